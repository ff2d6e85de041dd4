"""Transcribing the intervals of a tier, where those that touch are heard together.

A draft's phrases end at brief pauses, and a model makes more errors in such a scrap than in the sentence around it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from asrhybrid.formats import Segment
from asrhybrid.recognizer.transcript import Word

MOST_GAP, MOST_OVERHANG = 0.05, 0.1  # seconds between intervals that touch; and of a word, beyond its interval
CONTEXT_SECONDS = 12.0  # on each side of the wanted intervals, at most

Hear = Callable[[float, float], Sequence[Word]]  # from a start and an end to the words, at the recording's times


def touching(intervals: Iterable[Segment]) -> list[list[Segment]]:
    """Group intervals into runs without a gap or an overlap, in the order of time."""
    runs: list[list[Segment]] = []
    for interval in sorted(intervals, key=lambda each: each.start):
        if runs and abs(interval.start - runs[-1][-1].end) <= MOST_GAP:
            runs[-1].append(interval)
        else:
            runs.append([interval])
    return runs


def words_in(wanted: Sequence[Segment], run: Sequence[Segment], hear: Hear) -> list[Sequence[Word]]:
    """The words of some intervals of a run. One that gets none, or only part of a word, is then heard alone."""
    start, end = (
        max(run[0].start, wanted[0].start - CONTEXT_SECONDS),
        min(run[-1].end, wanted[-1].end + CONTEXT_SECONDS),
    )
    words = hear(start, end) if len(run) > 1 else ()
    return [_within(words, interval) or hear(interval.start, interval.end) for interval in wanted]


def _within(words: Sequence[Word], interval: Segment) -> list[Word]:
    own = []
    for word in words:
        start, end = max(word.start, interval.start), min(word.end, interval.end)
        outside = word.end - word.start - (end - start)
        if min(end - start, outside) > MOST_OVERHANG:
            return []
        if end - start > outside:
            own.append(replace(word, start=start, end=end))
    return own
