"""The diarisation error rate (DER), as NIST defines it, with no collar and with overlapping speech."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats import Segment


@dataclass(frozen=True)
class SpeakerErrors:
    """Seconds of the reference's `speech`, which counts once for each person who speaks, and of the three errors.

    `alone` is the time in which one person speaks and the hypothesis names anybody. In `alone_confused` it is not them.
    """

    speech: float = 0.0
    missed: float = 0.0
    false_alarm: float = 0.0
    confusion: float = 0.0
    alone: float = 0.0
    alone_confused: float = 0.0

    def __add__(self, other: "SpeakerErrors") -> "SpeakerErrors":
        return SpeakerErrors(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def error_rate(self) -> float:
        """The DER in per cent. Without any speech, it is 100 if there is a false alarm."""
        errors = self.missed + self.false_alarm + self.confusion
        return 100 * errors / self.speech if self.speech else 100.0 * bool(errors)

    @property
    def wrong_speaker(self) -> float:
        """`alone_confused` in per cent of `alone`."""
        return 100 * self.alone_confused / self.alone if self.alone else 0.0


def speaker_errors(
    reference: Sequence[Segment], hypothesis: Sequence[Segment], unscored: Sequence[Segment] = ()
) -> SpeakerErrors:
    """Compare one recording's turns, whose labels are speakers, under the best one-to-one matching of their names."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    edges = np.unique([time for turn in (*reference, *hypothesis, *unscored) for time in (turn.start, turn.end)])
    true, found = _activity(reference, edges), _activity(hypothesis, edges)
    seconds = np.diff(edges) * ~_activity(unscored, edges).any(axis=0)
    rows, columns = linear_sum_assignment((true * seconds) @ found.T, maximize=True)
    speaking, named, right = true.sum(axis=0), found.sum(axis=0), (true[rows] & found[columns]).sum(axis=0)
    alone = (speaking == 1) & (named > 0)
    both = np.minimum(speaking, named)
    counts = speaking, speaking - both, named - both, both - right, alone, alone & (right == 0)
    return SpeakerErrors(*(float(count @ seconds) for count in counts))


def _activity(turns: Sequence[Segment], edges: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Whether each speaker speaks between each two edges: [speakers, edges - 1]."""
    rows = {label: row for row, label in enumerate(dict.fromkeys(turn.label for turn in turns))}
    active = np.zeros((len(rows), max(0, len(edges) - 1)), dtype=bool)
    for turn in turns:
        active[rows[turn.label], slice(*np.searchsorted(edges, [turn.start, turn.end]))] = True
    return active
