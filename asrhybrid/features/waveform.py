"""Audio files as mono tensors at the rate that a front end wants."""

import functools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import torch
from torch import Tensor, nn

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.checks import channel_problems, time_problems
from asrhybrid.features.mixing import channel_weights
from asrhybrid.formats.audio.reading import read_audio_blocks, read_audio_header
from asrhybrid.formats.opening import file_stamp
from asrhybrid.runtime.errors import Fault, InputError, refuse_if_any

_ZERO_CROSSINGS = 16  # of the resampling filter, on each side
_BLOCK_SAMPLES = 2**18


def load_waveform(path: Path, rate: int, channel: int | None = None) -> Tensor:
    """A recording as mono [samples] at `rate`. Only the result is ever in memory as a whole."""
    header = read_audio_header(path)
    if channel is None and header.channels > 1:
        weights = channel_weights(read_audio_blocks(path))
        blocks = (torch.from_numpy(block) @ weights for block in read_audio_blocks(path))
    else:
        blocks = (torch.from_numpy(block[:, channel or 0]) for block in read_audio_blocks(path))
    samples = bytearray()  # grows in place, where joining a list would need the room twice
    for block in _resampled(blocks, header.rate, rate):
        samples += block.numpy().tobytes()
    return torch.frombuffer(samples, dtype=torch.float32)


def load_utterance(utterance: Utterance, rate: int, speed: float = 1.0) -> Tensor:
    """An utterance's own stretch and channel, played `speed` times as fast (speed perturbation).

    The latest recording is kept, so take that one's stretches and speeds one after another.
    """
    path, channel = utterance.audio, utterance.channel
    refuse_if_any(channel_problems(utterance, read_audio_header(path).channels))
    loaded = _loaded_channels(path, file_stamp(path), rate)
    if channel not in loaded:
        try:
            loaded[channel] = load_waveform(path, rate, channel=channel)
        except InputError as error:
            loaded[channel] = error.faults
    if not isinstance(whole := loaded[channel], Tensor):
        raise InputError.of(whole)
    refuse_if_any(time_problems(utterance, len(whole) / rate))
    first = min(round(utterance.start * rate), len(whole) - 1)
    last = len(whole) if utterance.end is None else max(first + 1, round(utterance.end * rate))
    return resample(whole[first:last].clone(), rate * speed, rate)


def forget_recording() -> None:
    """Free the memory that `load_utterance` holds."""
    _loaded_channels.cache_clear()


def conversions(path: Path, rate: int, channel: int | None = None) -> list[str]:
    """What loading does to the recording, in phrases such as `resampled from 44100 to 16000 Hz`."""
    header = read_audio_header(path)
    resampled = [f"resampled from {header.rate} to {rate} Hz"] if header.rate != rate else []
    mixed = [f"mixed down from {header.channels} channels"] if channel is None and header.channels > 1 else []
    return resampled + mixed


def resample(waveform: Tensor, rate: float, new_rate: float) -> Tensor:
    if rate == new_rate:
        return waveform
    return torch.cat(list(_resampled(waveform.split(_BLOCK_SAMPLES), rate, new_rate)))


@functools.lru_cache(maxsize=1)
def _loaded_channels(path: Path, stamp: Hashable, rate: int) -> dict[int | None, Tensor | Sequence[Fault]]:
    """Each channel's samples, or why there are none. The caller fills it, once the recording before is freed."""
    return {}


def _resampled(blocks: Iterable[Tensor], rate: float, new_rate: float) -> Iterator[Tensor]:
    """The same samples as if the blocks were joined first."""
    # The filter bank grows with the terms of the ratio, so an odd rate takes the nearest small fraction.
    ratio = Fraction(rate / new_rate).limit_denominator(1000)
    if ratio == 1:
        yield from blocks
        return
    # Each period of `inputs` samples gives `outputs`, and the filter reaches less than `margin` periods to each side.
    inputs, outputs = ratio.as_integer_ratio()
    margin = 1 + math.ceil(2 * _ZERO_CROSSINGS / min(inputs, outputs))
    pending, done = torch.empty(0), 0
    for block in blocks:
        if (ready := len(pending) // inputs - margin) > margin:
            yield _resampler(ratio)(pending)[done * outputs : ready * outputs]
            pending, done = pending[(ready - margin) * inputs :], margin
        pending = torch.cat([pending, block])
    yield _resampler(ratio)(pending)[done * outputs :]


@functools.lru_cache(maxsize=16)
def _resampler(ratio: Fraction) -> nn.Module:
    try:
        from torchaudio.transforms import Resample
    except (ImportError, OSError, RuntimeError) as error:
        cause = f"resampling needs torchaudio, which does not load beside torch {torch.__version__} ({error})"
        remedy = "Install the two together, from one index: pip install --force-reinstall torch torchaudio"
        raise InputError("system", None, cause, remedy) from error
    return Resample(ratio.numerator, ratio.denominator, lowpass_filter_width=_ZERO_CROSSINGS)
