"""Labels on runs of frames: what a path through a graph is read as."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from asrhybrid.formats import Segment


class Span(NamedTuple):
    """A label on the frames from `start` up to but not including `end`."""

    label: str
    start: int
    end: int


class Hypothesis(NamedTuple):
    """What a search found in one utterance, timed in frames. For a phone recogniser the words are the phones."""

    words: list[Span]
    phones: list[Span]
    confidences: Sequence[float] = ()  # from 0 to 1, for each word, if the search can tell
    fit: float | None = None  # the same for the whole of an alignment
    places: Sequence[int] = ()  # of an alignment's words in its transcript, where some may be passed over
    untranscribed: Sequence[Span] = ()  # the speech that an alignment found no text for
    ill_fitting: Sequence[Span] = ()  # and where it had to force the text in
    products: Sequence[float] = ()  # of the confidences of each word's subwords, if it has any

    @property
    def labels(self) -> list[str]:
        return [word.label for word in self.words]


class Segmentation(NamedTuple):
    """An utterance as runs of frames, each with a class and a duration."""

    classes: Tensor  # [segments]
    durations: Tensor  # [segments], in frames

    @classmethod
    def from_times(
        cls, segments: Sequence[Segment], index: Mapping[str, int], step: float, frames: int
    ) -> "Segmentation":
        """Round the segments' boundaries to frames, and cover all `frames`. Each gets a frame if there are enough."""
        count = len(segments)
        ends = torch.tensor([round(segment.start / step) for segment in segments[1:]] + [frames])
        if count <= frames:
            least = torch.arange(1, count + 1)
            ends = (ends - least).clamp(0, frames - count).cummax(dim=0).values + least
        durations = ends.clamp(max=frames).diff(prepend=ends.new_zeros(1))
        classes = torch.tensor([index[segment.label] for segment in segments])
        return cls(classes[durations > 0], durations[durations > 0])

    def frame_classes(self) -> Tensor:
        """The class of each frame, [T]."""
        return self.classes.repeat_interleave(self.durations)

    def spans(self, names: Sequence[str]) -> list[Span]:
        """The segments as spans, labelled with their classes' `names`."""
        rows = zip(self.classes.tolist(), self.durations.tolist(), self.durations.cumsum(0).tolist(), strict=True)
        return [Span(names[index], end - duration, end) for index, duration, end in rows]
