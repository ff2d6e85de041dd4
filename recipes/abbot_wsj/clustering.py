"""Clustering utterances by talker, through the covariance of their features (Hochberg et al., section 2.2)."""

from typing import NamedTuple

import torch
from torch import Tensor

from asrhybrid.nets.merging import log_likelihoods

EQUALISING_RATE = 0.02  # epsilon of eq. 6
MOST_ROUNDS = 500


class Clusters(NamedTuple):
    """Clusters of talkers, each with its covariance and the weight that evens out its size (eq. 6)."""

    covariances: Tensor  # [K, n, n]
    betas: Tensor  # [K]
    members: Tensor  # [U] each utterance's cluster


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
