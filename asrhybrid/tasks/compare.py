"""Setting the results of finished runs side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asrhybrid.reporting.comparison import RunComparison, compare_runs
from asrhybrid.reporting.stored_runs import StoredRun, find_runs
from asrhybrid.runtime.errors import Fault, InputError, collecting, require, system_faults
from asrhybrid.runtime.progress import Listener, counted, listening


@dataclass(frozen=True)
class Compared:
    """The comparison of the runs that could be read, and the faults of the others."""

    comparison: RunComparison
    problems: Sequence[Fault]


@system_faults()
def compare(
    runs: str | Path | Sequence[str | Path], rows: str | Sequence[str] = (), *, progress: Listener | None = None
) -> Compared:
    """Compare runs, or the runs of sweeps, with the first. Those that differ only in seed or fold are pooled.

    Each of `rows`, such as "A,B", names rows to test against the first of them, in place of the headlines.
    """
    places = [Path(runs)] if isinstance(runs, str | Path) else list(map(Path, runs))
    require(places, "runs=[]", "Give the folder of a run or of a sweep.")
    stored: list[StoredRun] = []
    faults: list[Fault] = []
    with listening(progress):
        for folder in counted(find_runs(places), "reading runs"):
            with collecting(faults):
                stored.append(StoredRun.read(folder))
    if not stored:
        raise InputError.of(faults)
    groups = [group.split(",") for group in ([rows] if isinstance(rows, str) else rows)]
    return Compared(compare_runs(stored, groups), faults)
