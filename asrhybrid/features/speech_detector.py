"""Voice activity detection (VAD), with the weights of Silero VAD, which its package brings."""

import importlib.util
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import safetensors.torch
import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.spectrum import smoothed
from asrhybrid.features.waveform import resample
from asrhybrid.runtime.audio_progress import parts, reached

RATE, HOP, CONTEXT = 16000, 512, 64  # in samples
STEP = HOP / RATE
SURE, POSSIBLE = 0.8, 0.3  # a run of possible speech counts if some of its frames are sure
LEAST_SURE_FRAMES = 2
STEADY, SURE_IN_MUSIC = 0.4, 0.95  # speech has a steadiness under 0.35, and music as a rule over 0.45
TRACE, LEAST_SWING = 0.04, 3.3  # a mean probability; and decibels, where speech has 4 or more and a café under 3
_SYLLABLE_FRAMES, _PHRASE_FRAMES = 13, 63
_FRAMES_AT_ONCE = 2000
_LEAST_PEAK = 0.3  # the net misses speech that is recorded far too low


class Detection(NamedTuple):
    """What the detector measures in each 32 ms: [frames] each."""

    probabilities: Tensor  # of speech
    decibels: Tensor  # from 300 to 3,400 Hz
    steadiness: Tensor  # how far the spectrum's peaks stay where they are, over the second around the frame

    @property
    def is_sure(self) -> Tensor:
        """Where somebody surely speaks."""
        least = torch.where(self.steadiness > STEADY, SURE_IN_MUSIC, SURE)
        is_speech, counts = torch.zeros(len(least), dtype=torch.bool), self.probabilities > least
        for start, end in runs(self.probabilities > POSSIBLE):
            is_speech[start:end] = counts[start:end].sum() >= LEAST_SURE_FRAMES
        return is_speech

    @property
    def has_trace(self) -> Tensor:
        """Where there may be a voice, such as a distorted one, that the net is not sure of."""
        return (self._mean_apart_from_speech(self.probabilities) > TRACE) & (self.steadiness <= STEADY)

    @property
    def is_doubtful(self) -> Tensor:
        """Where there is a trace of speech, and the level rises and falls as it does with syllables."""
        swing = (self.decibels - smoothed(self.decibels, _SYLLABLE_FRAMES)).abs()
        return self.has_trace & (self._mean_apart_from_speech(swing) > LEAST_SWING)

    def part(self, first: int, end: int) -> "Detection":
        return Detection(*(field[first:end] for field in self))

    def _mean_apart_from_speech(self, values: Tensor) -> Tensor:
        """The moving mean over a phrase's length, without sure speech. Under half a phrase is filled up with 0."""
        counts = (~widened(self.is_sure, _SYLLABLE_FRAMES // 2)).float()[None]
        total, share = (
            functional.avg_pool1d(each, _PHRASE_FRAMES, 1, _PHRASE_FRAMES // 2)[0] for each in (values * counts, counts)
        )
        return total / share.clamp_min(0.5)


def find_speech(waveform: Tensor, rate: int) -> list[tuple[float, float]]:
    """The stretches in which somebody speaks, in seconds."""
    return [(start * STEP, end * STEP) for start, end in runs(listen(waveform, rate).is_sure)]


@torch.no_grad()
def listen(waveform: Tensor, rate: int) -> Detection:
    """Run the detector over a waveform."""
    weights, memory = _network()
    state, found, powers, likeness = None, [], [], []
    for frames in _frames(resample(waveform, rate, RATE)):
        likeness.append(_likeness(frames[:, 0]))
        padded = functional.pad(frames, (0, CONTEXT), "reflect")
        spectra = functional.conv1d(padded, weights["stft_conv.weight"], None, 128)
        hidden = torch.hypot(*spectra.chunk(2, dim=1))
        powers.append(hidden[:, 5:55].square().sum(dim=(1, 2)))
        for layer, stride in [("conv1", 1), ("conv2", 2), ("conv3", 2), ("conv4", 1)]:
            hidden = functional.conv1d(hidden, weights[f"{layer}.weight"], weights[f"{layer}.bias"], stride, 1).relu()
        hidden, state = memory(hidden[..., 0], state)
        found.append((hidden.relu() @ weights["final_conv.weight"].flatten() + weights["final_conv.bias"]).sigmoid())
        reached(min(1.0, len(found) * _FRAMES_AT_ONCE * STEP * rate / len(waveform)))
    decibels = 10 * (torch.cat(powers) + 1e-8).log10()
    return Detection(torch.cat(found), decibels, smoothed(torch.cat(likeness), _PHRASE_FRAMES // 2))


def listen_backwards(waveform: Tensor, rate: int) -> Tensor:
    """The probabilities of speech in the same frames, if the sound is played backwards.

    The net is slow to notice that speech has ended, and may take any onset for speech. This way it errs elsewhere.
    """
    blocks, found = resample(waveform, rate, RATE).split(10 * _FRAMES_AT_ONCE * HOP), []  # to copy little at once
    for block, part in zip(blocks, parts([len(block) for block in blocks]), strict=True):
        with part:
            found.append(listen(functional.pad(block, (0, -len(block) % HOP)).flip(0), RATE).probabilities.flip(0))
    return torch.cat(found)


def widened(mask: Tensor, frames: int) -> Tensor:
    """The mask with so many more frames on each side of each run."""
    return functional.max_pool1d(mask.float()[None], 2 * frames + 1, 1, frames)[0].bool()


def runs(mask: Tensor) -> list[list[int]]:
    """The first frame and the end of each run."""
    return functional.pad(mask.int(), (1, 1)).diff().nonzero().view(-1, 2).tolist()


def _likeness(frames: Tensor) -> Tensor:
    """How the peaks from 100 to 3,100 Hz correlate with those a tenth of a second before. Notes stay; voices glide."""
    doubled = torch.cat([frames.roll(1, 0)[:, CONTEXT:], frames[:, CONTEXT:]], dim=1)
    logs = (torch.fft.rfft(doubled * torch.hann_window(2 * HOP))[:, 6:200].abs() + 1e-6).log()
    peaks = (logs - functional.avg_pool1d(logs, 15, 1, 7, count_include_pad=False)).relu()
    peaks = functional.normalize(peaks - peaks.mean(dim=1, keepdim=True), dim=1, eps=0.1)
    return functional.pad((peaks[3:] * peaks[:-3]).sum(dim=1), (min(3, len(peaks)), 0))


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
