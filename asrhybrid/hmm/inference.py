"""The sum over all paths, its derivatives, and the best path."""

import math
from types import ModuleType
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from . import torch_backend
from .arguments import Indices, as_indices
from .batch import BestPath, Counts, Problem, checked_batch, real_frames
from .graph import Graph
from .placement import faster_device

BACKENDS = ("auto", "torch", "numba")


class ForwardBackwardResult(NamedTuple):
    """The result of `forward_backward`. Only `log_partition` carries a gradient."""

    log_partition: Tensor  # [B]
    occupancy: Tensor  # [B, T, C] the probability, given all frames, that frame t reads column c; zero in padding
    arc_counts: Tensor | None  # [B, A] how often each arc is expected to be taken


def log_partition(
    scores: Tensor, lengths: Indices, graph: Graph, *, arc_scores: Tensor | None = None, backend: str = "auto"
) -> Tensor:
    """The log of the summed weight of all paths: scores [B, T, C] in logs, lengths [B] -> [B].

    With `arc_scores` [B, T, K], the arc taken into frame t also adds `arc_scores[b, t, graph.arc_labels[arc]]`.
    The result is differentiable, once, in `scores`, `arc_scores` and the graph's weights.

    An utterance with no path, or no frames, gets minus infinity and zero gradient. One with NaN or plus infinity
    in its real frames or its weights gets NaN. Neither disturbs the others, and padding may hold anything.
    `backend` is "torch" (any device), "numba" (CPU) or "auto", which copies a small job to the host and back.
    """
    return forward_backward(scores, lengths, graph, arc_scores=arc_scores, backend=backend).log_partition


def forward_backward(
    scores: Tensor,
    lengths: Indices,
    graph: Graph,
    *,
    arc_scores: Tensor | None = None,
    arc_counts: bool = False,
    backend: str = "auto",
) -> ForwardBackwardResult:
    """`log_partition`, the occupancy of each score column and, on request, the expected count of each arc."""
    batch = _placed(scores, lengths, graph, arc_scores, backend)
    learns_arcs = graph.log_weights.requires_grad or (arc_scores is not None and arc_scores.requires_grad)
    counts = _backend(backend, batch).expected_counts(batch, arc_counts or (learns_arcs and torch.is_grad_enabled()))
    if batch.corrupt.any():
        frames = real_frames(as_indices("lengths", lengths, batch.scores.device), scores.shape[1])
        for field in counts:
            field[batch.corrupt[:, None] & frames if field.ndim == 3 else batch.corrupt] = math.nan
    counts = Counts(*(field.to(scores.device) for field in counts))
    total = _WithGradient.apply(counts, scores, arc_scores, graph.log_weights, graph.log_initial, graph.log_final)
    return ForwardBackwardResult(total, counts.scores, counts.arcs if arc_counts else None)


def viterbi(
    scores: Tensor, lengths: Indices, graph: Graph, *, arc_scores: Tensor | None = None, backend: str = "auto"
) -> BestPath:
    """The best path of each utterance and its score, with no gradient. The arguments are those of `log_partition`.

    Ties go to the lowest-numbered last state and then, going backwards, to the lowest-numbered arc.
    """
    batch = _placed(scores, lengths, graph, arc_scores, backend)
    path: BestPath = _backend(backend, batch).best_path(batch)
    path.score.masked_fill_(batch.corrupt, math.nan)
    return BestPath(*(field.to(scores.device) for field in path))


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise ValueError(f"backend must be one of {', '.join(BACKENDS)}, not {name!r}")


def _placed(scores: Tensor, lengths: Indices, graph: Graph, arc_scores: Tensor | None, backend: str) -> Problem:
    """The checked batch, on the device that is to do the work."""
    check_backend(backend)
    batch = checked_batch(scores, lengths, graph, arc_scores, faster_device if backend == "auto" else None)
    if backend == "numba" and not scores.is_cpu:
        raise ValueError(f"backend='numba' needs scores on the CPU, not on {scores.device}; use 'auto' or 'torch'")
    return batch


def _backend(name: str, batch: Problem) -> ModuleType:
    if name == "torch" or not batch.scores.is_cpu:
        return torch_backend
    from . import numba_backend  # late, as importing numba is slow

    return numba_backend


class _WithGradient(torch.autograd.Function):
    """Ties log partitions to their inputs. The derivatives are the expected counts, which are already known."""

    @staticmethod
    def forward(ctx: Any, counts: Counts, *inputs: Tensor | None) -> Tensor:
        ctx.save_for_backward(*counts)
        ctx.inputs = [None if tensor is None else (tensor.ndim, tensor.device, tensor.dtype) for tensor in inputs]
        return counts.log_partition.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        total, *derivatives = ctx.saved_tensors
        upstream = upstream.masked_fill(total == -math.inf, 0)  # a loss of infinity may send NaN back
        gradients: list[Tensor | None] = [None] * len(ctx.needs_input_grad)
        for position, derivative in enumerate(derivatives):
            if ctx.needs_input_grad[position + 1]:
                ndim, device, dtype = ctx.inputs[position]
                gradient = derivative * upstream.view(-1, *[1] * (derivative.ndim - 1))
                if ndim < gradient.ndim:  # shared by the batch; a plain sum's order depends on the number of threads
                    gradient = gradient.cumsum(0)[-1:].sum(0)
                gradients[position + 1] = gradient.to(device).to(dtype)
        return tuple(gradients)
