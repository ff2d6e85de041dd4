"""Lattice-free maximum mutual information (LF-MMI): the globally normalised objective."""

import math
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import Batch
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.state_graph import StateGraph, weighted, with_garbage_column
from asrhybrid.hmm import forward_backward, log_partition
from asrhybrid.hmm.placement import faster_device
from asrhybrid.training.objectives import Loss, Objective
from asrhybrid.training.targets import transcript_graph


class TimeLimits:
    """Lets the numerator use a phone only within `tolerance` seconds of where the first alignment has it.

    Without limits a rare phone, whose prior is small, spreads into the pauses, and is then recognised in them.
    """

    def __init__(self, models: PhoneModels, step: float, tolerance: float) -> None:
        self.step, self.tolerance, self.numbers = step, tolerance, {p: n for n, p in enumerate(models.shapes)}
        self.phone_of_column = np.array([self.numbers[phone] for phone in models.phone_of_columns()])

    def forbidden(self, batch: Batch) -> Tensor:
        """[B, T, columns]: where a column may not be used."""
        is_near = np.zeros((*batch.features.shape[:2], len(self.numbers)), bool)
        for row, example in zip(is_near, batch.examples, strict=True):
            for phone in example.utterance.phones:
                first, end = (phone.start - self.tolerance) / self.step, (phone.end + self.tolerance) / self.step
                row[max(0, math.floor(first)) : math.ceil(end), self.numbers[phone.label]] = True
        return torch.from_numpy(np.take(~is_near, self.phone_of_column, axis=-1)).to(batch.features.device)


class LFMMI(Objective):
    """The LF-MMI loss: the log partition of the denominator graph, less that of each example's numerator graph.

    An example's target is its numerator graph. The model gives log posteriors, and both graphs score the scaled
    likelihoods at the acoustic scale `scale`. `frame_weight` adds cross-entropy against the numerator's occupancies,
    which keeps the outputs posteriors and guards against overfitting.
    """

    judges_epochs = False  # the dev loss rises with confidence, while the errors still fall

    log_prior: Tensor

    def __init__(
        self,
        denominator: StateGraph,
        log_transitions: Tensor,
        log_prior: Tensor,
        scale: float,
        frame_weight: float,
        limits: TimeLimits | None = None,
    ) -> None:
        super().__init__()
        self.log_transitions = scale * log_transitions
        self.register_buffer("log_prior", log_prior, persistent=False)
        self._denominator = weighted(denominator, self.log_transitions)
        self._denominator_on = cache(self._denominator.to)  # by device, so that it is copied once
        self.scale, self.frame_weight, self.limits = scale, frame_weight, limits

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        posteriors = model(batch.features, batch.lengths)
        scores = self.scale * (posteriors - self.log_prior)
        numerator_graph = transcript_graph(batch, self.log_transitions)
        denominator_graph = self._denominator_on(faster_device(scores, self._denominator))
        allowed = with_garbage_column(scores, numerator_graph)
        if self.limits:
            allowed = allowed.masked_fill(self.limits.forbidden(batch)[..., : allowed.shape[-1]], -math.inf)
        numerator = forward_backward(allowed, batch.lengths, numerator_graph)
        denominator = log_partition(with_garbage_column(scores, denominator_graph), batch.lengths, denominator_graph)
        # NaN must reach the loop.
        fits = numerator.log_partition.isfinite() & denominator.isfinite() | denominator.isnan()
        targets = numerator.occupancy[..., : scores.shape[-1]]
        total = (denominator - numerator.log_partition)[fits].sum() - self.frame_weight * (targets * posteriors).sum()
        frames = batch.lengths[fits].sum().to(total.dtype)
        return Loss(total, frames - targets.gather(-1, posteriors.argmax(dim=-1, keepdim=True)).sum(), frames)
