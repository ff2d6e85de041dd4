"""How far an aligner's word starts and ends lie from the true ones."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from asrhybrid.formats import Segment
from asrhybrid.formats.spelling.orthography import normalise_word
from asrhybrid.runtime.errors import InputError


@dataclass(frozen=True)
class BoundaryErrors:
    """Distances from the true boundaries, in milliseconds.

    They add up over utterances: `sum(errors, BoundaryErrors())`.
    """

    milliseconds: tuple[float, ...] = ()

    def __add__(self, other: "BoundaryErrors") -> "BoundaryErrors":
        return BoundaryErrors(self.milliseconds + other.milliseconds)

    def within(self, milliseconds: float) -> float:
        """The share of boundaries that are at most this far off, in per cent."""
        return 100 * _mean([error <= milliseconds for error in self.milliseconds])

    @property
    def mean(self) -> float:
        return _mean(self.milliseconds)

    def as_json(self) -> dict[str, float]:
        return {
            "boundaries": len(self.milliseconds),
            "within_20_ms": round(self.within(20), 2),
            "within_50_ms": round(self.within(50), 2),
            "mean_ms": round(self.mean, 2),
        }


def boundary_errors(reference: Sequence[Segment], aligned: Sequence[Segment]) -> BoundaryErrors:
    """The errors of each word's start and end, so that a boundary between neighbours counts twice.

    Leave silences out of both sequences.
    """
    labels = ([normalise_word(word.label) for word in words] for words in (reference, aligned))
    for number, (true, found) in enumerate(zip_longest(*labels), start=1):
        if true != found:
            cause = f"word {number} is {true!r} in the reference and {found!r} in the alignment"
            raise InputError("conflict", None, cause, "Align the reference's own words, and leave out silences.")
    return time_errors(zip(reference, aligned, strict=True))


def time_errors(pairs: Iterable[tuple[Segment, Segment]]) -> BoundaryErrors:
    """The errors of the start and the end in each pair of a true segment and a found one."""
    gaps = (gap for true, found in pairs for gap in (found.start - true.start, found.end - true.end))
    # Rounded, since 0.12 - 0.1 and 0.32 - 0.3 fall on either side of 20 ms in floating point.
    return BoundaryErrors(tuple(round(1000 * abs(gap), 6) for gap in gaps))


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else math.nan
