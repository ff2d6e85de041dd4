"""Transcripts that have times: TextGrids, ELAN files and subtitles, all as tiers."""

from collections.abc import Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from asrhybrid.formats.annotations.elan import ElanFile, read_elan
from asrhybrid.formats.annotations.subtitles import looks_like_subtitles, read_subtitles
from asrhybrid.formats.annotations.textgrid import read_textgrid
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.formats.audio.mp3 import praat_delay
from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.once import read_once

TIERED_SUFFIXES = (".textgrid", ".eaf")
TIMED_SUFFIXES = (*TIERED_SUFFIXES, ".vtt", ".srt")


class Annotations(NamedTuple):
    """The tiers of one file. `elan` is there if it is an ELAN file."""

    path: Path
    tiers: Sequence[AnnotationTier]
    elan: ElanFile | None = None


def has_tiers(path: Path) -> bool:
    """Whether the name is that of a TextGrid or an ELAN file."""
    return path.suffix.lower() in TIERED_SUFFIXES


def has_times(path: Path) -> bool:
    """Whether it is a TextGrid, an ELAN file or subtitles. Subtitles are known under any name."""
    if path.suffix.lower() in TIMED_SUFFIXES:
        return True
    with suppress(InputError), closing(read_lines(path)) as lines:  # Reading it as text tells what is wrong.
        return looks_like_subtitles(list(islice(lines, 2)))
    return False


@read_once
def read_annotations(path: Path, audio: Path | None = None) -> Annotations:
    """Read a file that `has_times`, which count from the start of the recording `audio`, as a player has it."""
    if path.suffix.lower() == ".eaf":
        elan = read_elan(path, audio)
        return Annotations(path, elan.tiers, elan)
    if has_tiers(path):
        tiers = [AnnotationTier(t.name, t.entries, t.lines, t.has_intervals) for t in read_textgrid(path)]
        delay = praat_delay(audio) if audio else 0.0
        return Annotations(path, [tier.later(-delay) for tier in tiers])
    return Annotations(path, read_subtitles(path))
