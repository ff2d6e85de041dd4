"""Gaussian mixtures with diagonal covariances, and their Baum-Welch updates."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.runtime.registry import register


@register
class GaussianMixtures(nn.Module):
    """A GMM for each state: [B, T, inputs], [B] -> log likelihoods [B, T, outputs].

    A new one is the unit Gaussian in every state.
    """

    means: Tensor  # [components, outputs, inputs]
    variances: Tensor
    log_weights: Tensor  # [components, outputs]

    def __init__(self, inputs: int, outputs: int, components: int = 1) -> None:
        super().__init__()
        self.register_buffer("means", torch.zeros(components, outputs, inputs))
        self.register_buffer("variances", torch.ones(components, outputs, inputs))
        self.register_buffer("log_weights", torch.full((components, outputs), -math.log(components)))

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        powers, natural = _powers(features), self._natural_parameters()
        # An utterance at a time keeps the table of all components in the processor's cache.
        return torch.stack([(natural @ rows.T).logsumexp(dim=0).T for rows in powers])

    def statistics(self, frames: Tensor, states: Tensor, occupancy: Tensor) -> Tensor:
        """The sufficient statistics: each component's sums of 1, x and x².

        [N, inputs], [N], [N] -> [components, outputs, 1 + 2 inputs].
        """
        powers, natural = _powers(frames), self._natural_parameters()
        shares = (natural[:, states] * powers).sum(dim=-1).softmax(dim=0) * occupancy
        weighted = (shares[..., None] * powers).double()
        return torch.zeros_like(natural, dtype=torch.float64).index_add_(1, states, weighted)

    def update(self, statistics: Tensor, prior_frames: float) -> None:
        """The M step. Each variance is drawn towards the pooled one by `prior_frames` imagined frames."""
        count, first, second = statistics.to(self.means.device).tensor_split([1, 1 + self.means.shape[-1]], dim=-1)
        means = torch.where(count > 1e-3, first / count, self.means)
        scatter = (second - 2 * means * first + count * means.square()).clamp_min(0)
        pooled = (scatter.sum(dim=(0, 1)) / count.sum()).clamp_min(1e-4)
        self.means.copy_(means)
        self.variances.copy_((scatter + prior_frames * pooled) / (count + prior_frames))
        self.log_weights.copy_((count[..., 0] + 1e-3).log().log_softmax(dim=0))

    def split(self, components: int) -> "GaussianMixtures":
        """A copy in which each state's heaviest components are split in two, for at most twice as many in all."""
        had, outputs, inputs = self.means.shape
        heaviest = self.log_weights.topk(components - had, dim=0).indices
        source = torch.cat([torch.arange(had, device=heaviest.device)[:, None].expand(-1, outputs), heaviest])
        is_heaviest = torch.zeros_like(self.log_weights).scatter(0, heaviest, 1)
        side = functional.pad(is_heaviest, (0, 0, 0, len(heaviest)), value=-1)
        larger = GaussianMixtures(inputs, outputs, components).to(self.means.device)
        larger.variances = self.variances.take_along_dim(source[..., None], dim=0)
        shift = 0.2 * side[..., None] * larger.variances.sqrt()
        larger.means = self.means.take_along_dim(source[..., None], dim=0) + shift
        larger.log_weights = self.log_weights.gather(0, source) - math.log(2) * side.abs()
        return larger

    def _natural_parameters(self) -> Tensor:
        """Each component's log weighted density is the product of these with [1, x, x²]."""
        spread = (self.means.square() / self.variances + (2 * math.pi * self.variances).log()).sum(dim=-1)
        constant = (self.log_weights - spread / 2)[..., None]
        return torch.cat([constant, self.means / self.variances, -0.5 / self.variances], dim=-1)


def _powers(frames: Tensor) -> Tensor:
    return torch.cat([torch.ones_like(frames[..., :1]), frames, frames.square()], dim=-1)
