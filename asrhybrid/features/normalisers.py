"""Maps from raw features to a network's input, fitted on training frames and saved with the model.

Each is made with the number of channels, has `fit(frames [N, channels])`, and keeps the shape of what it maps.
"""

import torch
from torch import Tensor, nn

from asrhybrid.runtime.registry import register


@register
class HistogramNormaliser(nn.Module):
    """Histogram equalisation: maps each channel's equally likely bins to their quantiles of a unit Gaussian."""

    edges: Tensor
    levels: Tensor

    def __init__(self, channels: int, bins: int = 256) -> None:
        super().__init__()
        if bins < 2:
            raise ValueError("bins must be at least 2")
        self.register_buffer("edges", torch.zeros(channels, bins - 1))
        self.register_buffer("levels", torch.special.ndtri((torch.arange(bins) + 0.5) / bins))

    def fit(self, frames: Tensor) -> None:
        bins = len(self.levels)
        self.edges.copy_(_quantiles(frames, torch.arange(1, bins) / bins).T)

    def forward(self, features: Tensor) -> Tensor:
        by_channel = features.reshape(-1, features.shape[-1]).T.contiguous()
        return self.levels[torch.searchsorted(self.edges, by_channel)].T.reshape(features.shape)


@register
class LinearNormaliser(nn.Module):
    """Scale each channel to one byte, clipping a share of the values at each end, and read the byte as -1 to 1."""

    limits: Tensor

    def __init__(self, channels: int, clipped: float = 0.001) -> None:
        super().__init__()
        if not 0 <= clipped < 0.5:
            raise ValueError("clipped must be at least 0 and under 0.5")
        self.clipped = clipped
        self.register_buffer("limits", torch.zeros(2, channels))

    def fit(self, frames: Tensor) -> None:
        self.limits.copy_(_quantiles(frames, torch.tensor([self.clipped, 1 - self.clipped])))

    def forward(self, features: Tensor) -> Tensor:
        low, high = self.limits
        byte = (255 * (features - low) / (high - low).clamp_min(1e-6)).round().clamp(0, 255)
        return byte / 127.5 - 1


@register
class StandardNormaliser(nn.Module):
    """Global CMVN: zero mean and unit variance in each channel, over the training frames."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(channels))
        self.register_buffer("deviation", torch.ones(channels))

    def fit(self, frames: Tensor) -> None:
        self.mean.copy_(frames.mean(dim=0))
        self.deviation.copy_(frames.std(dim=0, correction=0).clamp_min(1e-6))

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.deviation


def _quantiles(frames: Tensor, shares: Tensor) -> Tensor:
    """[N, channels], [Q] -> [Q, channels]. torch.quantile refuses large inputs."""
    return frames.sort(dim=0).values[(shares * (len(frames) - 1)).round().long()]
