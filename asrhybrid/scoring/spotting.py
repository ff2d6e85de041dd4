"""Scoring a detector of events, such as vowels."""

from collections.abc import Sequence

from asrhybrid.formats import Segment


def match_spotted(labelled: Sequence[Segment], times: Sequence[float]) -> tuple[int, int]:
    """How many spotted events are right, and how many false. One is right if it lies in a segment not yet claimed."""
    claimed = sum(any(segment.start <= time < segment.end for time in times) for segment in labelled)
    return claimed, len(times) - claimed
