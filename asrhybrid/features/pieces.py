"""A recording of any length as pieces that are like training utterances."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import torch
from torch import Tensor
from torch.nn import functional

from asrhybrid.features.speech_detector import listen, speech_in

PIECES_VERSION = 3  # of the rules below, for the cache
BLOCK_SECONDS = 0.1
LONGEST_BLOCKS = 400  # a longer piece is cut at its quietest moment between the two limits below
CUT_BLOCKS = (150, 300)
SILENT_BLOCKS = 8  # so long a stretch of digital silence is left out
SPEECHLESS_SECONDS = 3.0  # and so long a stretch without speech, but for a margin
MARGIN_SECONDS = 0.75
QUIET = 4e-4  # of the peak: under a room's noise, and over dither
NOTHING = 1e-5  # of the peak: under the least step of 16-bit samples, and over what lossy codecs make of zeros


def sounding_pieces(waveform: Tensor, rate: int, speech_only: bool = True) -> list[tuple[int, int]]:
    """Cut a recording into pieces of bounded length: each one's first sample and end.

    Digital silence is trimmed to the sample, so padding changes nothing. With `speech_only`, long stretches in which
    nobody speaks are left out too, so that features are normalised over speech.
    """

    def kept(start: int, end: int) -> Iterable[tuple[int, int]]:
        if speech_only and end - start > round(SPEECHLESS_SECONDS * rate):
            return _with_speech(listen(waveform[start:end], rate), start, end, rate)
        return [(start, end)]

    return _cut(waveform, rate, kept)


def pieces_and_speech(waveform: Tensor, rate: int) -> tuple[list[tuple[int, int]], list[tuple[float, float]]]:
    """The `sounding_pieces`, and the seconds in which somebody surely speaks, from one pass of the detector."""
    speech: list[tuple[float, float]] = []

    def kept(start: int, end: int) -> Iterable[tuple[int, int]]:
        heard = listen(waveform[start:end], rate)
        speech.extend((start / rate + first, start / rate + last) for first, last in speech_in(*heard))
        return _with_speech(heard, start, end, rate)

    return _cut(waveform, rate, kept), speech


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


def _with_speech(heard: tuple[Tensor, Tensor], start: int, end: int, rate: int) -> Iterator[tuple[int, int]]:
    """What is left of the samples from `start` to `end`, once the long stretches without speech are taken out."""
    longest, margin = round(SPEECHLESS_SECONDS * rate), round(MARGIN_SECONDS * rate)
    if end - start <= longest:
        yield start, end
        return
    speech = [(start + round(a * rate), start + round(b * rate)) for a, b in speech_in(*heard, or_doubtful=True)]
    if not speech:
        return
    begin = speech[0][0] - margin if speech[0][0] - start > longest else start
    for (_, before), (after, _) in pairwise(speech):
        if after - before > longest:
            yield begin, before + margin
            begin = after - margin
    yield begin, speech[-1][1] + margin if end - speech[-1][1] > longest else end
