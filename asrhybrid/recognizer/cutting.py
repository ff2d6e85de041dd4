"""Cutting speech into phrases to type, by the speech detector alone."""

from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path

from torch import Tensor

from asrhybrid.features.spectrum import smoothed
from asrhybrid.features.speech_detector import RATE, STEP, listen, speech_in
from asrhybrid.features.waveform import load_waveform
from asrhybrid.formats import Segment
from asrhybrid.recognizer.phrases import phrases_of
from asrhybrid.recognizer.transcript import Word

LONGEST_SECONDS = 8.0  # of speech without a pause are left whole
_LULL_FRAMES = 5
_LEAST_SURE_SHARE = 0.2


def cut_into_phrases(audio: Path) -> list[Segment]:
    """Find the phrases of a recording, as segments without text."""
    waveform = load_waveform(audio, RATE)
    probabilities, decibels = listen(waveform, RATE)
    level, seconds = smoothed(decibels, _LULL_FRAMES), len(waveform) / RATE
    stretches = _speech(probabilities, decibels)
    runs = [run for start, end in stretches for run in _divided(level, round(start / STEP), round(end / STEP))]
    pieces = [Word("", start * STEP, min(seconds, end * STEP)) for start, end in runs]
    return [Segment("", phrase.text.start, phrase.text.end) for phrase in phrases_of(pieces, seconds)]


def _speech(probabilities: Tensor, decibels: Tensor) -> Iterator[tuple[float, float]]:
    """The stretches of speech. Doubtful speech takes in its pauses, so it counts only where little is sure."""
    sure = speech_in(probabilities, decibels)
    for start, end in speech_in(probabilities, decibels, or_doubtful=True):
        own = sure[bisect_left(sure, (start,)) : bisect_left(sure, (end,))]
        yield from (
            own if sum(last - first for first, last in own) > _LEAST_SURE_SHARE * (end - start) else [(start, end)]
        )


def _divided(level: Tensor, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Cut a run of frames at the quietest moment of its middle half, until all the parts are short."""
    if (end - start) * STEP <= LONGEST_SECONDS:
        yield start, end
        return
    quarter = (end - start) // 4
    cut = start + quarter + int(level[start + quarter : end - quarter].argmin())
    yield from _divided(level, start, cut)
    yield from _divided(level, cut, end)
