"""The tables of Robinson's report: what each row changes, and the figures that he published for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.figure import Figure

from asrhybrid.features.dataset import FeatureSet
from asrhybrid.recognizer import Recognizer
from asrhybrid.reporting import plots
from asrhybrid.reporting.page import Cells, Table
from asrhybrid.reporting.report import Report
from asrhybrid.scoring.summary import Score

from .settings import Settings

PAPER = "Robinson (1991), Several improvements to a recurrent error propagation network phone recognition system."

Figures = tuple[float, float, float, float, float]  # correct, inserted, substituted, deleted, errors; in per cent
_MEASURES = ["correct", "ins", "sub", "del", "errors"]
_GROUPS = [("", 2), ("this run, %", 5), ("published, %", 5)]


@dataclass(frozen=True)
class Row:
    """A system as a set of changes from the report's starting point, which the defaults here describe."""

    system: str
    label: str
    published: Figures
    snr: float | None = None
    pitch: bool = False
    voicing: bool = False
    histogram: bool = False
    softmax: bool = False
    weighted: bool = False
    units: int = 96
    retrain: int = 0
    transitions: str | None = None  # None is the decoder of before section 11
    durations: bool = False

    def applied_to(self, settings: Settings) -> Settings:
        is_early = self.transitions is None
        decoder = replace(
            settings.decoder,
            transitions=self.transitions or "uniform",
            durations=self.durations,
            cost="cross_entropy" if is_early else "log_probability",
            balance=is_early,
            tune={"bias": settings.decoder.tune["bias"]},
            tune_counted=False,
        )
        return replace(
            settings,
            noise=replace(settings.noise, snr=self.snr, file=None if self.snr is None else settings.noise.file),
            front_end={**settings.front_end, "pitch": self.pitch, "voicing": self.voicing},
            normaliser=settings.normaliser if self.histogram else {"_target_": "asrhybrid.features.LinearNormaliser"},
            network={**settings.network, "state_units": self.units},
            softmax=self.softmax,
            weighted_loss=self.weighted,
            retrain=self.retrain,
            decoder=decoder,
            ablations=False,
        )


@dataclass(frozen=True)
class Ablation:
    title: str
    rows: Sequence[Row]
    note: str = ""

    def beside(self, systems: Mapping[str, Score]) -> Table:
        rows: list[Cells] = [
            [row.label, row.system, *_figures(systems[row.system]), *row.published] for row in self.rows
        ]
        return Table(self.title, ["61 phones", "row", *_MEASURES, *_MEASURES], rows, self.note, _GROUPS)


_5_TO_7: dict[str, Any] = {"histogram": True, "softmax": True, "weighted": True}
_4_TO_7: dict[str, Any] = {**_5_TO_7, "pitch": True, "voicing": True}
_ORIGINAL = Row("original", "original", (65.5, 6.1, 27.5, 7.0, 40.6))
_COMBINED = Row("combined_pitch_voicing", "sections 4 to 7", (69.3, 5.8, 24.8, 5.9, 36.5), **_4_TO_7)
_LARGER = Row("units_192", "192 state units", (72.9, 5.5, 21.8, 5.3, 32.6), units=192, **_4_TO_7)
_NOISY = [
    Row("snr_0", "0 dB", (43.8, 12.0, 44.5, 11.7, 68.2), snr=0.0),
    Row("snr_10", "10 dB", (55.4, 8.7, 36.0, 8.6, 53.3), snr=10.0),
    Row("snr_20", "20 dB", (61.8, 7.3, 30.8, 7.4, 45.5), snr=20.0),
    Row("snr_30", "30 dB", (64.4, 6.3, 28.3, 7.3, 41.9), snr=30.0),
    Row("snr_40", "40 dB", (65.6, 6.3, 27.1, 7.2, 40.7), snr=40.0),
]


def _decoders(units: int, *published: Figures) -> list[Row]:
    cases = [(transitions, durations) for transitions in ("uniform", "bigram") for durations in (False, True)]
    return [
        Row(
            f"units_{units}_{transitions}{'_durations' * durations}",
            f"{'bigram' if transitions == 'bigram' else 'no bigram'}, {'durations' if durations else 'no durations'}",
            figures,
            units=units,
            transitions=transitions,
            durations=durations,
            **_4_TO_7,
        )
        for (transitions, durations), figures in zip(cases, published, strict=True)
    ]


# fmt: off
ABLATIONS = [
    Ablation("Table 2: noise in training and test", [
        *_NOISY,
        Row("original", "clean", (66.2, 6.3, 26.8, 7.0, 40.0)),
    ]),
    Ablation("Table 3: pitch and voicing", [
        _ORIGINAL,
        Row("pitch", "pitch", (65.6, 6.1, 27.6, 6.9, 40.5), pitch=True),
        Row("voicing", "voicing", (65.8, 6.3, 27.2, 7.1, 40.6), voicing=True),
        Row("pitch_voicing", "pitch and voicing", (65.6, 6.2, 27.2, 7.2, 40.6), pitch=True, voicing=True),
    ]),
    Ablation("Table 4: input normalisation", [
        _ORIGINAL,
        Row("histogram", "histogram", (68.8, 6.2, 25.3, 5.9, 37.4), histogram=True),
    ]),
    Ablation("Table 5: output normalisation", [
        _ORIGINAL,
        Row("softmax", "softmax", (67.0, 6.8, 26.9, 6.2, 39.9), softmax=True),
    ]),
    Ablation("Table 6: the weighted cost function", [
        _ORIGINAL,
        Row("weighted", "weighted", (66.1, 6.2, 26.5, 7.4, 40.1), weighted=True),
    ]),
    Ablation("Table 7: the changes together", [
        _ORIGINAL,
        Row("combined", "sections 5 to 7", (68.8, 6.2, 25.3, 5.9, 37.4), **_5_TO_7),
        Row("combined_pitch", "with pitch", (68.8, 6.1, 25.2, 6.1, 37.3), pitch=True, **_5_TO_7),
        Row("combined_voicing", "with voicing", (69.2, 6.1, 24.8, 6.0, 36.9), voicing=True, **_5_TO_7),
        replace(_COMBINED, label="with both"),
    ]),
    Ablation("Table 8: a larger network", [_COMBINED, _LARGER]),
    Ablation("Table 9: forced alignment and retraining", [
        replace(_LARGER, label="none"),
        replace(_LARGER, system="retrained_1", label="once", published=(72.8, 5.4, 21.9, 5.2, 32.6), retrain=1),
        replace(_LARGER, system="retrained_2", label="twice", published=(72.7, 5.2, 21.8, 5.5, 32.5), retrain=2),
    ]),
    Ablation("Table 10: bigram and durations, 192 state units", _decoders(
        192,
        (70.6, 3.6, 21.0, 8.4, 33.0), (70.6, 3.6, 21.2, 8.2, 33.0),
        (71.4, 3.3, 21.4, 7.2, 32.0), (71.3, 3.3, 21.6, 7.1, 32.0),
    ), "From here on, log probabilities are summed, and the bias is tuned on dev for the fewest errors."),
    Ablation("Table 11: bigram and durations, 184 state units", _decoders(
        184,
        (71.3, 3.4, 20.5, 8.2, 32.1), (71.6, 3.6, 20.7, 7.7, 32.0),
        (72.2, 3.3, 21.1, 6.7, 31.1), (72.4, 3.5, 21.3, 6.3, 31.1),
    ), "The report moves from the prototype TIMIT to the whole one here. This run uses one corpus throughout."),
    Ablation("Table 12: transitions set by hand, or counted", [
        Row("units_184_bigram_durations", "manual", (72.4, 3.5, 21.3, 6.3, 31.1)),
        Row("units_184_counted", "automatic", (72.8, 3.5, 20.9, 6.3, 30.7),
            units=184, transitions="counted", **_4_TO_7),
    ], "The manual row is the last of table 11, as in the report."),
]

_TABLE_14: dict[str, Figures] = {
    "61": (72.1, 3.4, 21.0, 6.9, 31.3), "61_complete": (72.8, 3.5, 20.9, 6.3, 30.7),
    "61_prime": (70.6, 3.6, 22.2, 7.3, 33.1), "61_prime_complete": (71.3, 3.7, 22.1, 6.6, 32.4),
    "39": (77.5, 3.6, 15.5, 6.9, 26.1), "39_complete": (78.6, 3.6, 15.0, 6.4, 25.0),
    "39_prime": (73.1, 3.4, 18.5, 8.4, 30.3), "39_prime_complete": (74.3, 3.6, 18.0, 7.7, 29.2),
}
# fmt: on


def add_to_report(
    report: Report,
    systems: Mapping[str, Score],
    headline: str,
    recognizer: Recognizer,
    dev: FeatureSet,
    phones: Sequence[str],
) -> None:
    """Add table 14, the posteriors of a dev utterance, and the confusions."""
    report.table(_phone_sets(systems))
    example = dev.examples[0]
    frames = recognizer.frame_scores(0.0, dev.read(example))
    tiers = example.target.spans(phones), recognizer.search.decode(*frames.batch)[0].phones
    report.picture(
        "posteriors",
        f"Posteriors against the labels: dev utterance {example.utterance.id}",
        lambda: plots.posteriors(frames.scores.exp().cpu(), phones, *tiers, frames.step),
    )
    report.picture("confusions", f"Confusions on the test set: {headline}", lambda: plots.confusions(systems[headline]))


def add_ablations(report: Report, systems: Mapping[str, Score]) -> None:
    for table in ABLATIONS:
        report.table(table.beside(systems))
    report.picture("noise", "Figure 2: errors in noise", lambda: _noise_curve(systems))


def _phone_sets(systems: Mapping[str, Score]) -> Table:
    rows: list[Cells] = [
        [name, score.counts.tokens, *_figures(score), *_TABLE_14.get(name, [None] * 5)]
        for name, score in systems.items()
    ]
    note = (
        "Published: trained on the whole of TIMIT and tested on its core set, or on all of its test set for rows "
        "ending in _complete. 39_standard is today's folding, which the report does not use."
    )
    columns = ["row", "tokens", *_MEASURES, *_MEASURES]
    return Table("Table 14: one output on each phone set", columns, rows, note, _GROUPS)


def _noise_curve(systems: Mapping[str, Score]) -> Figure:
    levels = [row.snr or 0.0 for row in _NOISY]
    lines = {
        "this run": (levels, [systems[row.system].counts.error_rate for row in _NOISY]),
        "published": (levels, [row.published[-1] for row in _NOISY]),
    }
    return plots.curves({"": lines}, "signal-to-noise ratio, dB", "error on 61 phones, %")


def _figures(score: Score) -> Figures:
    counts = score.counts
    errors = (counts.insertions, counts.substitutions, counts.deletions)
    inserted, substituted, deleted = (100 * count / max(1, counts.tokens) for count in errors)
    return 100 - substituted - deleted, inserted, substituted, deleted, counts.error_rate
