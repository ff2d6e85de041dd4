"""The objective that learns to align from transcripts alone."""

import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import Batch
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.state_graph import with_garbage_column
from asrhybrid.hmm import forward_backward
from asrhybrid.training.objectives import Loss, Objective
from asrhybrid.training.targets import transcript_graph


class FlatStart(Objective):
    """Cross-entropy against the occupancies that the net's own scaled likelihoods give each example's transcript.

    The prior is a running mean of those targets, so that no class can take over by being common. The scale of the
    likelihoods rises from `first_scale` to 1, so that early guesses stay soft.
    """

    judges_epochs = False  # a net that is sure and wrong agrees with its own targets

    prior: Tensor
    scale: Tensor

    def __init__(self, models: PhoneModels, first_scale: float, prior_rate: float) -> None:
        super().__init__()
        self.models, self.first_scale, self.prior_rate = models, first_scale, prior_rate
        self.register_buffer("prior", torch.full((len(models.names),), 1 / len(models.names)))
        self.register_buffer("scale", torch.tensor(first_scale))

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        scores = model(batch.features, batch.lengths)
        graph = transcript_graph(batch, self.models.log_transitions())
        likelihoods = with_garbage_column(scores.detach() - (self.prior + 0.01 / len(self.prior)).log(), graph)
        targets = forward_backward(self.scale * likelihoods, batch.lengths, graph).occupancy[..., : len(self.prior)]
        agreed = targets.gather(-1, scores.argmax(dim=-1, keepdim=True)).sum()
        frames = targets.sum(dim=(0, 1))
        return Loss(-(targets * scores).sum(), frames.sum() - agreed, frames.sum(), frames)

    def learn(self, statistics: Tensor, progress: float) -> None:
        if statistics.any():
            self.prior.lerp_(statistics / statistics.sum(), self.prior_rate)
        self.scale.fill_(self.first_scale + (1 - self.first_scale) * progress)
