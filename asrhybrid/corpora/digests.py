"""Knowing an utterance's audio by its content."""

import functools
from collections.abc import Hashable
from pathlib import Path

from asrhybrid.corpora.records import Utterance
from asrhybrid.formats.opening import file_stamp
from asrhybrid.runtime.files import file_digest


def audio_digest(utterance: Utterance) -> str:
    """Hash an utterance's audio, whatever its name. The stretches of a recording share one reading of it."""
    if utterance.is_whole_recording:
        return file_digest(utterance.audio)
    recording = _remembered_digest(utterance.audio, file_stamp(utterance.audio))
    return f"{recording}:{utterance.start}:{utterance.end}:{utterance.channel}"


@functools.lru_cache(maxsize=2**16)
def _remembered_digest(path: Path, stamp: Hashable) -> str:
    return file_digest(path)
