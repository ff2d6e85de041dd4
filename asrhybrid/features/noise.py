"""Additive noise at a chosen signal-to-noise ratio."""

import math
from collections.abc import Hashable
from pathlib import Path
from typing import Protocol

import torch
from torch import Tensor

from asrhybrid.features.spectrum import linear_recurrence
from asrhybrid.features.waveform import load_waveform
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.files import file_digest
from asrhybrid.runtime.seeds import generator_for


class Channel(Protocol):
    """Something done to a waveform before the front end. `identity` says what, for the cache."""

    @property
    def identity(self) -> Hashable: ...

    def apply(self, waveform: Tensor, name: str) -> Tensor: ...


class Noise:
    """Adds noise at `snr` dB: stretches of a file, or else Gaussian noise through a first-order low-pass filter."""

    def __init__(self, snr: float, rate: int, seed: int, file: Path | None = None, cutoff: float = 600.0) -> None:
        self.snr, self.rate, self.seed, self.cutoff = snr, rate, seed, cutoff
        self.recording = None if file is None else load_waveform(file, rate)
        if self.recording is not None and not self.recording.any():
            raise InputError("unusable", file, "the noise file is silent", "Give a recording of noise as noise.file.")
        remedy = f"Choose a frequency between 0 and {rate // 2} Hz."
        require(file is not None or 0 < cutoff < rate / 2, f"noise.cutoff={cutoff}", remedy)
        self.identity = (snr, seed, cutoff if file is None else file_digest(file))

    def apply(self, waveform: Tensor, name: str) -> Tensor:
        """The waveform with noise added.

        Both powers are taken over the whole recording. The same `name` always gets the same noise.
        """
        generator = generator_for(self.seed, "noise", name)
        if self.recording is None:
            noise = low_pass(torch.randn(len(waveform), generator=generator), self.cutoff / self.rate)
        else:
            start = torch.randint(len(self.recording), (), generator=generator)
            noise = self.recording[(start + torch.arange(len(waveform))) % len(self.recording)]
        ratio = waveform.square().mean() / noise.square().mean().clamp_min(1e-20)
        return waveform + noise * (ratio / 10 ** (self.snr / 10)).sqrt()


def low_pass(signal: Tensor, cutoff: float) -> Tensor:
    """Filter with one pole, placed so that the response is 3 dB down at `cutoff` cycles a sample."""
    middle = 2 - math.cos(2 * math.pi * cutoff)
    pole = middle - math.sqrt(middle**2 - 1)
    return linear_recurrence(torch.full_like(signal, pole), (1 - pole) * signal)
