"""The report of `syllable_vowelspot`, with the figures that Sirigos, Fakotakis and Kokkinakis published."""

import re
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from asrhybrid.corpora import Corpus
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.features.waveform import load_utterance
from asrhybrid.graphs.segmentation import Span
from asrhybrid.recognizer import Recognizer
from asrhybrid.reporting import plots
from asrhybrid.reporting.page import Cells, Table
from asrhybrid.reporting.report import Report
from asrhybrid.scoring.summary import Score
from asrhybrid.syllables.search import SyllableSearch
from asrhybrid.syllables.units import syllables_of

PAPER = "Sirigos, Fakotakis and Kokkinakis, A hybrid ANN/HMM syllable recognition module based on vowel spotting."

_STAGES = {"vowels_mlp": "1: the MLP", "vowels_hmms": "2: the HMMs", "vowels": "3: energy peaks"}
_SYSTEMS = {
    "discrete": "discrete HMMs",
    "unchecked": "hybrid",
    "checked": "hybrid, with the check",
    "true_vowels": "hybrid, given the labelled vowels",
    "ci_alone": "CI nets alone, unchecked",
    "cd_alone": "CD nets alone, unchecked",
    "no_spotter": "hybrid, free loop",
}
_ACCURACY_ROWS = ["checked", "checked_telephone", "unchecked", "unchecked_telephone"]
_TABLE_1 = [
    (75.81, 59.02, 70.11, 50.42),
    (76.24, 60.32, 75.28, 51.06),
    (73.55, 57.13, 69.73, 45.12),
    (73.74, 58.09, 70.55, 49.86),
    (77.23, 60.11, 76.01, 52.61),
    (72.45, 60.04, 68.34, 51.78),
    (76.83, 57.89, 72.43, 50.22),
    (74.88, 61.76, 74.05, 53.07),
]


def share_suffix(share: float) -> str:
    return f"_share{100 * share:g}"


def add_to_report(report: Report, systems: Mapping[str, Score], shares: Sequence[float], corpus: Corpus) -> None:
    note = "Misses are deletions, and false vowels insertions."
    report.table(_by_channel("Vowel spotting, after each stage", _STAGES, systems, note))
    own, whole = (systems[row].counts.error_rate for row in ("true_vowels", "checked"))
    note = (
        f"Of the {whole:.1f}% of errors after the check, the recogniser makes {own:.1f} by itself, "
        f"and the spotter adds {whole - own:.1f}."
    )
    report.table(_by_channel("Syllable recognition", _SYSTEMS, systems, note))
    report.table(_accuracy(systems, corpus))
    if shares:
        title = "Figures 3 and 4: errors against training data"
        report.picture("training_data", title, lambda: _curves(systems, shares))


def draw(report: Report, recognizer: Recognizer, dev: FeatureSet) -> None:
    """Add a spectrogram of a dev utterance, with its vowels and syllables."""
    search, rate = recognizer.search, recognizer.sample_rate
    assert isinstance(search, SyllableSearch)
    example = min(dev.examples, key=lambda example: abs(example.frames * recognizer.step - 3.5))
    batch = recognizer.frame_scores(0.0, dev.read(example)).batch
    [spotting], [found] = search.spot(*batch), search.decode(*batch)
    tiers = {"labels": syllables_of(example.target, search.models.vowels), "recognised": found.words}
    marks = {
        name: [Span("", frames.start, frames.stop) for frames in regions]
        for name, regions in [("spotted vowel", spotting.vowels), ("doubtful region", spotting.doubtful)]
    }
    report.picture(
        "syllables",
        f"Vowels, doubtful regions and syllables: dev utterance {example.utterance.id}",
        lambda: plots.spectrogram(load_utterance(example.utterance, rate), rate, tiers, marks, recognizer.step),
    )


def _by_channel(title: str, labels: Mapping[str, str], systems: Mapping[str, Score], note: str) -> Table:
    def figures(score: Score | None) -> Cells:
        counts = score and score.counts
        return [counts.substitutions, counts.deletions, counts.insertions, counts.error_rate] if counts else [None] * 4

    rows: list[Cells] = [
        [label, row, *figures(systems[row]), *figures(systems.get(f"{row}_telephone"))]
        for row, label in labels.items()
        if row in systems
    ]
    columns = ["", "row", *["sub", "del", "ins", "error, %"] * 2]
    return Table(title, columns, rows, note, [("", 2), ("clean", 4), ("telephone", 4)])


def _accuracy(systems: Mapping[str, Score], corpus: Corpus) -> Table:
    """By dialect region, where the recordings are in TIMIT's folders DR1 to DR8."""
    folders = {u.id: re.fullmatch(r"dr([1-8])", u.audio.parent.parent.name.lower()) for u in corpus.test}
    regions = {name: int(match[1]) for name, match in folders.items() if match}

    def accuracy(row: str, region: int | None) -> float | None:
        score = systems.get(row)
        part = score and score.only(lambda name, _: region is None or regions.get(name) == region)
        return 100 - part.counts.error_rate if part else None

    means = [sum(column) / len(column) for column in zip(*_TABLE_1, strict=True)]
    rows: list[Cells] = [
        [
            f"DR{region}" if region else "all",
            *(accuracy(row, region) for row in _ACCURACY_ROWS),
            *(_TABLE_1[region - 1] if region else means),
        ]
        for region in [*sorted(set(regions.values())), None]
    ]
    note = (
        "Published: TIMIT and NTIMIT, as reported; `all` is the mean of the eight. Those figures are about what others "
        "then reached for single phones. A corpus with a small vocabulary has far fewer syllables to tell apart."
    )
    columns = ["region", *["checked", "telephone", "unchecked", "telephone"] * 2]
    return Table("Table 1: syllable accuracy", columns, rows, note, [("", 1), ("this run, %", 4), ("published, %", 4)])


def _curves(systems: Mapping[str, Score], shares: Sequence[float]) -> Figure:
    suffixes = {100 * share: share_suffix(share) for share in sorted(shares)} | {100.0: ""}
    lines = {
        row: (list(suffixes), [systems[row + suffix].counts.error_rate for suffix in suffixes.values()])
        for row in ("checked", "true_vowels", "vowels")
    }
    return plots.curves({"": lines}, "share of the training speakers, %", "error, %")
