"""Pitch and degree of voicing from each frame's autocorrelation (Robinson 1991, section 4)."""

import torch
from torch import Tensor, nn

from asrhybrid.features.spectrum import linear_recurrence, power_spectrum


class PitchTracker(nn.Module):
    """Tracks the pitch between `lowest` and `highest` Hz, by the highest peak of each frame's autocorrelation."""

    def __init__(self, sample_rate: int, lowest: float = 62.5, highest: float = 400.0) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        self.shortest_lag = round(sample_rate / highest)
        self.longest_lag = round(sample_rate / lowest)

    def forward(self, frames: Tensor) -> tuple[Tensor, Tensor]:
        """The smoothed pitch in Hz and the voicing from 0 to 1, each [..., T], of windowed frames [..., T, width]."""
        size = 2 * max(frames.shape[-1], self.longest_lag + 2)
        correlation = torch.fft.irfft(power_spectrum(frames, size))
        span = correlation[..., self.shortest_lag - 1 : self.longest_lag + 2]
        inner = span[..., 1:-1]
        is_peak = (inner >= span[..., :-2]) & (inner >= span[..., 2:])
        height, position = (inner * is_peak).max(dim=-1)
        voicing = (height / correlation[..., 0].clamp_min(torch.finfo(frames.dtype).tiny)).clamp(0, 1)

        # The period follows the peak as fast as the frame is voiced, and so holds still through unvoiced sounds.
        middle = (self.shortest_lag + self.longest_lag) / 2
        period = middle + linear_recurrence(1 - voicing, voicing * (position + self.shortest_lag - middle))
        return self.sample_rate / period, voicing
