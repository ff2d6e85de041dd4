"""Inference by batched tensor operations, on any device."""

import torch
from torch import Tensor

from .batch import BestPath, Counts, Problem
from .scaling import Precision, precisions_to_try
from .torch_logs import counts_in_logs
from .torch_scaled import scaled_counts
from .torch_trellis import Trellis
from .torch_viterbi import trace_best_path


def expected_counts(batch: Problem, with_arcs: bool) -> Counts:
    if batch.lengths.numel() and batch.lengths.all():
        return _counts(batch, with_arcs, precisions_to_try(batch))
    counts = Counts.of_no_paths(batch, with_arcs)
    _redo(counts, batch.lengths > 0, batch, with_arcs, precisions_to_try(batch))
    return counts


def _counts(batch: Problem, with_arcs: bool, precisions: list[Precision]) -> Counts:
    """Try each precision in turn, and then logs. Every utterance has frames."""
    if not precisions:
        return _like_scores(counts_in_logs(Trellis(batch, batch.log_weights.dtype), with_arcs), batch)
    counts, trusted = scaled_counts(Trellis(batch, precisions[0].dtype), with_arcs, precisions[0])
    counts = _like_scores(counts, batch)
    _redo(counts, ~trusted, batch, with_arcs, precisions[1:])
    return counts


def _redo(counts: Counts, which: Tensor, batch: Problem, with_arcs: bool, precisions: list[Precision]) -> None:
    utterances = which.nonzero()[:, 0]
    if len(utterances):
        for field, rows in zip(counts, _counts(batch.select(utterances), with_arcs, precisions), strict=True):
            field.index_copy_(0, utterances, rows)


def _like_scores(counts: Counts, batch: Problem) -> Counts:
    dtype = batch.scores.dtype
    return Counts(*(field.to(dtype, copy=True, memory_format=torch.contiguous_format) for field in counts))


def best_path(batch: Problem) -> BestPath:
    if not batch.lengths.any():
        return BestPath.of_no_paths(batch)
    path = trace_best_path(Trellis(batch, batch.log_weights.dtype))
    return path._replace(score=path.score.to(batch.scores.dtype))
