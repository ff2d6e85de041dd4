"""Finer times for aligned phones: the mean place of each boundary over all paths, in place of the best path's."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from asrhybrid.features.spectrum import smoothed
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Span
from asrhybrid.graphs.state_graph import with_garbage_column
from asrhybrid.hmm import Graph, forward_backward
from asrhybrid.language.phones import SILENCE

_LEAST_CHANGE = 0.2
PHONES_AT_ONCE = 100  # the boundaries between such groups stay where they are
REACH = 50  # frames; the middle of a longer phone is left out of the search


def spectral_change(features: Tensor, frames: int = 3, context: int = 0) -> Tensor:
    """How much so many frames from each one on differ from as many before it: [T, channels] -> [T].

    With a `context`, the change is relative to its mean over so many frames, so that slight boundaries stand out too.
    """
    padded = functional.pad(features.T[None], (frames, frames - 1), mode="replicate")
    means = functional.avg_pool1d(padded, frames, stride=1)[0]
    change = (means[:, frames:] - means[:, :-frames]).abs().mean(dim=0)
    return change / (_LEAST_CHANGE + smoothed(change, context)) if context else change


def mean_boundaries(scores: Tensor, gains: Tensor, phones: Sequence[Span], models: PhoneModels) -> dict[int, float]:
    """The mean place over all paths of each boundary between `phones`, by its frame on the best path.

    `scores` is [T, columns], and `gains` [T] is what a phone gains by starting at each frame.
    """
    boundaries: dict[int, float] = {}
    for first in range(0, len(phones), PHONES_AT_ONCE):
        group = phones[first : first + PHONES_AT_ONCE]
        frames = torch.tensor([t for _, start, end in group for t in _outer_frames(start, end)])
        places = _mean_starts(scores[frames], gains[frames], [phone.label for phone in group], models)
        if places is not None:
            moved = frames[places.long()] + places.frac()
            boundaries.update(zip((phone.start for phone in group[1:]), moved.tolist(), strict=True))
    return boundaries


def state_occupancy(scores: Tensor, phones: Sequence[Span], models: PhoneModels) -> Tensor:
    """The posterior of each column at each frame, over all paths through the phones: [T, columns] -> the same."""
    columns = [column for phone in phones for column in models.chain(phone.label, SILENCE, SILENCE)]
    graph = Graph.chains(torch.tensor([columns]), [len(columns)], stay=0.5)
    found = forward_backward(with_garbage_column(scores, graph)[None], [len(scores)], graph)
    return found.occupancy[0, :, : scores.shape[1]]


def _outer_frames(start: int, end: int) -> list[int]:
    return [*range(start, min(end, start + REACH)), *range(max(start + REACH, end - REACH), end)]


def _mean_starts(scores: Tensor, gains: Tensor, phones: Sequence[str], models: PhoneModels) -> Tensor | None:
    """Of every phone but the first, or None if the frames are too few."""
    chains = [models.chain(phone, SILENCE, SILENCE) for phone in phones]
    columns, ends = torch.tensor([c for chain in chains for c in chain]), torch.tensor([*map(len, chains)]).cumsum(0)
    scores = with_garbage_column(scores, Graph.chains(columns[None], [len(columns)]))[:, columns]
    states = torch.arange(len(columns))
    sources, targets = torch.cat([states, states[:-1]]), torch.cat([states, states[1:]])
    begins = (torch.isin(targets, ends) & (sources != targets)).long()
    first, last = (states == 0).log(), (states == states[-1]).log()
    graph = Graph.sparse(states, sources, targets, torch.zeros(len(sources)), first, last, begins)
    arc_scores = torch.stack([torch.zeros_like(gains), gains], dim=1)
    found = forward_backward(scores[None], [len(scores)], graph, arc_scores=arc_scores[None])
    return found.occupancy[0].double().sum(dim=0).cumsum(0)[ends[:-1] - 1] if found.log_partition.isfinite() else None
