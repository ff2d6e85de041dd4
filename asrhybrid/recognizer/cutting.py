"""Cutting speech into phrases to type, by the speech detector alone."""

from collections.abc import Iterator
from pathlib import Path

from torch import Tensor

from asrhybrid.features.spectrum import smoothed
from asrhybrid.features.speech_detector import RATE, STEP, Detection, listen, runs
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
    detection = listen(waveform, RATE)
    level, seconds = smoothed(detection.decibels, _LULL_FRAMES), len(waveform) / RATE
    parts = [part for start, end in _speech(detection) for part in _divided(level, start, end)]
    pieces = [Word("", start * STEP, min(seconds, end * STEP)) for start, end in parts]
    return [Segment("", phrase.text.start, phrase.text.end) for phrase in phrases_of(pieces, seconds)]


def _speech(detection: Detection) -> Iterator[tuple[int, int]]:
    """The runs of frames with speech. Doubtful speech takes in its pauses, so it counts only where little is sure."""
    is_sure = detection.is_sure
    for start, end in runs(is_sure | detection.is_doubtful):
        if is_sure[start:end].float().mean() > _LEAST_SURE_SHARE:
            yield from ((start + first, start + last) for first, last in runs(is_sure[start:end]))
        else:
            yield start, end


def _divided(level: Tensor, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Cut a run of frames at the quietest moment of its middle half, until all the parts are short."""
    if (end - start) * STEP <= LONGEST_SECONDS:
        yield start, end
        return
    quarter = (end - start) // 4
    cut = start + quarter + int(level[start + quarter : end - quarter].argmin())
    yield from _divided(level, start, cut)
    yield from _divided(level, cut, end)
