"""The nets that score auditory events (Morgan, Wu and Bourlard 1995). Class 0 is the non-Avent."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from asrhybrid.nets.mlp import MLP
from asrhybrid.runtime.registry import register


@register
class AventPosteriors(nn.Module):
    """Joins a detector's and a classifier's log posteriors by eq. 2: P(Avent k) = P(some Avent) x P(k | Avent).

    The result is in logs, [B, T, 1 + K].
    """

    def __init__(self, detector: nn.Module, classifier: nn.Module) -> None:
        super().__init__()
        self.detector, self.classifier = detector, classifier

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        none, some = self.detector(features, lengths).split(1, dim=-1)
        return torch.cat([none, some + self.classifier(features, lengths)], dim=-1)


@register
class ConditionedAvents(nn.Module):
    """An MLP whose first layer also sees the previous Avent, and the time since in the bins `gaps` (eq. 1)."""

    gaps: Tensor

    def __init__(self, network: MLP, gaps: Sequence[int]) -> None:
        super().__init__()
        self.network = network
        units = len(network.get_parameter("hidden.0.bias"))
        self.by_previous = nn.Parameter(torch.zeros(network.output.out_features, units))
        self.by_gap = nn.Parameter(torch.zeros(len(gaps), units))
        self.register_buffer("gaps", torch.tensor(gaps), persistent=False)

    def forward(
        self,
        features: Tensor,
        lengths: Tensor,
        chosen: Tensor | None = None,
        history: tuple[Tensor, Tensor] | None = None,
    ) -> Tensor:
        """Log posteriors for every history, [B, T, previous x bin x class].

        For training, only the frames in `chosen` are scored, each with its previous Avent and gap: [frames, class].
        """
        if chosen is not None and history is not None:
            previous, gap = history
            context = self.by_previous[previous] + self.by_gap[torch.bucketize(gap, self.gaps, right=True) - 1]
            return self._finish(self.network.hidden[0](self.network.window(features, lengths, chosen)) + context)
        everywhere = features.new_ones(features.shape[:2], dtype=torch.bool)
        acoustic = self.network.hidden[0](self.network.window(features, lengths, everywhere))
        contexts = (self.by_previous[:, None] + self.by_gap).flatten(0, 1)
        tables = [self._finish(rows[:, None] + contexts).flatten(1) for rows in acoustic.split(32)]  # to stay in cache
        return torch.cat(tables).unflatten(0, features.shape[:2])

    def _finish(self, summed: Tensor) -> Tensor:
        for layer in list(self.network.hidden)[1:]:
            summed = layer(summed)
        return self.network.output(summed).log_softmax(dim=-1)
