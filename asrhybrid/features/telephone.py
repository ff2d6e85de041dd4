"""A simulated telephone line."""

import math

import torch
from torch import Tensor

from asrhybrid.runtime.seeds import generator_for

BAND = (300.0, 3400.0)  # Hz
RIPPLE_DB = 2.0  # the deviation of each of the three cosines that shape a call's response
SNR_DB = 30.0
MU = 255


class Telephone:
    """Gives each call its own uneven response within the telephone band, line noise, and 8-bit µ-law coding."""

    def __init__(self, rate: int, seed: int) -> None:
        self.rate, self.seed = rate, seed
        self.identity = ("telephone", seed, BAND, RIPPLE_DB, SNR_DB)

    def apply(self, waveform: Tensor, name: str) -> Tensor:
        """The waveform after a call. The same `name` always gets the same line."""
        generator = generator_for(self.seed, "telephone", name)
        size = 1 << (len(waveform) + self.rate // 10).bit_length()  # room for the filter to ring out
        hertz = torch.fft.rfftfreq(size, 1 / self.rate)
        band = ((1 + (BAND[0] / hertz) ** 8) * (1 + (hertz / BAND[1]) ** 32)).rsqrt()
        cosines = torch.cos(math.pi * torch.arange(1, 4)[:, None] * hertz / BAND[1])
        ripple = 10 ** (RIPPLE_DB * torch.randn(3, generator=generator) @ cosines / 20)

        def filtered(signal: Tensor, response: Tensor) -> Tensor:
            return torch.fft.irfft(torch.fft.rfft(signal, size) * response)[: len(waveform)]

        speech, hiss = (
            filtered(waveform, band * ripple),
            filtered(torch.randn(len(waveform), generator=generator), band),
        )
        line = speech + hiss * speech.norm() / hiss.norm().clamp_min(1e-12) / 10 ** (SNR_DB / 20)
        line = 0.5 * line / line.abs().max().clamp_min(1e-12)
        codes = (127 * (MU * line.abs()).log1p() / math.log1p(MU)).round()
        return line.sign() * (codes / 127 * math.log1p(MU)).expm1() / MU
