"""Setting the results of finished runs side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asrhybrid.reporting.comparison import RunComparison, compare_runs
from asrhybrid.reporting.stored_runs import StoredRun, find_runs
from asrhybrid.runtime.errors import Fault, InputError, collecting, require


@dataclass(frozen=True)
class Compared:
    """The comparison of the runs that could be read, and the faults of the others."""

    comparison: RunComparison
    faults: Sequence[Fault]


def compare(runs: str | Path | Sequence[str | Path], rows: Sequence[Sequence[str]] = ()) -> Compared:
    """Compare runs, or the runs of sweeps, with the first. Those that differ only in seed or fold are pooled.

    Each of `rows` names rows of the results to test against the first of them, in place of the headlines.
    """
    places = [Path(runs)] if isinstance(runs, str | Path) else list(map(Path, runs))
    require(places, "runs=[]", "Give the folder of a run or of a sweep.")
    stored: list[StoredRun] = []
    faults: list[Fault] = []
    for folder in find_runs(places):
        with collecting(faults):
            stored.append(StoredRun.read(folder))
    if not stored:
        raise InputError.of(faults)
    return Compared(compare_runs(stored, rows), faults)
