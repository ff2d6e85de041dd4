"""Lattice-free maximum mutual information: the globally normalised objective."""

from torch import Tensor, nn

from asrhybrid.features.dataset import Batch
from asrhybrid.graphs.state_graph import StateGraph, weighted, with_garbage_column
from asrhybrid.hmm import forward_backward, log_partition
from asrhybrid.training.objectives import Loss, Objective
from asrhybrid.training.targets import transcript_graph


class LFMMI(Objective):
    """The log partition of the `free` graph, less that of each example's StateGraph. The model gives log posteriors.

    Both graphs score `scale` times the scaled likelihoods. `frame_weight` adds cross-entropy against the clamped
    occupancies, which keeps the outputs posteriors and guards against overfitting.
    """

    judges_epochs = False  # the dev loss rises with confidence, while the errors still fall

    def __init__(
        self, free: StateGraph, log_transitions: Tensor, log_prior: Tensor, scale: float, frame_weight: float
    ) -> None:
        super().__init__()
        self.free, self.log_prior, self.log_transitions = free, log_prior, scale * log_transitions
        self.scale, self.frame_weight = scale, frame_weight

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        posteriors = model(batch.features, batch.lengths)
        scores = self.scale * (posteriors - self.log_prior.to(posteriors.device))
        graphs = transcript_graph(batch, self.log_transitions), weighted(self.free, self.log_transitions, scores.device)
        clamped = forward_backward(with_garbage_column(scores, graphs[0]), batch.lengths, graphs[0])
        free = log_partition(with_garbage_column(scores, graphs[1]), batch.lengths, graphs[1])
        fits = clamped.log_partition.isfinite() & free.isfinite() | free.isnan()  # NaN must reach the loop
        targets = clamped.occupancy[..., : scores.shape[-1]]
        total = (free - clamped.log_partition)[fits].sum() - self.frame_weight * (targets * posteriors).sum()
        frames = batch.lengths[fits].sum().to(total.dtype)
        return Loss(total, frames - targets.gather(-1, posteriors.argmax(dim=-1, keepdim=True)).sum(), frames)
