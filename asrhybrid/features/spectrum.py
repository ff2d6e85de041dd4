"""Steps that the front ends share."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class Framer(nn.Module):
    """Cuts [..., samples] into Hamming-windowed frames [..., frames, width].

    Frame t is centred on the time (t + 1/2) * step, and there is at least one.
    """

    taper: Tensor

    def __init__(self, sample_rate: int, window: float, step: float, remove_offset: bool = True) -> None:
        super().__init__()
        self.width, self.hop = round(window * sample_rate), round(step * sample_rate)
        if not 0 < self.hop <= self.width:
            raise ValueError("step must be positive, and no longer than window")
        self.step, self.remove_offset = self.hop / sample_rate, remove_offset
        self.fft_size = 1 << (self.width - 1).bit_length()
        self.register_buffer("taper", torch.hamming_window(self.width, periodic=False), persistent=False)

    def forward(self, waveform: Tensor) -> Tensor:
        count = max(1, waveform.shape[-1] // self.hop)
        before = (self.width - self.hop) // 2
        after = (count - 1) * self.hop + self.width - before - waveform.shape[-1]
        frames = functional.pad(waveform, (before, max(0, after))).unfold(-1, self.width, self.hop)[..., :count, :]
        return (frames - frames.mean(dim=-1, keepdim=True) if self.remove_offset else frames) * self.taper


def power_spectrum(frames: Tensor, size: int) -> Tensor:
    """The squared magnitude of an FFT of `size` points: [..., width] -> [..., size / 2 + 1]."""
    spectrum = torch.fft.rfft(frames, n=size)
    return spectrum.real.square() + spectrum.imag.square()


def bark(hertz: Tensor) -> Tensor:
    """Frequencies on the Bark scale."""
    return 6 * torch.asinh(hertz / 600)


def triangles(bins: Tensor, channels: int) -> Tensor:
    """Half-overlapping triangular filters [bins, channels], evenly spaced on the frequency scale that `bins` are in."""
    if channels < 1:
        raise ValueError("channels must be at least 1")
    position = bins / bins[-1] * (channels + 1)
    return (1 - (position[:, None] - torch.arange(1, channels + 1)).abs()).clamp_min(0)


def relative_to_loudest(bands: Tensor) -> Tensor:
    """Powers [..., frames, bands] as shares of the loudest frame's total, with a floor 90 dB under it."""
    loudest = bands.sum(dim=-1, keepdim=True).amax(dim=-2, keepdim=True)
    return bands / loudest.clamp_min(torch.finfo(bands.dtype).tiny) + 1e-9


def linear_recurrence(decay: Tensor, drive: Tensor) -> Tensor:
    """Solve y[t] = decay[t] * y[t - 1] + drive[t] along the last axis, from rest, in log2(T) tensor operations."""
    reach = 1
    while reach < drive.shape[-1]:
        drive = drive + decay * functional.pad(drive[..., :-reach], (reach, 0))
        decay = decay * functional.pad(decay[..., :-reach], (reach, 0))
        reach *= 2
    return drive


def smoothed(values: Tensor, frames: int) -> Tensor:
    """The moving mean over an odd number of frames: [T] -> [T]."""
    return functional.avg_pool1d(functional.pad(values[None], (frames // 2,) * 2, "replicate"), frames, stride=1)[0]
