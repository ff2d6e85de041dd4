"""Simulated rooms, noise and telephone lines: drawn at random to train on, or one fixed kind of line to test on."""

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
VERSION = 1  # of `RandomChannel`'s rules, for the cache

CALL_BAND, CALL_SNR_DB, MU = (300.0, 3400.0), 30.0, 255
RIPPLE_DB = 2.0  # the deviation of each of the three cosines that shape a call's response


@dataclass
class Degradations:
    """The share of utterances that get a degraded copy, and the chance of each degradation in a copy."""

    share: float = 0.0
    narrow: float = 0.0
    noise: float = 0.0
    echo: float = 0.0

    def __post_init__(self) -> None:
        remedy = "share, narrow, noise and echo must be from 0 to 1."
        require(all(0 <= value <= 1 for value in astuple(self)), "degraded", remedy)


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
        low, high = ((between(*cut), between(*slope)) for cut, slope in [(LOW_CUT, (4, 24)), (HIGH_CUT, (12, 60))])
        band = _telephone_band(hertz, low, high) * (hertz < 4000)
        narrow = torch.fft.irfft(spectrum * band)[: len(waveform)]
        # The rounding of 8 or 16 bits at 8 kHz fills what the filter has emptied, up to 4 kHz.
        hiss = torch.fft.irfft(torch.randn(len(hertz), dtype=spectrum.dtype, generator=generator) * (hertz < 4000))
        return narrow + hiss[: len(narrow)] * narrow.square().mean().sqrt() / hiss.std() * 10 ** (-between(35, 75) / 20)


class Telephone:
    """Gives each call its own uneven response within the standard band, line noise, and 8-bit µ-law coding."""

    def __init__(self, rate: int, seed: int) -> None:
        self.rate, self.seed = rate, seed
        self.identity = ("telephone", seed, CALL_BAND, RIPPLE_DB, CALL_SNR_DB)

    def apply(self, waveform: Tensor, name: str) -> Tensor:
        """The waveform after a call. The same `name` always gets the same line."""
        generator = generator_for(self.seed, "telephone", name)
        size = 1 << (len(waveform) + self.rate // 10).bit_length()  # room for the filter to ring out
        hertz = torch.fft.rfftfreq(size, 1 / self.rate)
        band = _telephone_band(hertz, (CALL_BAND[0], 8), (CALL_BAND[1], 32))
        cosines = torch.cos(math.pi * torch.arange(1, 4)[:, None] * hertz / CALL_BAND[1])
        ripple = 10 ** (RIPPLE_DB * torch.randn(3, generator=generator) @ cosines / 20)
        noise = torch.randn(len(waveform), generator=generator)
        speech = torch.fft.irfft(torch.fft.rfft(waveform, size) * (band * ripple))[: len(waveform)]
        hiss = torch.fft.irfft(torch.fft.rfft(noise, size) * band)[: len(waveform)]
        line = speech + hiss * speech.norm() / hiss.norm().clamp_min(1e-12) / 10 ** (CALL_SNR_DB / 20)
        line = 0.5 * line / line.abs().max().clamp_min(1e-12)
        codes = (127 * (MU * line.abs()).log1p() / math.log1p(MU)).round()
        return line.sign() * (codes / 127 * math.log1p(MU)).expm1() / MU


def _telephone_band(hertz: Tensor, low: tuple[float, float], high: tuple[float, float]) -> Tensor:
    """The gain of a Butterworth band-pass. Each edge is its frequency, and twice its order."""
    return ((1 + (low[0] / hertz) ** low[1]) * (1 + (hertz / high[0]) ** high[1])).rsqrt()
