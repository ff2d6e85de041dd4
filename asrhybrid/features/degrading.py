"""Simulated rooms, noise and narrow channels, so that a net does not rely on the studio that it was trained in."""

import math
from dataclasses import astuple, dataclass

import torch
from torch import Tensor

from asrhybrid.runtime.errors import require
from asrhybrid.runtime.seeds import generator_for

LOW_CUT, HIGH_CUT = (100.0, 400.0), (3200.0, 3900.0)  # Hz
DECAY_SECONDS, DIRECT_DB = (0.15, 0.6), (3.0, 15.0)  # of an echo: to 60 dB down, and the direct sound over it
SNR_DB = (10.0, 30.0)
LEAST_BANDWIDTH = HIGH_CUT[0]
VERSION = 1  # of the rules below, for the cache


@dataclass
class Degradations:
    """The share of utterances that get a degraded copy, and the chance of each degradation in a copy."""

    share: float = 0.0
    narrow: float = 0.0
    noise: float = 0.0
    echo: float = 0.0

    def __post_init__(self) -> None:
        require(
            all(0 <= value <= 1 for value in astuple(self)),
            "degraded",
            "share, narrow, noise and echo must be from 0 to 1.",
        )


class RandomChannel:
    """Gives each utterance its own echo, coloured noise and telephone-like band, each by its chance."""

    def __init__(self, chances: Degradations, rate: int) -> None:
        self.chances, self.rate = chances, rate
        self.identity = ("random channel", VERSION, chances.narrow, chances.noise, chances.echo)

    def apply(self, waveform: Tensor, name: str) -> Tensor:
        """The degraded waveform. The same `name` always gets the same channel, so that the cache serves every seed."""
        generator = generator_for("random channel", name)

        def between(low: float = 0.0, high: float = 1.0) -> float:
            return low + (high - low) * float(torch.rand((), generator=generator))

        size = 1 << (len(waveform) + self.rate // 2).bit_length()  # room for the echo to die away
        spectrum, hertz = torch.fft.rfft(waveform, size), torch.fft.rfftfreq(size, 1 / self.rate)
        if between() < self.chances.echo:
            length = round(between(*DECAY_SECONDS) * self.rate)
            response = torch.randn(length, generator=generator) * torch.logspace(0, -3, length)
            response *= 10 ** (-between(*DIRECT_DB) / 20) / response.norm()
            response[0] = 1
            spectrum *= torch.fft.rfft(response, size)
        if between() < self.chances.noise:
            noise = torch.randn(len(hertz), dtype=spectrum.dtype, generator=generator) * (hertz + 100) ** -between()
            level = 10 ** (-between(*SNR_DB) / 20) * math.sqrt(size / len(waveform))
            spectrum += noise * level * spectrum.norm() / noise.norm()
        if between() >= self.chances.narrow:
            return torch.fft.irfft(spectrum)[: len(waveform)]
        below, above = (between(*LOW_CUT) / hertz) ** between(4, 24), (hertz / between(*HIGH_CUT)) ** between(12, 60)
        band = ((1 + below) * (1 + above)).rsqrt() * (hertz < 4000)
        narrow = torch.fft.irfft(spectrum * band)[: len(waveform)]
        # The rounding of 8 or 16 bits at 8 kHz fills what the filter has emptied, up to 4 kHz.
        hiss = torch.fft.irfft(torch.randn(len(hertz), dtype=spectrum.dtype, generator=generator) * (hertz < 4000))
        return narrow + hiss[: len(narrow)] * narrow.square().mean().sqrt() / hiss.std() * 10 ** (-between(35, 75) / 20)
