"""NIST's time-marked transcripts: recording, channel, start, duration, token and perhaps a confidence on each line."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from asrhybrid.formats.segment import Segment


def format_ctm(recording: str, segments: Iterable[Segment], confidences: Iterable[float | None] = ()) -> str:
    """The CTM lines of one recording, to the millisecond. Spaces in its name become `_`."""
    name = re.sub(r"\s", "_", recording)
    lines = []
    for segment, confidence in zip_longest(segments, confidences):
        # Rounding the ends, not the duration, keeps neighbours from overlapping.
        start, end = round(segment.start, 3), round(segment.end, 3)
        last_column = "" if confidence is None else f" {confidence:.3f}"
        lines.append(f"{name} 1 {start:.3f} {end - start:.3f} {segment.label}{last_column}\n")
    return "".join(lines)
