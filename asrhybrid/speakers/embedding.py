"""Speaker embeddings (d-vectors) of short windows of speech, from Resemblyzer's LSTM (Wan et al. 2018, GE2E)."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.spectrum import power_spectrum
from asrhybrid.runtime.audio_progress import reached
from asrhybrid.runtime.precision import has_bfloat16
from asrhybrid.speakers.weights import load_weights

RATE, HOP, WIDTH, BANDS, SIZE = 16000, 160, 400, 40, 256  # as the net was trained
WINDOW, SHORT_WINDOW, STRIDE = 160, 80, 20  # in frames of 10 ms
LEVEL = 0.04  # each window's mean mel power: the net reads powers, and not their logarithms
_WINDOWS_AT_ONCE = 128


class Embeddings(NamedTuple):
    """Unit vectors [windows, 256] of long and of short windows, and their common middles in seconds [windows]."""

    long: NDArray[np.floating]
    short: NDArray[np.floating]
    times: NDArray[np.floating]


def embed(waveform: Tensor, speech: Sequence[tuple[float, float]]) -> Embeddings:
    """Embed the `speech` of a 16 kHz waveform, without its pauses, in windows of 1.6 s and of 0.8 s, every 0.2 s.

    The short windows are the first halves of the long ones, so they cost nothing more.
    """
    rate = RATE / HOP
    frames = torch.cat([torch.arange(round(start * rate), round(end * rate)) for start, end in speech])
    times, shift = frames[::STRIDE].numpy() / rate, (WINDOW - SHORT_WINDOW) // 2 // STRIDE
    found = np.empty((len(times) + shift, 2, SIZE), np.float16)  # 18 MB an hour
    for number, windows in enumerate(_windows(waveform, frames, len(found))):
        found[number * _WINDOWS_AT_ONCE :][:_WINDOWS_AT_ONCE] = _network(windows).numpy()
    return Embeddings(found[: len(times), 1], found[shift : len(times) + shift, 0], times)


def mel_powers(waveform: Tensor, frames: Tensor) -> Tensor:
    """The mel spectra [frames, 40] around these multiples of 10 ms, as librosa computes them."""
    places = frames[:, None] * HOP + torch.arange(-WIDTH // 2, WIDTH // 2)
    samples = waveform[places.clamp(0, len(waveform) - 1)] * ((places >= 0) & (places < len(waveform)))
    return power_spectrum(samples * torch.hann_window(WIDTH), WIDTH) @ _mel_filters()


def _windows(waveform: Tensor, frames: Tensor, count: int) -> Iterator[Tensor]:
    """Batches [windows, 160, 40], centred on every 20th frame. The speech is mirrored at its ends."""
    places = torch.arange(-WINDOW // 2, (count - 1) * STRIDE + WINDOW // 2) % (2 * len(frames))
    padded = torch.cat([frames, frames.flip(0)])[places]
    for first in range(0, len(padded) - WINDOW + 1, _WINDOWS_AT_ONCE * STRIDE):
        block = padded[first : first + (_WINDOWS_AT_ONCE - 1) * STRIDE + WINDOW]
        windows = mel_powers(waveform, block).unfold(0, WINDOW, STRIDE).transpose(1, 2)
        yield windows * (LEVEL / windows.mean(dim=(1, 2), keepdim=True).clamp_min(1e-20))
        reached((first + len(block)) / len(padded))


@torch.no_grad()
def _network(windows: Tensor) -> Tensor:
    """[windows, 160, 40] -> [windows, short and long, 256]."""
    memory, weights = _loaded()
    states, _ = memory(windows.to(next(memory.parameters()).dtype))
    ends = states[:, [SHORT_WINDOW - 1, WINDOW - 1]].float()
    return functional.normalize(functional.linear(ends, weights["linear.weight"], weights["linear.bias"]).relu(), dim=2)


@cache
def _loaded() -> tuple[nn.LSTM, dict[str, Tensor]]:
    weights, memory = load_weights(), nn.LSTM(BANDS, SIZE, 3, batch_first=True, device="meta")
    memory.load_state_dict({name: weights[f"lstm.{name}"] for name in memory.state_dict()}, assign=True)
    return memory.to(torch.bfloat16 if has_bfloat16(torch.device("cpu")) else torch.float32).eval(), weights


@cache
def _mel_filters() -> Tensor:
    """Slaney's triangles [201, 40]: of equal area, and evenly spaced on a scale that is linear up to 1 kHz."""
    mels = torch.linspace(0, 15 + 27 * torch.tensor(RATE / 2000).log() / torch.tensor(6.4).log(), BANDS + 2)
    edges = torch.where(mels < 15, mels * 200 / 3, 1000 * 6.4 ** ((mels - 15) / 27))
    hertz = torch.linspace(0, RATE / 2, WIDTH // 2 + 1)[:, None]
    rising, falling = (hertz - edges[:-2]) / edges.diff()[:-1], (edges[2:] - hertz) / edges.diff()[1:]
    return torch.minimum(rising, falling).clamp_min(0) * 2 / (edges[2:] - edges[:-2])
