"""Several networks' posteriors as one (Hochberg et al., section 2)."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from asrhybrid.runtime.registry import register

RIDGE = 0.01  # keeps a short utterance's covariance invertible; the features have about unit variance


def linear_merge(log_posteriors: Tensor) -> Tensor:
    """The mean of K models (eq. 1): [K, ..., phones] -> [..., phones], in logs."""
    return log_posteriors.logsumexp(dim=0) - math.log(len(log_posteriors))


def log_merge(log_posteriors: Tensor) -> Tensor:
    """The distribution nearest to K models in mean KL divergence (eq. 4), in logs: [K, ..., C] -> [..., C]."""
    return log_posteriors.mean(dim=0).log_softmax(dim=-1)


def covariances_of(features: Tensor, lengths: Tensor) -> Tensor:
    """Each utterance's covariance about zero, as eq. 5 assumes: [B, T, n], [B] -> [B, n, n]."""
    real = features * (torch.arange(features.shape[1], device=features.device) < lengths[:, None])[..., None]
    return real.mT @ real / lengths[:, None, None] + RIDGE * torch.eye(features.shape[2], device=features.device)


def log_likelihoods(samples: Tensor, clusters: Tensor) -> Tensor:
    """How well each cluster fits each utterance, for one frame (eq. 5). It is always negative.

    Covariances [U, n, n] and [K, n, n] -> [U, K].
    """
    traces = samples.flatten(1) @ clusters.inverse().flatten(1).T
    return (samples.logdet()[:, None] - clusters.logdet() - traces) / 2


@register
class View(nn.Module):
    """A network that sees only the values from `first` up to `end`, and may hear each utterance `backward`."""

    def __init__(self, network: nn.Module, first: int, end: int, backward: bool = False) -> None:
        super().__init__()
        self.network, self.first, self.end, self.backward = network, first, end, backward

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        features = features[..., self.first : self.end]
        if not self.backward:
            return self.network(features, lengths)
        frames, utterances = (torch.arange(size, device=features.device) for size in features.shape[1::-1])
        mirrored = utterances[:, None], torch.where(frames < lengths[:, None], lengths[:, None] - 1 - frames, frames)
        return self.network(features[mirrored], lengths)[mirrored]


@register
class Merge(nn.Module):
    """An ensemble of members that give log posteriors, merged `in_logs` or linearly."""

    def __init__(self, members: Sequence[nn.Module], in_logs: bool = True) -> None:
        super().__init__()
        self.members, self.in_logs = nn.ModuleList(members), in_logs

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        each = torch.stack([member(features, lengths) for member in self.members])
        return log_merge(each) if self.in_logs else linear_merge(each)


@register
class TalkerMerge(nn.Module):
    """An ensemble with a member for each cluster of talkers, weighted by its fit to the utterance (eq. 7 and 8).

    `alpha` = 0 averages the members, and a large one picks the nearest.
    """

    covariances: Tensor
    betas: Tensor

    def __init__(self, members: Sequence[nn.Module], inputs: int, alpha: float = 1.0) -> None:
        super().__init__()
        self.members, self.alpha = nn.ModuleList(members), alpha
        self.register_buffer("covariances", torch.eye(inputs).repeat(len(members), 1, 1))
        self.register_buffer("betas", torch.ones(len(members)))

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        fits = log_likelihoods(covariances_of(features, lengths), self.covariances)
        log_weights = (self.alpha * self.betas * fits).log_softmax(dim=1).T[:, :, None, None]
        return (log_weights + torch.stack([member(features, lengths) for member in self.members])).logsumexp(dim=0)
