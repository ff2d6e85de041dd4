"""NIST's Rich Transcription Time Marked files, as far as they say who spoke when."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from asrhybrid.formats.segment import Segment
from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import InputError, Place

_OTHER_TYPES = re.compile(
    r"SPKR-INFO|SEGMENT|NOSCORE|NO_RT_METADATA|LEXEME|NON-LEX|NON-SPEECH|FILLER|EDIT|IP|SU|CB|A/P|;.*|#.*",
    re.IGNORECASE,
)
_REMEDY = "Write it as: SPEAKER recording 1 start length <NA> <NA> name <NA> <NA>, with times in seconds."


def format_rttm(recording: str, turns: Iterable[Segment]) -> str:
    """The lines of one recording's turns, whose labels are their speakers. Spaces in names become `_`."""
    lines = []
    for turn in turns:
        name, speaker = (re.sub(r"\s", "_", each) for each in (recording, turn.label))
        start, end = round(turn.start, 3), round(turn.end, 3)
        lines.append(f"SPEAKER {name} 1 {start:.3f} {end - start:.3f} <NA> <NA> {speaker} <NA> <NA>\n")
    return "".join(lines)


def read_rttm(path: Path) -> dict[str, list[Segment]]:
    """Read each recording's turns, whose labels are their speakers."""
    turns = defaultdict(list)
    for number, text in read_lines(path):
        kind, *fields = text.split()
        if _OTHER_TYPES.fullmatch(kind):
            continue
        try:
            start, length = (float(field.replace(",", ".")) for field in fields[2:4])
        except ValueError:
            start = length = math.nan
        if kind.upper() != "SPEAKER" or len(fields) < 7 or not (0 <= start < math.inf and 0 <= length < math.inf):
            raise InputError("malformed", Place(path, number), "is no line of an RTTM file", _REMEDY)
        # A name that was typed with spaces reaches up to the last two columns.
        speaker = " ".join(fields[6 : max(7, len(fields) - 2)])
        turns[fields[0]].append(Segment(speaker, start, start + length))
    return dict(turns)
