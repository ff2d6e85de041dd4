"""How far up a recording's sound reaches, whatever its sample rate says."""

import statistics
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from asrhybrid.formats.audio.reading import read_audio_blocks, read_audio_header

MEASURED_SECONDS, MEASURED_RECORDINGS = 30, 7
WINDOW_SECONDS = 0.016
RANGE_DB = 55.0  # under the strongest frequency; the highest sounds of speech lie well within it
MUCH_NARROWER = 0.65


def bandwidth_of(path: Path) -> float:
    """The highest frequency, in Hz, that has sound in the recording's first half minute."""
    rate, blocks = read_audio_header(path).rate, []
    for block in read_audio_blocks(path):
        blocks.append(block)
        if sum(map(len, blocks)) >= MEASURED_SECONDS * rate:
            break
    samples, width = torch.from_numpy(np.concatenate(blocks)), max(2, round(WINDOW_SECONDS * rate))
    if len(samples) < width:
        return rate / 2
    frames = samples.T.unfold(1, width, width).flatten(0, 1)
    # Blackman's window leaks too little to pass for sound above a cut.
    power = torch.fft.rfft((frames - frames.mean(dim=1, keepdim=True)) * torch.blackman_window(width)).abs().square()
    spectrum = power.mean(dim=0)
    return int((spectrum >= spectrum.max() * 10 ** (-RANGE_DB / 10)).nonzero().max()) * rate / width


def usual_bandwidth(paths: Sequence[Path]) -> float:
    """The median bandwidth of some of the recordings."""
    return float(statistics.median(map(bandwidth_of, paths[:: 1 + len(paths) // MEASURED_RECORDINGS])))


def is_narrower(path: Path, heard: float) -> bool:
    """Whether the recording lacks much of the band, up to `heard` Hz, that a model has learnt to rely on."""
    return bandwidth_of(path) < MUCH_NARROWER * heard
