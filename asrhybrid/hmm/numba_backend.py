"""Inference by compiled kernels on the CPU. One thread does the whole of an utterance, so results never vary."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from asrhybrid.runtime.progress import thread_pool
from asrhybrid.runtime.workers import search_threads

from .batch import BestPath, Counts, Problem
from .numba_logs import count_in_logs
from .numba_math import BLOCK_BYTES, Array, BatchArrays
from .numba_scaled import Scaled, count_scaled
from .numba_viterbi import find_best_paths
from .scaling import Precision, precisions_to_try

_DENSE_SHARE = 1 / 8  # a matrix with fewer of its arcs allowed is faster as a list of arcs


def expected_counts(batch: Problem, with_arcs: bool) -> Counts:
    counts = Counts.of_no_paths(batch, with_arcs)
    inputs, outputs = _batch_as_arrays(batch), _as_arrays(counts)
    done = inputs.lengths == 0

    def scaled(precision: Precision, utterances: Array) -> None:
        count_scaled(utterances, inputs, _scaled_workspace(batch, precision, with_arcs), outputs, done)

    def in_logs(utterances: Array) -> None:
        count_in_logs(utterances, inputs, _trellis(batch, torch.float64), outputs)

    for precision in precisions_to_try(batch):
        _share_out(partial(scaled, precision), np.flatnonzero(~done), inputs.lengths)
        if done.all():
            return counts
        for abandoned in outputs[1:]:
            abandoned[~done & (inputs.lengths > 0)] = 0
    _share_out(in_logs, np.flatnonzero(~done), inputs.lengths)
    return counts


def best_path(batch: Problem) -> BestPath:
    path = BestPath.of_no_paths(batch)
    inputs, outputs = _batch_as_arrays(batch), _as_arrays(path)
    matrix = _in_blocks(_dense_log_weights(batch), -math.inf)

    def search(utterances: Array) -> None:
        find_best_paths(utterances, inputs, matrix, _trellis(batch, torch.float64), outputs)

    _share_out(search, np.flatnonzero(inputs.lengths), inputs.lengths)
    return path


def _share_out(task: Callable[[Array], None], utterances: Array, lengths: Array) -> None:
    """Deal the utterances, longest first, to the threads.

    Plain threads, as numba's own would bring a second OpenMP runtime; and new ones, as a pool would not survive a fork.
    """
    threads = min(search_threads(), len(utterances))
    if threads == 1:
        task(utterances)
    elif threads > 1:
        order = utterances[np.argsort(-lengths[utterances])]
        mine, *others = (order[thread::threads].copy() for thread in range(threads))
        with thread_pool(len(others)) as pool:
            results = pool.map(task, others)
            task(mine)
            list(results)  # raises what a thread raised


def _as_arrays(record: Any) -> Any:
    """The same named tuple, with arrays that share the tensors' memory where those are contiguous."""
    return record._make(field.contiguous().numpy() if isinstance(field, Tensor) else field for field in record)


def _batch_as_arrays(batch: Problem) -> BatchArrays:
    # No columns in place of None, so that one compiled kernel serves both cases.
    return _as_arrays(batch._replace(arc_scores=batch.scores[..., :0]) if batch.arc_scores is None else batch)


def _dense_log_weights(batch: Problem) -> Tensor:
    """[S, S], or [0, 0] if the graph is better walked arc by arc."""
    weights, states = batch.log_weights, batch.labels.shape[1]
    if batch.is_dense and batch.arc_scores is None and (weights > -math.inf).sum() > _DENSE_SHARE * states**2:
        return weights.view(states, states)
    return weights.new_empty(0, 0)


def _padded_width(states: int, dtype: torch.dtype) -> int:
    lanes = BLOCK_BYTES // dtype.itemsize
    return -(-states // lanes) * lanes


def _in_blocks(matrix: Tensor, padding: float) -> Array:
    padded = matrix.new_full((len(matrix), _padded_width(len(matrix), matrix.dtype)), padding)
    padded[:, : len(matrix)] = matrix
    return padded.numpy()


def _trellis(batch: Problem, dtype: torch.dtype) -> Array:
    """Room for a value at each frame and state of one utterance. torch aligns it for vector instructions."""
    return torch.empty(batch.scores.shape[1], _padded_width(batch.labels.shape[1], dtype), dtype=dtype).numpy()


def _scaled_workspace(batch: Problem, precision: Precision, with_arcs: bool) -> Scaled:
    def empty(*shape: int) -> Array:
        return torch.empty(shape, dtype=precision.dtype).numpy()

    _, frames, columns = batch.scores.shape
    slots = 2 * batch.labels.shape[1] + batch.sources.shape[1]
    alpha, matrix = _trellis(batch, precision.dtype), _dense_log_weights(batch)
    matrix = (matrix - matrix.max() if len(matrix) else matrix).exp().to(precision.dtype)
    return Scaled(
        precision.floor,
        precision.least_overlap,
        precision.least_count,
        matrix=_in_blocks(matrix, 0),
        transposed=_in_blocks(matrix.T, 0),
        alpha=alpha,
        emissions=empty(frames, columns),
        arc_factors=empty(frames, 0 if batch.arc_scores is None else batch.arc_scores.shape[2]),
        vectors=empty(3, alpha.shape[1]),
        weights=empty(2, slots),
        scales=empty(frames),
        tally=np.empty(slots if with_arcs else 0),
    )
