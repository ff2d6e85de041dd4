"""Clustering utterances by talker, through the covariance of their features (Hochberg et al., section 2.2)."""

from typing import NamedTuple

import torch
from torch import Tensor

RIDGE = 0.01  # keeps a short utterance's covariance invertible; the features have about unit variance
EQUALISING_RATE = 0.02  # epsilon of eq. 6
MOST_ROUNDS = 500


class Clusters(NamedTuple):
    """Clusters of talkers, each with its covariance and the weight that evens out its size (eq. 6)."""

    covariances: Tensor  # [K, n, n]
    betas: Tensor  # [K]
    members: Tensor  # [U] each utterance's cluster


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


def cluster_talkers(samples: Tensor, frames: Tensor, count: int, generator: torch.Generator) -> Clusters:
    """Cluster utterances by divisive LBG, and then even out the sizes by eq. 6.

    With few utterances there may be fewer clusters.
    """
    members = torch.zeros(len(samples), dtype=torch.long)
    for _ in range(min(count, len(samples)) - 1):
        largest = (members == members.bincount().argmax()).nonzero().flatten()
        members[largest[torch.randperm(len(largest), generator=generator)[: len(largest) // 2]]] = members.max() + 1
        for _ in range(MOST_ROUNDS):
            nearest = log_likelihoods(samples, _pooled(samples, frames, members)).argmax(dim=1)
            if nearest.equal(members):
                break
            members = nearest.unique(return_inverse=True)[1]
    covariances = _pooled(samples, frames, members)

    fits, betas, wanted = log_likelihoods(samples, covariances), torch.ones(len(covariances)), len(samples) / count
    best = Clusters(covariances, betas, members)
    for number in range(MOST_ROUNDS):
        members = (betas * fits).argmax(dim=1)
        sizes = members.bincount(minlength=len(betas))
        if sizes.min() > best.members.bincount().min():
            best = Clusters(covariances, betas, members)
        betas = betas * (1 + (sizes - wanted) / wanted * EQUALISING_RATE * (1 - number / MOST_ROUNDS))
    return best


def _pooled(samples: Tensor, frames: Tensor, members: Tensor) -> Tensor:
    weights = torch.nn.functional.one_hot(members).T * frames.float()
    return torch.tensordot(weights / weights.sum(dim=1, keepdim=True), samples, dims=1)
