"""A recording of any length as pieces that are like training utterances."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from asrhybrid.features.levels import level_changes
from asrhybrid.features.speech_detector import (
    POSSIBLE,
    STEADY,
    STEP,
    Detection,
    listen,
    listen_backwards,
    runs,
    widened,
)
from asrhybrid.runtime.audio_progress import parts

PIECES_VERSION = 4  # of the rules below, for the cache
BLOCK_SECONDS = 0.1
LONGEST_BLOCKS = 400  # a longer piece is cut at its quietest moment between the two limits below
CUT_BLOCKS = (150, 300)
SILENT_BLOCKS = 8  # so long a stretch of digital silence is left out
SPEECHLESS_SECONDS = 3.0  # and so long a stretch without speech, but for a margin
MARGIN_SECONDS = 0.75
MUSIC_SECONDS, MUSIC_MARGIN_SECONDS = 0.8, 0.13  # and the same for music
MUSIC_DECIBELS = 20.0  # music that is softer than the speech beside it by so much does no harm
QUIET = 4e-4  # of the peak: under a room's noise, and over dither
NOTHING = 1e-5  # of the peak: under the least step of 16-bit samples, and over what lossy codecs make of zeros


class Speech(NamedTuple):
    """What the detector makes of a recording's frames, but for those in digital silence."""

    times: Tensor  # of their middles, in seconds
    probabilities: Tensor  # the mean of those forwards and backwards in time
    is_sure: Tensor
    has_trace: Tensor
    is_doubtful: Tensor


def sounding_pieces(waveform: Tensor, rate: int, speech_only: bool = True) -> list[tuple[int, int]]:
    """Cut a recording into pieces of bounded length: each one's first sample and end.

    Digital silence is trimmed to the sample, so padding changes nothing. With `speech_only`, long stretches in which
    nobody speaks are left out too, and so is music. A piece also ends where the level of speech changes much. So
    features are normalised over speech of one level.
    """

    def kept(start: int, end: int) -> Iterable[tuple[int, int]]:
        if speech_only and end - start > round(SPEECHLESS_SECONDS * rate):
            return _with_speech(listen(waveform[start:end], rate), start, end, rate)
        return [(start, end)]

    return _cut(waveform, rate, kept)


def pieces_and_speech(waveform: Tensor, rate: int) -> tuple[list[tuple[int, int]], Speech]:
    """The `sounding_pieces`, and where somebody speaks."""
    found = [Speech(torch.zeros(0, dtype=torch.float64), torch.zeros(0), *torch.zeros(3, 0, dtype=torch.bool))]

    def kept(start: int, end: int) -> Iterable[tuple[int, int]]:
        forwards, backwards = parts([1, 1])
        with forwards:
            heard = listen(waveform[start:end], rate)
        with backwards:
            probabilities = (heard.probabilities + listen_backwards(waveform[start:end], rate)) / 2
        times = start / rate + STEP * (0.5 + torch.arange(len(probabilities), dtype=torch.float64))
        found.append(Speech(times, probabilities, heard.is_sure, heard.has_trace, heard.is_doubtful))
        return _with_speech(heard, start, end, rate)

    return _cut(waveform, rate, kept), Speech(*map(torch.cat, zip(*found, strict=True)))


def _cut(waveform: Tensor, rate: int, kept: Callable[[int, int], Iterable[tuple[int, int]]]) -> list[tuple[int, int]]:
    """Cut what is `kept` of each stretch between digital silences."""
    size = round(BLOCK_SECONDS * rate)
    blocks = waveform.split(size)
    peaks, powers = torch.stack([torch.stack([block.abs().max(), block.square().mean()]) for block in blocks]).T
    is_sounding = peaks > QUIET * peaks.max()
    sounding = is_sounding.nonzero().flatten()
    if not len(sounding):
        return []
    pieces = []
    floor = max(NOTHING * peaks.max(), peaks[~is_sounding].median().nan_to_num())
    for run in sounding.tensor_split(1 + (sounding.diff() > SILENT_BLOCKS).nonzero().flatten()):
        first, last = int(run[0]), int(run[-1])
        start = first * size + int((blocks[first].abs() > floor).nonzero()[0]) if first >= SILENT_BLOCKS else 0
        end = last * size + int((blocks[last].abs() > floor).nonzero()[-1]) + 1
        end = end if len(blocks) - last > SILENT_BLOCKS else len(waveform)
        for begin, stop in kept(start, end):
            at, until = max(first, begin // size), min(last, stop // size)
            while until - at > LONGEST_BLOCKS:
                around = powers[at + CUT_BLOCKS[0] - 1 : at + CUT_BLOCKS[1] + 1]
                at += CUT_BLOCKS[0] + int(functional.avg_pool1d(around[None], 3, stride=1).argmin())
                pieces.append((begin, at * size + size // 2))
                begin = pieces[-1][1]
            pieces.append((begin, stop))
    return pieces


def _with_speech(heard: Detection, start: int, end: int, rate: int) -> Iterator[tuple[int, int]]:
    """The stretches of speech of one level in the samples from `start` to `end`, with their short pauses."""
    if not (is_speech := heard.is_sure | heard.is_doubtful).any():
        yield from [(start, end)] * (end - start <= round(SPEECHLESS_SECONDS * rate))
        return
    is_kept = torch.ones_like(is_speech)
    for first, last in runs(~is_speech):
        is_kept[slice(*_left_out(heard, first, last))] = False
    for first, last in runs(is_kept):
        cuts = [first, *(first + change for change in level_changes(heard.part(first, last))), last]
        yield from pairwise(min(end, start + round(cut * STEP * rate)) for cut in cuts)


def _left_out(heard: Detection, first: int, last: int) -> tuple[int, int]:
    """The frames that are left out of a stretch without speech. Its margins end where music starts."""
    if (seconds := (last - first) * STEP) < MUSIC_SECONDS:
        return first, first
    margin, least = round(MARGIN_SECONDS / STEP), round(MUSIC_MARGIN_SECONDS / STEP)
    own, sides = (
        heard.part(first, last),
        (heard.decibels[max(0, first - margin) : first], heard.decibels[last:][:margin]),
    )
    is_loud = own.decibels > min(float(side.max()) for side in sides if len(side)) - MUSIC_DECIBELS
    is_loud[:least] = is_loud[-least:] = False
    is_loud &= ~widened(own.probabilities > POSSIBLE, least)
    loud = is_loud.nonzero().flatten().tolist()
    is_music = len(loud) * STEP > MUSIC_SECONDS / 2 and own.steadiness[is_loud].mean() > STEADY
    if not is_music and seconds <= SPEECHLESS_SECONDS:
        return first, first
    after, before = (min(margin, loud[0]), min(margin, last - first - 1 - loud[-1])) if is_music else (margin, margin)
    return first and first + after, last if last == len(heard.decibels) else last - before
