"""Perceptual linear prediction (Hermansky 1990), with the constants of ICSI's `rasta` program."""

import math

import torch
from torch import Tensor

from asrhybrid.features.cepstra import Cepstra, all_pole_cepstra
from asrhybrid.features.spectrum import Framer, bark, power_spectrum
from asrhybrid.runtime.registry import register

_BAND = (-2.5, 1.3)  # Bark from its centre
_FLOOR = 1e-3  # far under the rounding noise of 16-bit samples; it only keeps digital silence finite


@register
class PLP(Cepstra):
    """Cepstra of an all-pole model of the auditory spectrum. See `Cepstra` for the outputs and for batches.

    With `round_edges`, each critical band begins and ends at the nearest bin, as in ICSI's program.
    """

    filters: Tensor
    loudness: Tensor
    lifter: Tensor

    def __init__(
        self,
        sample_rate: int = 16000,
        window: float = 0.02,
        step: float = 0.01,
        order: int = 8,
        energy: str = "c0",
        deltas: bool = False,
        delta_energy: bool = False,
        subtract_mean: bool = False,
        round_edges: bool = False,
    ) -> None:
        framer = Framer(sample_rate, window, step, remove_offset=False)
        super().__init__(framer, sample_rate, energy, deltas, delta_energy, subtract_mean)
        bins = bark(torch.fft.rfftfreq(framer.fft_size, 1 / sample_rate, dtype=torch.float64))
        centres = torch.linspace(0, float(bins[-1]), math.ceil(bins[-1]) + 1, dtype=torch.float64)
        if not 0 < order < len(centres):
            raise ValueError(f"order must be from 1 to {len(centres) - 1} at this sample rate")
        self.order = order

        above = bins[:, None] - centres
        is_inside = (above >= _BAND[0]) & (above <= _BAND[1])
        if round_edges:
            first, last = (600 * torch.sinh((centres + edge) / 6) * framer.fft_size / sample_rate for edge in _BAND)
            numbers = torch.arange(len(bins))[:, None]
            is_inside = (numbers >= first.round()) & (numbers <= last.round())
        filters = 10 ** torch.minimum(above + 0.5, -2.5 * (above - 0.5)).clamp_max(0) * is_inside
        squared = (600 * torch.sinh(centres / 6)).square()
        loudness = (squared / (squared + 1.6e5)).square() * (squared + 1.44e6) / (squared + 9.61e6)
        lifter = torch.arange(order + 1.0).clamp_min(1) ** 0.6
        for name, values in [("filters", filters), ("loudness", loudness), ("lifter", lifter)]:
            self.register_buffer(name, values.float(), persistent=False)

    def critical_bands(self, frames: Tensor) -> Tensor:
        """The critical bands' powers [..., T, bands] of windowed frames [..., T, width]."""
        return power_spectrum(frames, self.framer.fft_size) @ self.filters + _FLOOR

    def filter_bands(self, bands: Tensor, real: Tensor) -> Tensor:
        """Filter the bands over time, in the RASTA subclasses. Plain PLP leaves them as they are."""
        return bands

    def cepstra(self, frames: Tensor, real: Tensor) -> Tensor:
        inner = (self.filter_bands(self.critical_bands(frames), real) * self.loudness)[..., 1:-1] ** 0.33
        auditory = torch.cat([inner[..., :1], inner, inner[..., -1:]], dim=-1)
        return all_pole_cepstra(torch.fft.irfft(auditory)[..., : self.order + 1]) * self.lifter
