"""What the readers share in turning recordings into utterances."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

PART_FOLDERS = {"train": "train", "test": "test", "dev": "dev", "val": "dev", "valid": "dev", "validation": "dev"}
LOSSY_SUFFIXES = (".mp3", ".oga", ".ogg", ".opus")
WORDLESS = "Transcripts that hold no words"

Key = TypeVar("Key", bound=Hashable)


def one_recording_each(recordings: Iterable[Path], key: Callable[[Path], Key]) -> dict[Key, Path]:
    """Choose for each key the recording that is nearest to the original: lossless, and with a header."""
    copies = defaultdict(list)
    for path in recordings:
        copies[key(path)].append(path)
    return {
        name: min(paths, key=lambda path: (path.suffix.lower() in LOSSY_SUFFIXES, path.suffix.lower() == ".raw"))
        for name, paths in copies.items()
    }


def left_out(kind: str, places: Sequence[object]) -> list[str]:
    """Write a note on what is not read, if there is anything."""
    return [f"{kind} ({len(places)}) are left out, such as {places[0]}."] if places else []


def folder_name(folder: Path) -> str:
    """Give the folder's name, even if it is written as `.`."""
    return Path(os.path.abspath(folder)).name


def stretch_name(audio: Path, start: float) -> str:
    """Name a stretch of a recording by its start in milliseconds, so that names sort by time."""
    return f"{audio.stem}-{round(1000 * max(0, start)):08}"


def utterance_id(speaker: str, name: str) -> str:
    """Make the id `speaker_name`, without the characters at which sclite would end the speaker or the id."""
    return re.sub(r"[\s()_-]", "", speaker).lower() + "_" + re.sub(r"[\s()]", "_", name).lower()
