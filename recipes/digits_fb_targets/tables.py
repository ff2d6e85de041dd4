"""The report of `digits_fb_targets`, with the figures that Yan, Fanty and Cole published."""

from collections.abc import Mapping, Sequence

from asrhybrid.features.dataset import FeatureSet
from asrhybrid.reporting import plots
from asrhybrid.reporting.page import Cells, Table
from asrhybrid.reporting.report import Report
from asrhybrid.scoring.significance import difference_interval
from asrhybrid.scoring.summary import Score

from .numbers import DIGITS

PAPER = (
    "Yan, Fanty and Cole (1997), "
    "Speech recognition using neural networks with forward-backward probability generated targets."
)

_MEASURES = ["dev word", "dev string", "test word", "test string"]
_TABLE_1 = {"gmm": (4.1, 13.2, 5.7, 18.9), "viterbi": (4.1, 13.0, 6.0, 19.7), "fb_targets": (3.1, 11.4, 4.9, 16.7)}


def digit_rows(systems: Mapping[str, Score]) -> dict[str, Score]:
    """Table 1's rows again, on the utterances that hold only digits."""
    rows = {row: systems[row].only(lambda _, words: bool(words) and set(words) <= DIGITS) for row in _TABLE_1}
    return {f"{row}_digits": score for row, score in rows.items() if score}


def add_to_report(
    report: Report, systems: Mapping[str, Score], hard: FeatureSet, soft: FeatureSet, names: Sequence[str], step: float
) -> None:
    """Add the tables and pictures. `hard` and `soft` are the dev set with the last round's targets."""
    report.table(_error_rates(systems))
    report.table(_transitions(systems))

    soft_targets = {example.utterance.id: example.target for example in soft.examples}
    shared = [example for example in hard.examples if example.utterance.id in soft_targets]
    shown = min(shared, key=lambda example: abs(len(example.utterance.words) - 3))
    pair = {"hard: Viterbi": shown.target, "soft: forward-backward": soft_targets[shown.utterance.id]}
    report.picture(
        "targets",
        f'Hard and soft targets for the dev utterance "{" ".join(shown.utterance.words)}"',
        lambda: plots.targets({title: target.as_table(len(names)) for title, target in pair.items()}, names, step),
    )
    report.picture(
        "confusions", "Confusions on the test set: fb_targets", lambda: plots.confusions(systems["fb_targets"])
    )


def _error_rates(systems: Mapping[str, Score]) -> Table:
    def rates(score: Score | None) -> Cells:
        return [score.counts.error_rate, score.string_error_rate] if score and score.utterances else [None, None]

    rows: list[Cells] = [
        [name, score.counts.tokens, *rates(score.dev), *rates(score), *_TABLE_1[name.removesuffix("_digits")]]
        for name, score in systems.items()
        if name.removesuffix("_digits") in _TABLE_1
    ]
    references = systems["viterbi"].references
    soft, hard = (systems[row].errors_by_utterance() for row in ("fb_targets", "viterbi"))
    change, low, high = difference_interval(soft, hard, [len(words) for words in references.values()])
    note = (
        f"Soft targets change the test word error by {change:+.1f} points (95% interval over utterances: {low:+.1f} to "
        f"{high:+.1f}). Rows ending in _digits are the utterances that hold only digits, decoded with the whole "
        "vocabulary. The published figures are for telephone digits, a different corpus."
    )
    groups = [("", 2), ("this run, % error", 4), ("published, % error", 4)]
    return Table("Table 1: word and string errors", ["row", "test words", *_MEASURES, *_MEASURES], rows, note, groups)


def _transitions(systems: Mapping[str, Score]) -> Table:
    rows: list[Cells] = []
    for name in ("viterbi_transitions", "viterbi", "fb_targets", "fb_targets_no_transitions_retuned"):
        counts = systems[name].counts
        errors = [counts.substitutions, counts.deletions, counts.insertions]
        rows.append([name, *errors, counts.error_rate, systems[name].string_error_rate])
    note = (
        "The net of hard targets and that of soft ones, each with transitions and without, on the test set. Every "
        "row has its own scale and penalty from dev. The paper finds that transitions remove 30% of the insertions."
    )
    columns = ["row", "sub", "del", "ins", "word error, %", "string error, %"]
    return Table("With and without transitions", columns, rows, note)
