"""Log mel channels."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.spectrum import Framer, power_spectrum, relative_to_loudest, triangles
from asrhybrid.runtime.registry import register

_SILENT = math.log(1.1e-9)  # just over the floor


@register
class LogMel(nn.Module):
    """Log mel filter bank features, less each channel's mean over the recording (as in CMN).

    [..., samples] -> [..., frames, stack x channels].
    With `stack`, that many spectra make one frame, and the module's `step` is as many times as long.
    """

    filters: Tensor

    def __init__(
        self, sample_rate: int = 16000, window: float = 0.025, step: float = 0.01, channels: int = 40, stack: int = 1
    ) -> None:
        super().__init__()
        if stack < 1:
            raise ValueError("stack must be at least 1")
        self.framer = Framer(sample_rate, window, step)
        self.sample_rate, self.step, self.stack = sample_rate, stack * self.framer.step, stack
        bins = (torch.fft.rfftfreq(self.framer.fft_size, 1 / sample_rate) / 700).log1p()
        self.register_buffer("filters", triangles(bins, channels), persistent=False)

    def forward(self, waveform: Tensor) -> Tensor:
        bands = relative_to_loudest(power_spectrum(self.framer(waveform), self.framer.fft_size) @ self.filters).log()
        # Digital silence counts for nothing in the mean, and looks like the quietest sound.
        sounding = bands.amax(dim=-1, keepdim=True) > _SILENT
        mean = (bands * sounding).sum(dim=-2, keepdim=True) / sounding.sum(dim=-2, keepdim=True).clamp_min(1)
        quietest = bands.masked_fill(~sounding, 0).amin(dim=-2, keepdim=True)
        bands = functional.pad(bands.where(sounding, quietest) - mean, (0, 0, 0, max(0, self.stack - bands.shape[-2])))
        frames = bands.shape[-2] // self.stack
        return bands[..., : frames * self.stack, :].reshape(*bands.shape[:-2], frames, -1)
