"""The test conditions and the report of `isolated_spam`, with the figures that Morgan, Wu and Bourlard published."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from asrhybrid.experiment import NoiseSettings
from asrhybrid.reporting import plots
from asrhybrid.reporting.page import Cells, Table
from asrhybrid.reporting.report import Report
from asrhybrid.scoring.significance import mcnemar_p, two_proportion_p
from asrhybrid.scoring.summary import Score

from .settings import Settings

PAPER = "Morgan, Wu and Bourlard (1995), Digit recognition with stochastic perceptual speech models."

_TABLE_1 = {"phones": (1.8, 10.9), "avents": (3.6, 10.6), "combined": (1.6, 7.7)}


def conditions(system: str, settings: Settings) -> dict[str, NoiseSettings | None]:
    """The system's rows, each with the noise that it is tested in."""
    rows = {system: None, f"{system}_noisy": settings.noise}
    if settings.ablations and system in _TABLE_1:
        for name, file in settings.sweep_noises.items():
            for snr in settings.sweep.snrs:
                rows[_sweep_row(system, name, snr)] = replace(settings.noise, file=file, snr=snr)
    return rows


def add_to_report(report: Report, systems: Mapping[str, Score], settings: Settings) -> None:
    report.table(_error_rates(systems, settings.noise))
    report.table(_significance(systems))
    report.table(_shared_errors(systems))
    for number, system in enumerate(_TABLE_1, start=2):
        row = f"{system}_noisy"
        draw = partial(plots.confusions, systems[row])
        report.picture(f"confusions/{row}", f"Table {number}: confusions of {row}", draw)
    if settings.ablations and settings.sweep.snrs:
        report.picture("noise", "Errors against the level of noise", partial(_noise_curves, systems, settings))


def _error_rates(systems: Mapping[str, Score], noise: NoiseSettings) -> Table:
    rows: list[Cells] = [
        [name, score.counts.error_rate, systems[f"{name}_noisy"].counts.error_rate, *_TABLE_1.get(name, [None, None])]
        for name, score in systems.items()
        if f"{name}_noisy" in systems
    ]
    note = (
        f"Trained on clean speech. Noisy is {Path(noise.file).name if noise.file else 'low-passed Gaussian noise'} "
        f"at {noise.snr:g} dB. Published: telephone digits, and car noise at 10 dB. The rows with _soft "
        "(forward-backward targets) and _conditioned (eq. 1) go beyond the paper."
    )
    groups = [("", 1), ("this run, % error", 2), ("published, % error", 2)]
    return Table("Table 1: word errors", ["row", "clean", "noisy", "clean", "noisy"], rows, note, groups)


def _significance(systems: Mapping[str, Score]) -> Table:
    rows: list[Cells] = []
    for name, score in systems.items():
        if name.startswith("combined"):
            alone = systems[re.sub("^combined(_soft|_conditioned)?", "phones", name)]
            before, after = ([errors > 0 for errors in each.errors_by_utterance()] for each in (alone, score))
            tests = two_proportion_p(sum(before), sum(after), len(before)), mcnemar_p(before, after)
            removed = 100 * (1 - sum(after) / sum(before)) if any(before) else None
            rows.append([name, sum(before), sum(after), removed, *(f"{p:.2g}" for p in tests)])
    columns = ["row", "errors of phones", "its errors", "removed, %", "p, binomial", "p, McNemar"]
    note = "The paper removes about 30% of the errors in noise, with p < 0.01 by the unpaired, binomial test."
    return Table("Does the combination help?", columns, rows, note)


def _shared_errors(systems: Mapping[str, Score]) -> Table:
    rows: list[Cells] = []
    for suffix in ("", "_noisy"):
        phones, avents = (
            {name for name, counts in systems[row + suffix].utterances.items() if counts.errors}
            for row in ("phones", "avents")
        )
        by_chance = 100 * len(avents) / len(systems["phones" + suffix].utterances)
        share = 100 * len(phones & avents) / len(phones) if phones else None
        rows.append([suffix[1:] or "clean", len(phones), len(avents), len(phones & avents), share, by_chance])
    columns = ["speech", "errors of phones", "of avents", "of both", "both, % of phones'", "if independent, %"]
    return Table("Are the errors independent?", columns, rows, "The paper finds them nearly orthogonal.")


def _noise_curves(systems: Mapping[str, Score], settings: Settings) -> Figure:
    snrs = sorted(settings.sweep.snrs)
    panels = {
        noise: {
            name: (snrs, [systems[_sweep_row(name, noise, s)].counts.error_rate for s in snrs]) for name in _TABLE_1
        }
        for noise in settings.sweep_noises
    }
    return plots.curves(panels, "signal-to-noise ratio, dB", "word error, %")


def _sweep_row(system: str, noise: str, snr: float) -> str:
    return f"{system}_{noise}_{snr:g}db"
