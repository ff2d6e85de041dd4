"""What the backends are given, once it is checked, and what they give back."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from .arguments import Indices, as_indices, check_range, check_shape, widest_float
from .graph import Graph


class Problem(NamedTuple):
    """Detached tensors on one device. G is 1 for a shared graph, and otherwise B.

    Every index is in range. Padding may hold anything, but an utterance with NaN or plus infinity in its real
    frames or its weights is marked `corrupt` and has length zero here, so that no backend need think about it.
    """

    scores: Tensor  # [B, T, C] float32 or float64
    arc_scores: Tensor | None  # [B, T, K], typed like scores
    lengths: Tensor  # [B]
    corrupt: Tensor  # [B]
    labels: Tensor  # [G, S]
    sources: Tensor  # [G, A]
    targets: Tensor  # [G, A]
    arc_labels: Tensor  # [G, A]
    log_weights: Tensor  # [G, A] in the device's widest float, like the next two
    log_initial: Tensor  # [G, S]
    log_final: Tensor  # [G, S]
    is_dense: bool

    def select(self, utterances: Tensor) -> Problem:
        size = len(self.lengths)
        return Problem._make(f[utterances] if isinstance(f, Tensor) and len(f) == size else f for f in self)


class Counts(NamedTuple):
    """Log partitions, and their derivatives in each input: the expected uses of that score or weight."""

    log_partition: Tensor  # [B]
    scores: Tensor  # [B, T, C]
    arc_scores: Tensor  # [B, T, K]; K is 0 unless wanted
    arcs: Tensor  # [B, A]; A is 0 unless wanted
    initial: Tensor  # [B, S]
    final: Tensor  # [B, S]

    @staticmethod
    def of_no_paths(batch: Problem, with_arcs: bool) -> Counts:
        size, frames, _ = batch.scores.shape
        states = batch.labels.shape[1]
        arcs = batch.sources.shape[1] if with_arcs else 0
        arc_columns = batch.arc_scores.shape[2] if with_arcs and batch.arc_scores is not None else 0
        shapes = batch.scores.shape, (size, frames, arc_columns), (size, arcs), (size, states), (size, states)
        return Counts(batch.scores.new_full((size,), -math.inf), *map(batch.scores.new_zeros, shapes))


class BestPath(NamedTuple):
    """The result of `viterbi`. Indices are -1 in padding, and throughout an utterance that has no path."""

    score: Tensor  # [B]
    labels: Tensor  # [B, T] the score column read at each frame
    states: Tensor  # [B, T]
    arcs: Tensor  # [B, T] the arc taken into each frame; -1 at frame 0

    @staticmethod
    def of_no_paths(batch: Problem) -> BestPath:
        size, frames, _ = batch.scores.shape
        indices = (batch.lengths.new_full((size, frames), -1) for _ in range(3))
        return BestPath(batch.scores.new_full((size,), -math.inf), *indices)


def real_frames(lengths: Tensor, frames: int) -> Tensor:
    """[B] -> [B, T], false in padding."""
    return torch.arange(frames, device=lengths.device) < lengths[:, None]


def checked_batch(
    scores: Tensor,
    lengths: Indices,
    graph: Graph,
    arc_scores: Tensor | None,
    place: Callable[[Tensor, Graph, Tensor | None], torch.device] | None = None,
) -> Problem:
    """Check the arguments, and bring them to the device that `place` chooses, or else to that of the scores."""
    _check_scores("scores", scores)
    size, frames, columns = scores.shape
    _check_graph(graph, size, columns)
    if arc_scores is not None:
        _check_scores("arc_scores", arc_scores)
        arc_columns = arc_scores.shape[2]
        check_shape("arc_scores", arc_scores, [size, frames, arc_columns], "the utterances and frames of scores")
        check_range("graph.arc_labels", graph.arc_labels, arc_columns, f"arc_scores has {arc_columns} columns")
    device = place(scores, graph, arc_scores) if place else scores.device
    scores = scores.detach().to(device, torch.promote_types(scores.dtype, torch.float32))
    arc_scores = None if arc_scores is None else arc_scores.detach().to(scores)
    lengths = as_indices("lengths", lengths, device)
    check_shape("lengths", lengths, [size], "one for each utterance of scores")
    check_range("lengths", lengths, frames + 1, f"scores has {frames} frames")

    def rows(field: Tensor, dtype: torch.dtype) -> Tensor:
        field = field.detach().to(scores.device, dtype)
        return field[None] if field.ndim == 1 else field

    labels, sources, targets, arc_labels = (
        rows(field, torch.long) for field in (graph.labels, graph.sources, graph.targets, graph.arc_labels)
    )
    weights, initial, final = (
        rows(field, widest_float(scores.device)) for field in (graph.log_weights, graph.log_initial, graph.log_final)
    )

    corrupt = torch.zeros_like(lengths, dtype=torch.bool)
    for values in (weights, initial, final):
        if _may_be_corrupt(values):
            corrupt |= ~(values < math.inf).all(1)
    for framed in (scores, arc_scores):
        if framed is not None and _may_be_corrupt(framed):
            corrupt |= (~(framed.amax(2) < math.inf) & real_frames(lengths, frames)).any(1)
    lengths = lengths.masked_fill(corrupt, 0)
    return Problem(
        scores, arc_scores, lengths, corrupt, labels, sources, targets, arc_labels, weights, initial, final,
        graph._is_dense,
    )  # fmt: skip


def _may_be_corrupt(values: Tensor) -> bool:
    """One fast pass that clears nearly every batch: NaN and plus infinity both survive a sum."""
    return not values.sum().item() < math.inf


def _check_scores(name: str, scores: Tensor) -> None:
    if not isinstance(scores, Tensor):
        raise ValueError(f"{name} must be a tensor, not {type(scores).__name__}")
    if scores.ndim != 3 or scores.shape[2] == 0 or not scores.is_floating_point():
        found = f"{scores.dtype} {list(scores.shape)}"
        raise ValueError(f"{name} must be floating-point with shape [batch, frames, columns], not {found}")


def _check_graph(graph: Graph, size: int, columns: int) -> None:
    if not isinstance(graph, Graph):
        raise ValueError(f"graph must be a Graph, not {type(graph).__name__}; Graph.stack joins several")
    if graph.labels.ndim == 2 and len(graph.labels) != size:
        raise ValueError(f"the graph is for a batch of {len(graph.labels)}, but scores has {size} utterances")
    check_range("graph.labels", graph.labels, columns, f"scores has {columns} columns")
    # The builders checked these, but tensors can be changed in place, and the kernels trust their indices.
    states = graph.labels.shape[-1]
    check_range("graph.sources", graph.sources, states, f"the graph has {states} states")
    check_range("graph.targets", graph.targets, states, f"the graph has {states} states")
