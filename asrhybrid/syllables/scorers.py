"""The scorers whose columns a SyllableSearch reads."""

import torch
from torch import Tensor, nn

from asrhybrid.runtime.registry import register


@register
class SpotterScores(nn.Module):
    """Gives the score columns that a VowelSpotter reads.

    The features must begin with the energy and the first cepstrum.
    """

    def __init__(self, network: nn.Module, tables: nn.Module) -> None:
        super().__init__()
        self.network, self.tables = network, tables

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        return torch.cat([features[..., :2], self.network(features, lengths), self.tables(features, lengths)], dim=-1)


@register
class Quantised(nn.Module):
    """A network that sees each frame's centroids in place of the frame."""

    def __init__(self, codebooks: nn.Module, network: nn.Module) -> None:
        super().__init__()
        self.codebooks, self.network = codebooks, network

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        return self.network(self.codebooks(features), lengths)
