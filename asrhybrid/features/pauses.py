"""The pauses between timed words, by the speech detector. A recogniser's words often take in the short ones."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor

from asrhybrid.features.speech_detector import STEP, listen
from asrhybrid.formats import Segment

REACH_SECONDS = 0.4  # into each word, and never past its middle


def pauses_between(words: Sequence[Segment], waveform: Tensor, rate: int) -> list[float]:
    """For each two neighbours, the area of the dip in the probability of speech, in seconds.

    It is less than the pause, which the detector is slow to notice. The dip is measured from the words' own peaks,
    so speech that the detector misses is not all pauses.
    """
    if len(words) < 2:
        return []
    probabilities = listen(waveform, rate)[0].numpy()

    def frames(start: float, end: float) -> slice:
        return slice(max(0, round(start / STEP)), round(end / STEP) + 1)

    def dip(before: Segment, after: Segment) -> float:
        peak = min(probabilities[frames(word.start, word.end)].max(initial=0) for word in (before, after))
        start = max((before.start + before.end) / 2, before.end - REACH_SECONDS)
        end = min((after.start + after.end) / 2, after.start + REACH_SECONDS)
        return STEP * float((peak - probabilities[frames(start, end)]).clip(0).sum())

    return [dip(*pair) for pair in pairwise(words)]
