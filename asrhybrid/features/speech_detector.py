"""Voice activity detection (VAD), with the weights of Silero VAD, which its package brings."""

import importlib.util
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.spectrum import smoothed
from asrhybrid.features.waveform import resample
from asrhybrid.runtime.audio_progress import reached

RATE, HOP, CONTEXT = 16000, 512, 64  # in samples
STEP = HOP / RATE
SURE, POSSIBLE = 0.8, 0.3  # a run of possible speech counts if some of its frames are sure
LEAST_SURE_FRAMES = 2
TRACE, LEAST_SWING = 0.04, 3.3  # a mean probability; and decibels, where speech has 4 or more and a café under 3
_SYLLABLE_FRAMES, _PHRASE_FRAMES = 13, 63
_FRAMES_AT_ONCE = 2000
_LEAST_PEAK = 0.3  # the net misses speech that is recorded far too low


def find_speech(waveform: Tensor, rate: int) -> list[tuple[float, float]]:
    """The stretches in which somebody speaks, in seconds."""
    return speech_in(*listen(waveform, rate))


def speech_in(probabilities: Tensor, decibels: Tensor, *, or_doubtful: bool = False) -> list[tuple[float, float]]:
    """The stretches of speech, in seconds, by what `listen` gave.

    The net can miss a distorted voice altogether. With `or_doubtful`, a trace of speech is enough where the level rises
    and falls as it does with syllables.
    """
    is_speech = torch.zeros(len(probabilities), dtype=torch.bool)
    for start, end in _runs(probabilities > POSSIBLE):
        is_speech[start:end] = (probabilities[start:end] > SURE).sum() >= LEAST_SURE_FRAMES
    if or_doubtful:
        swing = smoothed((decibels - smoothed(decibels, _SYLLABLE_FRAMES)).abs(), _PHRASE_FRAMES)
        is_speech |= (swing > LEAST_SWING) & (smoothed(probabilities, _PHRASE_FRAMES) > TRACE)
    return [(start * STEP, end * STEP) for start, end in _runs(is_speech)]


@torch.no_grad()
def listen(waveform: Tensor, rate: int) -> tuple[Tensor, Tensor]:
    """The probability of speech in each 32 ms, and the level from 300 to 3,400 Hz in decibels: [frames] each."""
    weights, memory = _network()
    state, found, powers = None, [], []
    for frames in _frames(resample(waveform, rate, RATE)):
        padded = functional.pad(frames, (0, CONTEXT), "reflect")
        spectra = functional.conv1d(padded, weights["stft_conv.weight"], None, 128)
        hidden = torch.hypot(*spectra.chunk(2, dim=1))
        powers.append(hidden[:, 5:55].square().sum(dim=(1, 2)))
        for layer, stride in [("conv1", 1), ("conv2", 2), ("conv3", 2), ("conv4", 1)]:
            hidden = functional.conv1d(hidden, weights[f"{layer}.weight"], weights[f"{layer}.bias"], stride, 1).relu()
        hidden, state = memory(hidden[..., 0], state)
        found.append((hidden.relu() @ weights["final_conv.weight"].flatten() + weights["final_conv.bias"]).sigmoid())
        reached(min(1.0, len(found) * _FRAMES_AT_ONCE * STEP * rate / len(waveform)))
    return torch.cat(found), 10 * (torch.cat(powers) + 1e-8).log10()


def _runs(mask: Tensor) -> list[list[int]]:
    return functional.pad(mask.int(), (1, 1)).diff().nonzero().view(-1, 2).tolist()


def _frames(waveform: Tensor) -> Iterator[Tensor]:
    """Blocks [frames, 1, samples], in which each frame begins with the end of the one before."""
    gain = max(1.0, _LEAST_PEAK / max(float(waveform.max()), -float(waveform.min()), 1e-9))
    for start in range(0, len(waveform), _FRAMES_AT_ONCE * HOP):
        block = waveform[max(0, start - CONTEXT) : start + _FRAMES_AT_ONCE * HOP]
        block = functional.pad(block, (0 if start else CONTEXT, 0))
        yield gain * functional.pad(block, (0, (CONTEXT - len(block)) % HOP)).unfold(0, CONTEXT + HOP, HOP)[:, None]


@cache
def _network() -> tuple[dict[str, Tensor], nn.LSTM]:
    # The package is not imported: that would set torch to one thread, and its own model runs a frame at a time.
    package = importlib.util.find_spec("silero_vad")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("finding speech needs the package silero-vad")
    weights = safetensors.torch.load_file(Path(package.origin).parent / "data" / "silero_vad_16k.safetensors")
    memory = nn.LSTM(128, 128, device="meta")  # so that no random numbers are drawn
    cell = {name: weights[f"lstm_cell.{name.removesuffix('_l0')}"] for name in memory.state_dict()}
    memory.load_state_dict(cell, assign=True)
    return weights, memory.eval()
