"""A network's logits as the log scores that a search adds up."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.nets.mlp import MLP
from asrhybrid.runtime.registry import register

Families = Sequence[int | Sequence[int]]


@register
class Posteriors(nn.Module):
    """Turns a network's logits into log posteriors: [B, T, inputs], [B] -> [B, T, outputs].

    Without `softmax`, each output is its own sigmoid.
    With a mask `chosen` [B, T], only those frames are scored, as [frames, outputs].
    """

    def __init__(self, network: nn.Module, softmax: bool = True) -> None:
        super().__init__()
        self.network, self.softmax = network, softmax

    def forward(self, features: Tensor, lengths: Tensor, chosen: Tensor | None = None) -> Tensor:
        if chosen is None:
            logits = self.network(features, lengths)
        elif isinstance(self.network, MLP):  # frames are independent, so the others need not be computed
            logits = self.network.at(features, lengths, chosen)
        else:
            logits = self.network(features, lengths)[chosen]
        if self.softmax:
            return logits.log_softmax(dim=-1)
        # Shifted, so that an untrained net starts near 1 / outputs as a softmax does, and not at one half.
        return functional.logsigmoid(logits - math.log(logits.shape[-1]))


def members_of(families: Families) -> Tensor:
    """[families, classes]: 1 where a class belongs to a family."""
    pairs = [(family, n) for n, own in enumerate(families) for family in ([own] if isinstance(own, int) else own)]
    places = torch.tensor(pairs).T
    return torch.zeros(int(places[0].max()) + 1, len(families)).index_put_(tuple(places), torch.tensor(1.0))


@register
class FamilyOutputs(nn.Module):
    """Shares outputs within families of classes: each logit is the class's own output plus its families'.

    A rare class thus learns from its relatives. `families` numbers each class's family or families, from 0. The network
    gives the classes' outputs first, and then the families'.
    """

    members: Tensor

    def __init__(self, network: nn.Module, families: Families) -> None:
        super().__init__()
        self.network = network
        self.register_buffer("members", members_of(families), persistent=False)

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        shared, own = self.members.shape
        of_classes, of_families = self.network(features, lengths).split([own, shared], dim=-1)
        return of_classes + of_families @ self.members


@register
class ScaledLikelihoods(nn.Module):
    """Posteriors over priors: by Bayes' rule the likelihoods that an HMM wants, up to a factor for each frame."""

    log_prior: Tensor

    def __init__(self, posteriors: nn.Module, outputs: int) -> None:
        super().__init__()
        self.posteriors = posteriors
        self.register_buffer("log_prior", torch.full((outputs,), -math.log(outputs)))

    def set_prior(self, frames: Tensor) -> None:
        """Set the prior from each class's share of the training frames.

        The floor keeps a class with none from winning by chance.
        """
        floored = frames + 0.01 * frames.mean()
        self.log_prior.copy_((floored / floored.sum()).log())

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        return self.posteriors(features, lengths) - self.log_prior


@register
class SideBySide(nn.Module):
    """Concatenates the columns of several scorers."""

    def __init__(self, scorers: Sequence[nn.Module]) -> None:
        super().__init__()
        self.scorers = nn.ModuleList(scorers)

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        return torch.cat([scorer(features, lengths) for scorer in self.scorers], dim=-1)
