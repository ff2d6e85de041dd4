"""A net's posteriors for each frame, without context and in few bytes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

KEPT_UNITS = 24  # of each frame
STEPS_A_NAT = 10  # of the stored costs, which are minus log probabilities in a byte
MOST_COST, NO_PATH = 255, 1 << 20

# `costs` are those of the likeliest `units`, and `others` bounds the rest, all measured from the frame's best.
# `starts` and `ends` are the costs of a word's beginning and ending here. A frame that `resumes` follows a gap.
FRAME = np.dtype(
    [
        ("milliseconds", "<u4"),
        ("units", "<u2", KEPT_UNITS),
        ("costs", "u1", KEPT_UNITS),
        ("others", "u1"),
        ("starts", "u1"),
        ("ends", "u1"),
        ("resumes", "u1"),
    ]
)
Posteriorgram = NDArray[Any]  # [T] of FRAME

_EDGE_FLOOR = 0.05  # A net misses some beginnings of words altogether.


@dataclass(frozen=True)
class Units:
    """The states of a model's phones, whatever their context or place in a word.

    `of_columns` has the unit of each of the model's score columns, and `word_starts` the columns that begin words, if
    it has any. `of_phones` has each phone's units in order. A phone that is `brief` may end after its first.
    """

    of_columns: Sequence[int]
    word_starts: Sequence[int]
    of_phones: Mapping[str, Sequence[int]]
    brief: Sequence[str]
    silence: int

    @property
    def count(self) -> int:
        return max(self.of_columns) + 1

    def summed(self, posteriors: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Posteriors [T, columns] -> those of the units [T, units], and of being in a word's first phone [T]."""
        members = np.eye(self.count, dtype=np.float32)[list(self.of_columns)]
        return posteriors @ members, posteriors[:, list(self.word_starts)].sum(axis=1)

    def posteriorgram(self, posteriors: NDArray[np.float32], start: float, step: float) -> Posteriorgram:
        """Pack the posteriors [T, columns] of a piece that begins at `start` seconds."""
        of_units, of_starts = self.summed(posteriors)
        of_units = np.pad(of_units, [(0, 0), (0, max(0, KEPT_UNITS + 1 - self.count))])
        order = np.argsort(-of_units, axis=1, kind="stable")[:, : KEPT_UNITS + 1]
        likeliest = np.take_along_axis(of_units, order, axis=1)
        costs = _cost(likeliest / likeliest[:, :1])
        frames = np.zeros(len(posteriors), FRAME)
        frames["milliseconds"] = np.rint(1000 * (start + step * np.arange(len(frames))))
        frames["units"], frames["costs"], frames["others"] = order[:, :-1], costs[:, :-1], costs[:, -1]
        if self.word_starts:
            frames["starts"] = _cost(_EDGE_FLOOR + most_within(of_starts, -1, 1, 0.0))
            frames["ends"] = _cost(_EDGE_FLOOR + most_within(of_starts + of_units[:, self.silence], 1, 3, 1.0))
        return frames


def joined(pieces: Iterable[Posteriorgram], step: float) -> Posteriorgram:
    """Join the pieces of one recording, and mark the frames before which something is missing."""
    frames = np.concatenate([np.zeros(0, FRAME), *pieces])
    frames["resumes"] = np.diff(frames["milliseconds"].astype(float), prepend=-np.inf) > 3000 * step
    return frames


def most_within(values: NDArray[Any], first: int, last: int, beyond: float) -> NDArray[Any]:
    """For each frame, the greatest value from `first` to `last` frames after it. Past the ends lies `beyond`."""
    reach = max(abs(first), abs(last))
    padded = np.pad(values, reach, constant_values=beyond)
    return np.max([padded[reach + shift :][: len(values)] for shift in range(first, last + 1)], axis=0)


def _cost(probabilities: NDArray[Any]) -> NDArray[Any]:
    return np.rint(-STEPS_A_NAT * np.log(probabilities.clip(1e-20, 1.0))).clip(max=MOST_COST)
