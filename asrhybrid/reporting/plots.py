"""The pictures in the report and in TensorBoard."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from torch import Tensor

from asrhybrid.features.spectrum import Framer, power_spectrum
from asrhybrid.graphs.segmentation import Span
from asrhybrid.scoring.summary import Score
from asrhybrid.training.history import Epoch

Line = tuple[Sequence[float] | Sequence[str], Sequence[float]]  # across, and up

MOST_CONFUSION_LABELS = 64
_NOTHING = "(none)"
_SHADES: dict[str, Any] = {"cmap": "Blues", "vmin": 0, "vmax": 1, "aspect": "auto", "interpolation": "nearest"}
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")

# Labels are users' text, in which a dollar sign is not the start of a formula.
_plain_text = matplotlib.rc_context({"text.parse_math": False, "font.size": 9})


@_plain_text
def as_png(figure: Figure, footer: str) -> bytes:
    """Draw with Matplotlib's own font, which has boxes for the scripts that it lacks."""
    return _saved(figure, footer, format="png")


@_plain_text
@matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "asrhybrid"})
def as_svg(figure: Figure, footer: str) -> bytes:
    """Leave the labels as text, so that a browser draws any script with its own fonts."""
    return _NOT_XML.sub(b"", _saved(figure, footer, format="svg", metadata={"Date": None}))


@_plain_text
def learning_curves(stages: Mapping[str, Sequence[Epoch]]) -> Figure:
    figure = Figure((10, 3.6), layout="constrained")
    losses, errors = figure.subplots(1, 2)
    for index, (stage, epochs) in enumerate(stages.items()):
        number, train_loss, train_error, dev_loss, dev_error = zip(*epochs, strict=True)
        for axes, train, dev in [(losses, train_loss, dev_loss), (errors, train_error, dev_error)]:
            axes.plot(number, train, ":", color=f"C{index}")
            axes.plot(number, dev, ".-", markersize=3, color=f"C{index}", label=stage)
    losses.set(xlabel="epoch", ylabel="loss", title="dev solid, training dotted")
    errors.set(xlabel="epoch", ylabel="frame error, %")
    figure.legend(*errors.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


@_plain_text
def curves(panels: Mapping[str, Mapping[str, Line]], across: str, up: str, logarithmic: bool = False) -> Figure:
    """Titled panels of named lines, on one scale."""
    figure = Figure((min(11, 3 + 3 * len(panels)), 3.6), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, lines) in zip(row, panels.items(), strict=True):
        for name, (x, y) in lines.items():
            axes.plot(x, y, "o-", label=name)
        axes.set(xlabel=across, title=title)
        axes.grid(alpha=0.3)
        if logarithmic:  # Matplotlib's own labels for such an axis are formulas, which `_plain_text` switches off.
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
    row[0].set_ylabel(up)
    row[-1].legend(frameon=False)
    return figure


@_plain_text
def posteriors(
    probabilities: Tensor, names: Sequence[str], labels: Sequence[Span], found: Sequence[Span], step: float
) -> Figure:
    """[frames, classes] as shades, with each labelled stretch boxed and the recognised sequence above."""
    figure = Figure((11, 2 + 0.115 * len(names)), layout="constrained")
    tiers, image = figure.subplots(2, 1, sharex=True, height_ratios=[1, 0.12 * len(names)])
    _draw_tiers(tiers, {"labels": labels, "recognised": found}, step)
    extent = (0, len(probabilities) * step, len(names) - 0.5, -0.5)
    shades = image.imshow(probabilities.T.numpy(), extent=extent, **_SHADES)
    for span in labels:
        box = (span.start * step, (span.end - span.start) * step)
        image.broken_barh([box], (names.index(span.label) - 0.5, 1), facecolor="none", edgecolor="C3", linewidth=0.9)
    image.set_yticks(range(len(names)), names, fontsize=7)
    image.set_xlabel("seconds")
    figure.colorbar(shades, ax=image, label="posterior (red boxes are the labels)", fraction=0.02, pad=0.01)
    return figure


@_plain_text
def targets(tables: Mapping[str, Tensor], names: Sequence[str], step: float) -> Figure:
    """Targets [frames, classes] for one utterance, side by side, over the classes that any of them uses."""
    total = sum(table.numpy() for table in tables.values())
    used = np.flatnonzero(np.max(total, axis=0) > 0.05)
    used = used[np.argmax(total, axis=0)[used].argsort()][:MOST_CONFUSION_LABELS]
    figure = Figure((11, 1.5 + 0.13 * len(used)), layout="constrained")
    panels = figure.subplots(1, len(tables), sharey=True, squeeze=False)[0]
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        extent = (0, len(table) * step, len(used) - 0.5, -0.5)
        shades = axes.imshow(table.numpy().T[used], extent=extent, **_SHADES)
        axes.set_yticks(range(len(used)), [names[index] for index in used], fontsize=7)
        axes.set(title=title, xlabel="seconds")
    figure.colorbar(shades, label="target", fraction=0.04)
    return figure


@_plain_text
def spectrogram(
    waveform: Tensor, rate: int, tiers: Mapping[str, Sequence[Span]], marks: Mapping[str, Sequence[Span]], step: float
) -> Figure:
    """With labelled tiers above it, and each kind of mark as a colour over it."""
    figure = Figure((11, 4.4), layout="constrained")
    top, image = figure.subplots(2, 1, sharex=True, height_ratios=[1, 2.4])
    _draw_tiers(top, tiers, step)
    emphasised = waveform.diff(prepend=waveform[:1])
    power = power_spectrum(Framer(rate, window=0.01, step=0.002)(emphasised), 512).T.numpy()
    decibels = 10 * np.log10(power / max(power.max(), 1e-30) + 1e-7)
    extent = (0, len(waveform) / rate, 0, rate / 2000)
    image.imshow(decibels, origin="lower", aspect="auto", cmap="Greys", extent=extent)
    for number, (name, spans) in enumerate(marks.items()):
        boxes = [(span.start * step, (span.end - span.start) * step) for span in spans]
        band = (0, rate / 2000) if number == 0 else ((1 - 0.07 * number) * rate / 2000, 0.07 * rate / 2000)
        image.broken_barh(boxes, band, color=f"C{number}", alpha=0.8 if number else 0.25, label=name)
    image.set(xlabel="seconds", ylabel="kHz")
    figure.legend(loc="outside upper right", ncols=len(marks), frameon=False)
    return figure


@_plain_text
def confusions(score: Score) -> Figure:
    """Counts of what each of the commonest reference tokens was recognised as, shaded by its row's share."""
    aligned = (pair for pairs in score.alignments.values() for pair in pairs)
    pairs = Counter((reference or _NOTHING, hypothesis or _NOTHING) for reference, hypothesis in aligned)
    tokens = Counter(token for pair in pairs.elements() for token in pair if token != _NOTHING)
    names = [*sorted(token for token, _ in tokens.most_common(MOST_CONFUSION_LABELS)), _NOTHING]
    counts = np.array([[pairs[reference, hypothesis] for hypothesis in names] for reference in names])

    side = 3 + 0.14 * len(names)
    figure = Figure((side, side), layout="constrained")
    axes = figure.subplots()
    shares = counts / counts.sum(axis=1, keepdims=True).clip(min=1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    size = 6 if len(names) > 20 else 9
    for row, column in zip(*counts.nonzero(), strict=True):
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(column, row, counts[row, column], ha="center", va="center", color=colour, size=size, in_layout=False)
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=size + 1)
    axes.set_yticks(range(len(names)), names, fontsize=size + 1)
    axes.set(xlabel="recognised", ylabel="reference")
    return figure


def _saved(figure: Figure, footer: str, **options: Any) -> bytes:
    figure.supxlabel(footer, x=0.995, ha="right", fontsize=8, color="0.4")
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"(?s)Glyph \d+ .*missing from|Matplotlib currently does not support")
        figure.savefig(buffer, dpi=100, **options)
    return buffer.getvalue()


def _draw_tiers(axes: Axes, tiers: Mapping[str, Sequence[Span]], step: float) -> None:
    for row, spans in enumerate(tiers.values()):
        axes.vlines([span.start * step for span in spans], row - 0.5, row + 0.5, color="0.6", linewidth=0.6)
        for span in spans:
            middle = (span.start + span.end) * step / 2
            axes.text(middle, row, span.label, ha="center", va="center", rotation=90, size=7)
    axes.set_yticks(range(len(tiers)), list(tiers))
    axes.set_ylim(len(tiers) - 0.5, -0.5)
    axes.tick_params(length=0)
