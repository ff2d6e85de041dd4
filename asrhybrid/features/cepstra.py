"""Cepstra of an all-pole model, and what the front ends that use them have in common."""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.spectrum import Framer, power_spectrum
from asrhybrid.runtime.registry import register

FULL_SCALE = 32768.0  # the classic analyses take samples as 16-bit integers
ENERGIES = ("c0", "log", "none")


class Cepstra(nn.Module, ABC):
    """The base of the front ends that give cepstra and their deltas.

    [..., samples] -> [..., frames, values]: energy, cepstra 1 to `order`, the energy's delta, the cepstra's deltas.
    `energy` is "c0", or "log" for the frame's log power under the recording's loudest, or "none". The energy's delta
    is that of c0 unless it is "log". `subtract_mean` centres each cepstrum over the recording (CMN).

    For a padded batch, pass each recording's number of samples as `lengths`. It then has `lengths // hop` frames, which
    are what it would have alone, and zeros after them.
    """

    def __init__(
        self, framer: Framer, sample_rate: int, energy: str, deltas: bool, delta_energy: bool, subtract_mean: bool
    ) -> None:
        super().__init__()
        if energy not in ENERGIES:
            raise ValueError(f"energy must be one of {', '.join(ENERGIES)}")
        self.framer, self.sample_rate, self.step, self.hop = framer, sample_rate, framer.step, framer.hop
        self.energy, self.deltas, self.delta_energy, self.subtract_mean = energy, deltas, delta_energy, subtract_mean

    @abstractmethod
    def cepstra(self, frames: Tensor, real: Tensor) -> Tensor:
        """The cepstra [..., T, 1 + order] of windowed frames [..., T, width]. `real` [..., T, 1] is off at padding."""

    def forward(self, waveform: Tensor, lengths: Tensor | None = None) -> Tensor:
        frames, real = self.cut(waveform, lengths)
        values = self.cepstra(frames, real)
        if self.subtract_mean:
            values = values - (values * real).sum(dim=-2, keepdim=True) / real.sum(dim=-2, keepdim=True)
        if self.energy == "log":
            power = frames.square().sum(dim=-1, keepdim=True) * real
            power = power / power.amax(dim=-2, keepdim=True).clamp_min(torch.finfo(power.dtype).tiny)
            values = torch.cat([(power + 1e-8).log(), values[..., 1:]], dim=-1)
        slopes = regression_deltas(values, real) if self.deltas or self.delta_energy else values
        parts = [values[..., :1], values[..., 1:], slopes[..., :1], slopes[..., 1:]]
        wanted = [self.energy != "none", True, self.delta_energy, self.deltas]
        return torch.cat([part for part, keep in zip(parts, wanted, strict=True) if keep], dim=-1) * real

    def cut(self, waveform: Tensor, lengths: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Cut a waveform into windowed frames, and mark those that are not padding: the arguments of `cepstra`."""
        positions = torch.arange(waveform.shape[-1], device=waveform.device)
        ends = positions.new_full(waveform.shape[:-1], len(positions)) if lengths is None else lengths
        frames = self.framer(FULL_SCALE * waveform.masked_fill(positions >= ends[..., None], 0))
        real = torch.arange(frames.shape[-2], device=frames.device) < (ends[..., None] // self.hop).clamp_min(1)
        return frames, real[..., None]


@register
class LPCCepstra(Cepstra):
    """LPC cepstra: linear prediction by the autocorrelation method, after pre-emphasis. See `Cepstra` for the outputs.

    `warp` is the coefficient of a bilinear transform of the frequency axis: 0 is none, and 0.42 is close to the mel
    scale at 16 kHz.
    """

    cosines: Tensor

    def __init__(
        self,
        sample_rate: int = 16000,
        window: float = 0.0256,
        step: float = 0.0128,
        order: int = 12,
        poles: int = 14,
        pre_emphasis: float = 0.97,
        warp: float = 0.0,
        energy: str = "log",
        deltas: bool = True,
        delta_energy: bool = True,
        subtract_mean: bool = True,
    ) -> None:
        super().__init__(Framer(sample_rate, window, step), sample_rate, energy, deltas, delta_energy, subtract_mean)
        if not 0 < order <= poles < self.framer.width:
            raise ValueError("order must be at least 1 and at most poles, which must be fewer than a window's samples")
        if not -1 < warp < 1:
            raise ValueError("warp must be between -1 and 1")
        self.order, self.pre_emphasis = order, pre_emphasis

        # The inverse transform from powers to autocorrelations, by the trapezium rule on the warped axis.
        angles = torch.linspace(0, math.pi, self.framer.fft_size + 1, dtype=torch.float64)
        warped = angles + 2 * torch.atan2(warp * angles.sin(), 1 - warp * angles.cos())
        widths = (1 - warp**2) / (1 - 2 * warp * angles.cos() + warp**2) / self.framer.fft_size
        widths[[0, -1]] /= 2
        cosines = widths[:, None] * (warped[:, None] * torch.arange(poles + 1)).cos()
        self.register_buffer("cosines", cosines, persistent=False)

    def cepstra(self, frames: Tensor, real: Tensor) -> Tensor:
        emphasised = frames - self.pre_emphasis * functional.pad(frames[..., :-1], (1, 0))
        # The floor is a trace of white noise, which keeps silence and pure tones solvable.
        power = power_spectrum(emphasised.double(), 2 * self.framer.fft_size)
        power = power + 1e-8 * power.mean(dim=-1, keepdim=True) + 1e-6
        return all_pole_cepstra(power @ self.cosines)[..., : self.order + 1].to(frames.dtype)


def all_pole_cepstra(correlation: Tensor) -> Tensor:
    """The log prediction error and cepstra 1 to p, from autocorrelations at lags 0 to p. Both are [..., p + 1]."""
    error, predictor = correlation[..., :1], correlation[..., :0]
    for lag in range(1, correlation.shape[-1]):  # Levinson-Durbin
        explained = (predictor * correlation[..., 1:lag].flip(-1)).sum(dim=-1, keepdim=True)
        reflection = (correlation[..., lag : lag + 1] - explained) / error
        predictor = torch.cat([predictor - reflection * predictor.flip(-1), reflection], dim=-1)
        error = error * (1 - reflection.square())

    cepstra = predictor[..., :0]
    ranks = torch.arange(1, correlation.shape[-1], device=correlation.device)
    for n in range(predictor.shape[-1]):
        earlier = (ranks[:n] * cepstra * predictor[..., :n].flip(-1)).sum(dim=-1, keepdim=True)
        cepstra = torch.cat([cepstra, predictor[..., n : n + 1] + earlier / (n + 1)], dim=-1)
    return torch.cat([error.log(), cepstra], dim=-1)


def regression_deltas(values: Tensor, real: Tensor, reach: int = 2) -> Tensor:
    """Deltas: the slope of a line through each frame of [..., T, values] and `reach` on each side.

    End frames repeat.
    """
    offsets = range(-reach, reach + 1)
    return torch.stack([k * shifted(values, real, k) for k in offsets if k]).sum(dim=0) / sum(k * k for k in offsets)


def shifted(values: Tensor, real: Tensor, offset: int) -> Tensor:
    """At each frame of [..., T, values], the one `offset` later, or the nearest that is `real`."""
    frames = torch.arange(values.shape[-2], device=values.device)[:, None] + offset
    return values.take_along_dim(torch.minimum(frames.clamp_min(0), real.sum(dim=-2, keepdim=True) - 1), dim=-2)
