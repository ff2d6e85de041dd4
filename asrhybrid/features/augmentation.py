"""Random changes to normalised features, made afresh for every training batch."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass
class Augmentation:
    """SpecAugment's masks, a VTLP-like frequency warp, and random noise, offsets and gains.

    The first three sizes are in standard deviations of a feature. 0 switches a change off.
    """

    jitter: float  # noise on every value of every frame
    offset: float  # a shift of each channel through a whole utterance, as another voice or microphone gives
    gain: float  # a stretch of each channel through a whole utterance

    # These are for spectra, of which a frame holds `stack`.
    stack: int = 1
    warp: float = 0.0  # the most that the middle of the frequency axis moves, as a share of the axis
    band_masks: float = 0.0  # the widest of two bands that are blanked, as a share of the axis
    frame_masks: float = 0.0  # the share of frames that are blanked, in runs of two

    def apply(self, features: Tensor, deviation: Tensor, strength: float) -> Tensor:
        """Augment a batch [B, T, channels], given each channel's `deviation`. `strength` multiplies the sizes."""
        if self.warp or self.band_masks:
            spectra = features.reshape(len(features), features.shape[1] * self.stack, -1)
            features = (spectra @ self._remapping(spectra, strength)).view_as(features)
        if self.frame_masks:
            kept = torch.rand_like(features[:, ::2, :1]) >= strength * self.frame_masks
            features = features * kept.repeat_interleave(2, dim=1)[:, : features.shape[1]]
        if self.gain:
            features = features * (1 + strength * self.gain * self._for_each_channel(features))
        if self.offset:
            features = features + strength * self.offset * deviation * self._for_each_channel(features)
        if self.jitter:
            features = features + strength * self.jitter * deviation * torch.randn_like(features)
        return features

    def _for_each_channel(self, features: Tensor) -> Tensor:
        return torch.randn_like(features[:, :1, :: self.stack]).repeat(1, 1, self.stack)

    def _remapping(self, spectra: Tensor, strength: float) -> Tensor:
        """[B, from, to]: each utterance's warp and masks as one matrix."""
        channels = spectra.shape[2]
        axis = torch.linspace(0, 1, channels, device=spectra.device)
        bend, ripple, *masks = torch.rand(6, len(spectra), 1, device=spectra.device)
        shift = (2 * bend - 1) * (torch.pi * axis).sin() + (ripple - 0.5) * (2 * torch.pi * axis).sin()
        sources = (axis + strength * self.warp * shift).clamp(0, 1)
        matrix = (1 - (channels - 1) * (axis[:, None] - sources[:, None]).abs()).clamp_min(0)
        for centre, width in (masks[:2], masks[2:]):
            matrix = matrix * ((axis - centre).abs() >= strength * self.band_masks * width / 2)[:, None]
        return matrix
