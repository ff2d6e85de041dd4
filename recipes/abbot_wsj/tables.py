"""The report of `abbot_wsj`, with the figures that Hochberg, Renals, Robinson and Cook published."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import FeatureSet
from asrhybrid.language.phones import NOT_WORDS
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
    ("abbot", "gmm", []),
]

# Each table's rows, with their published errors on WSJ's test sets. The run's plain rows are on 20keval92.
_ON_WSJ = {
    "Table 1: merging the front ends, trained on SI-84": {
        "linear_merge": {"s5dev93": 15.4, "s6dev93": 11.4},
        "log_merge": {"s5dev93": 13.6, "s6dev93": 11.0},
    },
    "Table 2: merging talker clusters, trained on SI-284": {
        "si84": {"s5dev93": 17.3},
        "cluster_merge": {"s5dev93": 14.2},
    },
    "Table 3: duration models, trained on SI-84": {
        "min_duration": {"s5dev93": 15.4, "s6dev93": 11.5, "20keval92": 12.6, "h1eval93": 18.2},
        "deletion_penalty": {"s5dev93": 12.7, "s6dev93": 11.0, "20keval92": 12.0, "h1eval93": 17.1},
    },
}
MARGIN = 0.25  # seconds on either side of figure 2's phone


def add_to_report(report: Report, systems: Mapping[str, Score], alpha_errors: Mapping[float, float]) -> None:
    """Add the paper's own tables if the corpus is WSJ, the table of gains, and the dev error at each alpha."""
    for title, published in _ON_WSJ.items():
        if "abbot_s5dev93" in systems and ("SI-284" in title) == ("si84" in systems):
            report.table(_on_wsj(title, published, systems))
    report.table(_gains(systems))
    alphas = sorted(alpha_errors)
    line = {"cluster_merge": ([f"{alpha:g}" for alpha in alphas], [alpha_errors[alpha] for alpha in alphas])}
    report.picture(
        "alpha",
        "Figure 3: weighting the talker clusters",
        lambda: plots.curves({"": line}, "alpha", "dev word error, %"),
    )


def draw_half_rate(report: Report, net: nn.Module, dev: FeatureSet, names: Sequence[str], step: float) -> None:
    """Add figure 2: a net's output for the longest `ow`, or else the longest phone, at two rates of input."""
    tokens = [(e, phone) for e in dev.examples for phone in e.utterance.phones if phone.label not in NOT_WORDS]
    example, phone = max(tokens, key=lambda token: (token[1].label.lower() == "ow", token[1].end - token[1].start))

    @torch.no_grad()
    def line(slowing: int) -> tuple[list[float], list[float]]:
        features = slowed(dev.read(example), slowing).to(next(net.parameters()).device)
        scores = net(features[None], torch.tensor([len(features)], device=features.device))[0].cpu()
        times = step / slowing * torch.arange(len(features))
        is_near = (phone.start - MARGIN < times) & (times < phone.end + MARGIN)
        return times[is_near].tolist(), scores[is_near, names.index(phone.label)].exp().tolist()

    report.picture(
        "half_rate",
        f"Figure 2: the posterior of {phone.label} at the normal and half the rate, in {example.utterance.id}",
        lambda: plots.curves({"": {"normal": line(1), "half rate": line(2)}}, "normalised time, s", "posterior"),
    )


def slowed(features: Tensor, factor: int) -> Tensor:
    """Interpolate between the frames: [T, values] -> [factor (T - 1) + 1, values]."""
    frames = factor * (len(features) - 1) + 1
    return nn.functional.interpolate(features.T[None], frames, mode="linear", align_corners=True)[0].T


def _on_wsj(title: str, published: Mapping[str, Mapping[str, float]], systems: Mapping[str, Score]) -> Table:
    rows: list[Cells] = []
    for row, tests in published.items():
        for test, error_rate in tests.items():
            score = systems.get(row if test == "20keval92" else f"{row}_{test}")
            rows.append([row, test, score.counts.error_rate if score else None, error_rate])
    note = "The paper decodes s5dev93 and s6dev93 with a bigram of 5,000 words: here, that is spoke_lm."
    return Table(title, ["row", "test set", "this run, % error", "published, % error"], rows, note)


def _gains(systems: Mapping[str, Score]) -> Table:
    rows: list[Cells] = []
    for row, before, published in (gain for gain in _GAINS if gain[0] in systems and gain[1] in systems):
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
