"""A Gaussian for each state, all with one full covariance, and their adaptation to a speaker (fMLLR)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from typing import Self

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.nets.mlp import Window
from asrhybrid.runtime.registry import register

_REACH = 2  # frames on either side, for the deltas
_PRIOR_FRAMES_A_VALUE = 8  # of the average speaker, which steady a speaker's transform
_RIDGE = 1e-4


class AdaptableGaussians(nn.Module, ABC):
    """A Gaussian for each of `outputs` states, with one covariance. An observation is D = `size` values and a 1.

    Statistics are [outputs + D + 1, D + 1]: each state's sum of observations, and then the sum of their squares.
    """

    transform: Tensor  # [D + 1, D] to a space in which the covariance is the identity
    means: Tensor  # [outputs, D]
    canonical_means: Tensor  # the same, after each speaker's own transform
    average: Tensor  # the statistics of the training speech, for one frame

    def __init__(self, outputs: int, size: int) -> None:
        super().__init__()
        self.outputs = outputs
        self.register_buffer("transform", torch.zeros(size + 1, size))
        self.register_buffer("means", torch.zeros(outputs, size))
        self.register_buffer("canonical_means", torch.zeros(outputs, size))
        self.register_buffer("average", torch.zeros(outputs + size + 1, size + 1, dtype=torch.float64))

    @abstractmethod
    def observations(self, features: Tensor, lengths: Tensor) -> Tensor:
        """[B, T, inputs], [B] -> [B, T, D + 1]."""

    def log_likelihoods(self, observations: Tensor) -> Tensor:
        scores = observations @ (self.transform @ self.means.T) - self.means.square().sum(dim=1) / 2
        return scores - scores.amax(dim=-1, keepdim=True)

    def statistics(self, observations: Tensor, occupancy: Tensor) -> Tensor:
        """[N, D + 1], [N, outputs] -> the statistics. A frame counts as much as its occupancies add up to."""
        weighted = observations * occupancy.sum(dim=1, keepdim=True)
        return (torch.cat([occupancy, weighted], dim=1).T @ observations).double()

    def update(self, speakers: Sequence[Tensor]) -> None:
        """The M step, from each speaker's statistics. Speaker-adaptive training gives the canonical means."""
        total = torch.stack(list(speakers)).sum(dim=0).to(self.average)
        self.average.copy_(total / total[-1, -1].clamp_min(1e-9))
        sums, squares = total[: self.outputs], total[self.outputs :]
        counts, centre = sums[:, -1:], self.average[-1]
        means = (sums + centre) / (counts + 1)  # one imagined frame keeps an unseen state in the middle
        scatter = squares - means.T @ sums - sums.T @ means + (counts * means).T @ means
        whitening = _inverse_root(scatter[:-1, :-1] / total[-1, -1].clamp_min(1e-9)).T
        self.transform.copy_(functional.pad(whitening, (0, 0, 0, 1)))
        self.means.copy_(means[:, :-1] @ whitening)
        self.canonical_means.copy_(self.means)
        for _ in range(2):
            moved = sum(own[: self.outputs].to(total) @ self._fmllr(own) for own in speakers)
            self.canonical_means.copy_((moved + centre[:-1] @ whitening) / (counts + 1))

    def adapted(self, statistics: Tensor) -> Self:
        """A copy for the speaker whose statistics these are."""
        copy = deepcopy(self)
        copy.transform.copy_(self._fmllr(statistics))
        copy.means.copy_(self.canonical_means)
        return copy

    def _fmllr(self, statistics: Tensor) -> Tensor:
        """The affine map [D + 1, D] that makes the speaker's frames likeliest. One covariance gives a closed form."""
        statistics = statistics.to(self.average) + _PRIOR_FRAMES_A_VALUE * self.means.shape[1] * self.average
        statistics = statistics / statistics[-1, -1]
        squares, cross = statistics[self.outputs :], self.canonical_means.double().T @ statistics[: self.outputs]
        centre, target = squares[-1, :-1], cross[:, -1]
        whitening = _inverse_root(squares[:-1, :-1] - centre.outer(centre))
        left, values, right = torch.linalg.svd((cross[:, :-1] - target.outer(centre)) @ whitening.T)
        matrix = left * (values + (values.square() + 4).sqrt()) / 2 @ right @ whitening
        return torch.cat([matrix.T, (target - matrix @ centre)[None]])


@register
class SharedCovarianceGaussians(AdaptableGaussians):
    """Log likelihoods under each frame's best, times `scale`: [B, T, inputs], [B] -> [B, T, outputs].

    The first `channels` inputs are log mel, and become `cepstra` with their deltas. Any others, such as an encoder's
    states, become so many principal `components`. With those D values and a 1, a frame is an observation.
    """

    to_cepstra: Tensor
    principal: Tensor  # [other inputs, components]

    def __init__(
        self, channels: int, outputs: int, cepstra: int = 12, others: int = 0, components: int = 0, scale: float = 0.3
    ) -> None:
        if not (0 < cepstra <= channels and 0 <= components <= others and scale > 0):
            raise ValueError(
                "cepstra must be from 1 to channels, components at most the encoder's width, scale above 0"
            )
        super().__init__(outputs, 2 * cepstra + components)
        self.channels, self.scale = channels, scale
        self.window = Window(2 * _REACH + 1, 1)
        offsets = torch.arange(-_REACH, _REACH + 1.0)
        in_time = torch.stack([offsets == 0, offsets / offsets.square().sum()], dim=1)
        self.register_buffer("to_cepstra", torch.kron(in_time, cosine_basis(channels, cepstra)), persistent=False)
        self.register_buffer("principal", torch.zeros(others, components))

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        return self.scale * self.log_likelihoods(self.observations(features, lengths))

    def observations(self, features: Tensor, lengths: Tensor) -> Tensor:
        everywhere = features.new_ones(features.shape[:2], dtype=torch.bool)
        cepstra = self.window(features[..., : self.channels], lengths, everywhere) @ self.to_cepstra
        components = features[..., self.channels : self.channels + len(self.principal)] @ self.principal
        values = torch.cat([cepstra.unflatten(0, features.shape[:2]), components], dim=-1)
        return functional.pad(values, (0, 1), value=1)

    def find_components(self, frames: Tensor) -> None:
        """Take the principal components of the further inputs from normalised frames [N, inputs]."""
        if components := self.principal.shape[1]:
            variances, directions = torch.linalg.eigh(frames[:, self.channels :].T.cov())
            self.principal.copy_(directions[:, -components:] / variances[-components:].clamp_min(_RIDGE).sqrt())

    def spectral_part(self, statistics: Tensor) -> Tensor:
        """The statistics that the same Gaussians would have without the principal components."""
        kept = torch.tensor([*range(self.to_cepstra.shape[1]), len(self.transform) - 1], device=statistics.device)
        return torch.cat([statistics[: self.outputs], statistics[self.outputs + kept]])[:, kept]


def cosine_basis(points: int, terms: int) -> Tensor:
    """The first terms of the discrete cosine transform, [points, terms]."""
    return torch.cos(math.pi * (torch.arange(points)[:, None] + 0.5) * torch.arange(terms) / points) / math.sqrt(points)


def _inverse_root(covariance: Tensor) -> Tensor:
    return torch.linalg.cholesky(covariance + _RIDGE * torch.eye(len(covariance), device=covariance.device)).inverse()
