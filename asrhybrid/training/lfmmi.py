"""Lattice-free maximum mutual information (LF-MMI): the globally normalised objective."""

from torch import Tensor, nn

from asrhybrid.features.dataset import Batch
from asrhybrid.graphs.state_graph import StateGraph, weighted, with_garbage_column
from asrhybrid.hmm import forward_backward, log_partition
from asrhybrid.training.objectives import Loss, Objective
from asrhybrid.training.targets import transcript_graph


class LFMMI(Objective):
    """The LF-MMI loss: the log partition of the denominator graph, less that of each example's numerator graph.

    An example's target is its numerator StateGraph. The model gives log posteriors, and both graphs score the scaled
    likelihoods at the acoustic scale `scale`. `frame_weight` adds cross-entropy against the numerator's occupancies,
    which keeps the outputs posteriors and guards against overfitting.
    """

    judges_epochs = False  # the dev loss rises with confidence, while the errors still fall

    def __init__(
        self, denominator: StateGraph, log_transitions: Tensor, log_prior: Tensor, scale: float, frame_weight: float
    ) -> None:
        super().__init__()
        self.denominator, self.log_prior, self.log_transitions = denominator, log_prior, scale * log_transitions
        self.scale, self.frame_weight = scale, frame_weight

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        posteriors = model(batch.features, batch.lengths)
        scores = self.scale * (posteriors - self.log_prior.to(posteriors.device))
        numerator_graph = transcript_graph(batch, self.log_transitions)
        denominator_graph = weighted(self.denominator, self.log_transitions, scores.device)
        numerator = forward_backward(with_garbage_column(scores, numerator_graph), batch.lengths, numerator_graph)
        denominator = log_partition(with_garbage_column(scores, denominator_graph), batch.lengths, denominator_graph)
        # NaN must reach the loop.
        fits = numerator.log_partition.isfinite() & denominator.isfinite() | denominator.isnan()
        targets = numerator.occupancy[..., : scores.shape[-1]]
        total = (denominator - numerator.log_partition)[fits].sum() - self.frame_weight * (targets * posteriors).sum()
        frames = batch.lengths[fits].sum().to(total.dtype)
        return Loss(total, frames - targets.gather(-1, posteriors.argmax(dim=-1, keepdim=True)).sum(), frames)
