"""Several runs' results as means over seeds or folds, with intervals and paired tests."""

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from scipy.special import stdtrit

from asrhybrid.reporting.stored_runs import StoredRun
from asrhybrid.scoring.significance import difference_interval, permutation_p
from asrhybrid.scoring.summary import Score

# The first two tell replicates apart, and the others change no result.
_NO_SETTING_OF_A_GROUP = re.compile(r"seed|fold|out|cache|device|overwrite|(.*\.)?checkpoint_seconds")

Replicate = tuple[int, int | None]  # a seed and a fold
Group = dict[Replicate, StoredRun]


@dataclass(frozen=True)
class Mean:
    """A mean over replicates, with its 95% interval by Student's t if there are two or more."""

    mean: float
    interval: tuple[float, float] | None
    values: Sequence[float]

    @classmethod
    def of(cls, values: Sequence[float]) -> "Mean":
        mean = statistics.fmean(values)
        if len(values) < 2:
            return cls(mean, None, values)
        reach = float(stdtrit(len(values) - 1, 0.975)) * statistics.stdev(values) / math.sqrt(len(values))
        return cls(mean, (mean - reach, mean + reach), values)


@dataclass(frozen=True)
class System:
    """One row of the results, in runs that differ only in seed or fold. Rates are in per cent."""

    settings: Mapping[str, Any]  # those in which it differs from other systems
    row: str
    unit: str
    runs: Sequence[str]
    dev: Mean | None
    test: Mean


@dataclass(frozen=True)
class PairedTest:
    """The test error of `system` less that of `against`, in points. Both are places in the list of systems."""

    system: int
    against: int
    difference: Mean  # over the replicates that both have
    utterance_interval: tuple[float, float] | None  # by a bootstrap, with each utterance's errors pooled over seeds
    p: float
    shared_errors: float | None  # per cent of the utterances that `against` gets wrong are wrong in `system` too

    @property
    def verdict(self) -> str:
        """`better` or `worse` if every interval says so, and otherwise `undecided`."""
        intervals = [each for each in (self.utterance_interval, self.difference.interval) if each]
        if not self.utterance_interval:
            return "undecided"
        if all(high < 0 for _, high in intervals):
            return "better"
        return "worse" if all(low > 0 for low, _ in intervals) else "undecided"


@dataclass(frozen=True)
class RunComparison:
    systems: Sequence[System]
    tests: Sequence[PairedTest]
    notes: Sequence[str]

    def as_json(self) -> dict[str, Any]:
        tests = [asdict(test) | {"verdict": test.verdict} for test in self.tests]
        return {"systems": [asdict(system) for system in self.systems], "tests": tests, "notes": list(self.notes)}


def compare_runs(runs: Sequence[StoredRun], rows: Sequence[Sequence[str]] = ()) -> RunComparison:
    """Test each group's headline against the first group's or, within each group, each of `rows` against its first."""
    groups = _grouped(runs)
    differing = _differing([_settings_of(next(iter(group.values()))) for group in groups])
    places: dict[tuple[int, str], int] = {}  # of the systems, by group and row
    pairs = []
    if rows:
        lists = [[(number, row) for row in names] for number in range(len(groups)) for names in rows]
    else:
        lists = [[(number, next(iter(group.values())).headline) for number, group in enumerate(groups)]]
    for first, *others in lists:
        for key in (first, *others):
            places.setdefault(key, len(places))
        pairs += [(other, first) for other in others]

    systems = [_system(differing[number], row, groups[number]) for number, row in places]
    tests, notes = [], ["Synthetic speech is among these runs."] * any(run.synthetic for run in runs)
    for pair in dict.fromkeys(pairs):
        system, against = (places[key] for key in pair)
        if scores := _paired_scores(*((groups[number], row) for number, row in pair)):
            tests.append(_test(system, against, scores))
            if len(scores) < max(len(groups[number]) for number, _ in pair):
                notes.append(
                    f"{system + 1} less {against + 1} is over only the {len(scores)} run(s) that can be paired."
                )
        else:
            notes.append(f"{system + 1} and {against + 1} have different test sets or references, so no paired test.")
    return RunComparison(systems, tests, notes)


def _settings_of(run: StoredRun) -> dict[str, Any]:
    """Infinity is written out, as JSON lacks it."""
    own = {name: value for name, value in run.settings.items() if not _NO_SETTING_OF_A_GROUP.fullmatch(name)}
    return {"code": None} | {name: "inf" if value == math.inf else value for name, value in own.items()}


def _grouped(runs: Sequence[StoredRun]) -> list[Group]:
    """Runs with the same settings, seed and fold, as before and after an edit of the code, go to separate groups."""
    groups: dict[tuple[str, int], Group] = defaultdict(dict)
    seen: Counter[tuple[str, Replicate]] = Counter()
    for run in runs:
        settings = repr((sorted(_settings_of(run).items()), run.settings.get("fold") is None))
        replicate = run.settings["seed"], run.settings.get("fold")
        groups[settings, seen[settings, replicate]][replicate] = run
        seen[settings, replicate] += 1
    return list(groups.values())


def _differing(settings: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each group's values of the settings that differ. One that only some have counts if it is of a shared part."""
    names = dict.fromkeys(name for each in settings for name in each)

    def values(name: str) -> set[str]:
        parts = {each.get(f"{name.rpartition('.')[0]}._target_") for each in settings}
        return {repr(each.get(name)) for each in settings if name in each or (len(parts) == 1 and None not in parts)}

    differing = [name for name in names if len(values(name)) > 1 and (name != "module" or len(values("recipe")) < 2)]
    return [{name: each[name] for name in differing if name in each} for each in settings]


def _system(settings: Mapping[str, Any], row: str, group: Group) -> System:
    tests = [run.row(row) for run in group.values()]
    devs = [rate for test in tests if (rate := test.get("dev", {}).get("error_rate")) is not None]
    folders = [str(run.folder) for run in group.values()]
    test = Mean.of([test["error_rate"] or 0.0 for test in tests])
    return System(settings, row, tests[0]["unit"], folders, Mean.of(devs) if devs else None, test)


def _paired_scores(one: tuple[Group, str], other: tuple[Group, str]) -> list[tuple[Score, Score]]:
    """Both systems' scores on the same speech: seed by seed, or else in the order in which their runs were given."""
    (ones, row), (others, other_row) = one, other
    in_order = zip(ones.values(), others.values(), strict=False)
    runs = [(ones[key], others[key]) for key in ones if key in others] or in_order
    scores = [(run.score(row), other_run.score(other_row)) for run, other_run in runs]

    def tokens(score: Score) -> dict[str, list[str]]:
        return {name: words for name, words in score.references.items() if words}

    return scores if all(a.unit == b.unit and tokens(a) == tokens(b) != {} for a, b in scores) else []


def _test(system: int, against: int, scores: Sequence[tuple[Score, Score]]) -> PairedTest:
    errors, other_errors, tokens = Counter[str](), Counter[str](), Counter[str]()
    wrong = both_wrong = 0
    for one, other in scores:
        errors.update({name: counts.errors for name, counts in one.utterances.items()})
        other_errors.update({name: counts.errors for name, counts in other.utterances.items()})
        tokens.update({name: counts.tokens for name, counts in other.utterances.items()})
        missed = [name for name, counts in other.utterances.items() if counts.errors]
        wrong += len(missed)
        both_wrong += sum(name in one.utterances and one.utterances[name].errors > 0 for name in missed)
    names = sorted(errors.keys() | other_errors.keys())
    first, second, sizes = ([counts[name] for name in names] for counts in (errors, other_errors, tokens))
    interval = difference_interval(first, second, sizes)[1:] if sum(map(bool, sizes)) > 1 else None
    difference = Mean.of([one.error_rate - other.error_rate for one, other in scores])
    shared = 100 * both_wrong / wrong if wrong else None
    return PairedTest(system, against, difference, interval, permutation_p(first, second), shared)
