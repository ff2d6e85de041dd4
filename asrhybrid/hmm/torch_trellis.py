"""A batch laid out for recursions over time with tensor operations."""

import math
from functools import cached_property

import torch
from torch import Tensor

from .batch import Problem, real_frames
from .torch_arcs import Arcs, Slots


class Trellis:
    """Time comes first, the graph's fields are expanded to [B, ...], and padded frames score zero."""

    def __init__(self, batch: Problem, dtype: torch.dtype) -> None:
        self._batch = batch
        self.size, self.frames, self.columns = batch.scores.shape
        self.states = batch.labels.shape[1]
        self.is_dense = batch.is_dense and batch.arc_scores is None
        self.lengths = batch.lengths
        self.last_frames = {length - 1 for length in batch.lengths.tolist()}
        self.padding = ~real_frames(batch.lengths, self.frames).T.contiguous()  # [T, B]
        self.scores = self._by_time(batch.scores, dtype)  # [T, B, C], a copy that may be overwritten
        self.arc_scores = None if batch.arc_scores is None else self._by_time(batch.arc_scores, dtype)
        self.labels, self.sources, self.targets, self.arc_labels = (
            field.expand(self.size, -1) for field in (batch.labels, batch.sources, batch.targets, batch.arc_labels)
        )
        self.log_weights, self.log_initial, self.log_final = (
            field.to(dtype).expand(self.size, -1) for field in (batch.log_weights, batch.log_initial, batch.log_final)
        )
        columns = torch.arange(self.columns, device=batch.labels.device)
        self._states_are_columns = self.states == self.columns and bool((batch.labels == columns).all())

    def _by_time(self, values: Tensor, dtype: torch.dtype) -> Tensor:
        values = values.transpose(0, 1).to(dtype, copy=True, memory_format=torch.contiguous_format)
        values[self.padding] = 0
        return values

    def to_states(self, by_column: Tensor) -> Tensor:
        """[..., B, C] -> [..., B, S]: the column that each state reads."""
        if self._states_are_columns:
            return by_column
        return by_column.gather(-1, self.labels.expand(*by_column.shape[:-1], -1))

    def to_columns(self, by_state: Tensor) -> Tensor:
        """[T, B, S] -> [B, T, C]: the sum over the states that read each column. It reuses `scores`' memory."""
        if not self._states_are_columns:
            by_state = self.scores.zero_().scatter_add_(2, self.labels.expand_as(by_state), by_state)
        return by_state.transpose(0, 1)

    def at_last_frame(self, by_time: Tensor) -> Tensor:
        """[T, B, S] -> [B, S]"""
        return by_time[self.lengths - 1, torch.arange(self.size, device=by_time.device)]

    def restart(self, frame: int, beta: Tensor, final: Tensor) -> Tensor:
        """Begin the backward pass afresh for the utterances that end at this frame: [B, S]."""
        return final.where(self.lengths[:, None] == frame + 1, beta) if frame in self.last_frames else beta

    def log_weights_into(self, frame: int) -> Tensor:
        """[B, A]"""
        if self.arc_scores is None:
            return self.log_weights
        return self.log_weights + self.arc_scores[frame].gather(1, self.arc_labels)

    def slot_weights_into(self, frame: int) -> Slots:
        """`log_weights_into`, arranged for a step along `self.arcs`."""
        if self.arc_scores is None:
            return self._fixed_slot_weights
        return self.arcs.split(self.arcs.arrange(self.log_weights_into(frame), -math.inf))

    @cached_property
    def _fixed_slot_weights(self) -> Slots:
        return self.arcs.split(self.arcs.arrange(self.log_weights, -math.inf))

    @cached_property
    def arcs(self) -> Arcs:
        return Arcs(self._batch)


class ArcTally:
    """Sums each frame's arc posteriors: over time for each arc, and over arcs for each column of `arc_scores`."""

    def __init__(self, trellis: Trellis, wanted: bool) -> None:
        self._trellis = trellis
        arcs = trellis.sources.shape[1] if wanted else 0
        columns = trellis.arc_scores.shape[2] if wanted and trellis.arc_scores is not None else 0
        self.by_arc = trellis.scores.new_zeros(trellis.size, arcs)
        self.by_column = trellis.scores.new_zeros(trellis.size, trellis.frames, columns)

    def add(self, frame: int, posteriors: Tensor) -> None:
        posteriors = posteriors.masked_fill(self._trellis.padding[frame, :, None], 0)
        self.by_arc += posteriors
        if self._trellis.arc_scores is not None:
            self.by_column[:, frame].scatter_add_(1, self._trellis.arc_labels, posteriors)


def finite_peak(log_values: Tensor) -> Tensor:
    """[..., N] -> [..., 1]: the maximum, or zero if there is no finite one, so that it is safe to subtract."""
    if log_values.shape[-1] == 0:
        return log_values.new_zeros(*log_values.shape[:-1], 1)
    return log_values.amax(-1, keepdim=True).nan_to_num_(neginf=0.0)
