"""Labelled stretches of time."""

import sys
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Segment:
    """A phone or a word, with its times in seconds from the start of the recording."""

    label: str
    start: float
    end: float


class Segments(Sequence[Segment]):
    """Like a tuple of Segments, in a fifth of the memory. A hundred hours have millions of phones."""

    __slots__ = ("_ends", "_labels", "_starts")

    def __init__(self, labels: Iterable[str], starts: Iterable[float], ends: Iterable[float]) -> None:
        self._labels, self._starts, self._ends = tuple(map(sys.intern, labels)), array("d", starts), array("d", ends)

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "Segments":
        if isinstance(segments, Segments):
            return segments
        return cls([s.label for s in segments], [s.start for s in segments], [s.end for s in segments])

    def at_speed(self, speed: float) -> "Segments":
        """The same segments in a recording that is played `speed` times as fast."""
        return Segments(self._labels, *([time / speed for time in times] for times in (self._starts, self._ends)))

    def with_labels(self, labels: Iterable[str]) -> "Segments":
        return Segments(labels, self._starts, self._ends)

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Segment]:
        return map(Segment, self._labels, self._starts, self._ends)

    def __getitem__(self, index: Any) -> Any:
        fields = self._labels[index], self._starts[index], self._ends[index]
        return tuple(map(Segment, *fields)) if isinstance(index, slice) else Segment(*fields)

    def __add__(self, other: Sequence[Segment]) -> tuple[Segment, ...]:
        return (*self, *other)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | Segments) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))
