"""The report of `abbot_wsj`, with the figures that Hochberg, Renals, Robinson and Cook published."""

from collections.abc import Mapping

from asrhybrid.reporting import plots
from asrhybrid.reporting.page import Cells, Table
from asrhybrid.reporting.report import Report
from asrhybrid.scoring.significance import difference_interval
from asrhybrid.scoring.summary import Score

PAPER = "Hochberg, Renals, Robinson and Cook (1995), Recent improvements to the ABBOT large vocabulary CSR system."

# Each step, the row before it, and the paper's errors before and after on each of its test sets.
_GAINS: list[tuple[str, str, list[tuple[float, float]]]] = [
    ("linear_merge", "single", []),
    ("log_merge", "linear_merge", [(15.4, 13.6), (11.4, 11.0)]),
    ("cluster_merge", "single", []),
    ("new_clusters", "one_random_part", [(17.3, 14.2), (12.2, 11.2)]),
    ("new_clusters", "random_parts", []),
    ("both_merges", "log_merge", []),
    ("deletion_penalty", "min_duration", [(15.4, 12.7), (11.5, 11.0), (12.6, 12.0), (18.2, 17.1)]),
    ("abbot", "vocabulary_20k", [(14.9, 13.0)]),
]


def add_to_report(report: Report, systems: Mapping[str, Score], alpha_errors: Mapping[float, float]) -> None:
    """Add the table of gains, and the dev error at each alpha."""
    report.table(_gains(systems))
    alphas = sorted(alpha_errors)
    line = {"cluster_merge": ([f"{alpha:g}" for alpha in alphas], [alpha_errors[alpha] for alpha in alphas])}
    report.picture(
        "alpha",
        "Figure 3: weighting the talker clusters",
        lambda: plots.curves({"": line}, "alpha", "dev word error, %"),
    )


def _gains(systems: Mapping[str, Score]) -> Table:
    rows: list[Cells] = []
    for row, before, published in (gain for gain in _GAINS if gain[0] in systems):
        new, old = systems[row], systems[before]
        tokens = [len(words) for words in new.references.values()]
        _, low, high = difference_interval(new.errors_by_utterance(), old.errors_by_utterance(), tokens)
        removed = 100 * (1 - new.counts.errors / old.counts.errors) if old.counts.errors else None
        rates = [old.counts.error_rate, new.counts.error_rate]
        paper = ", ".join(f"{100 * (1 - after / first):.0f}" for first, after in published)
        rows.append([row, before, *rates, f"{low:+.1f} to {high:+.1f}", removed, paper or None])
    columns = ["row", "against", "before", "after", "95% interval of the change", "this run", "published"]
    note = (
        "The paper has a figure for each of several Wall Street Journal test sets. Its clusters were trained on five "
        "times as much speech as their baseline, which is like new_clusters against one_random_part, of ablations=true."
    )
    groups = [("", 2), ("test word error, %", 3), ("errors removed, %", 2)]
    return Table("Tables 1 to 3: what each step gains", columns, rows, note, groups)
