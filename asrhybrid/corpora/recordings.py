"""What the readers share in turning recordings into utterances."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from asrhybrid.formats.folders import copy_rank, is_audio_file, kinds_of_files, may_be_recording
from asrhybrid.runtime.files import encodable

PART_FOLDERS = {"train": "train", "test": "test", "dev": "dev", "val": "dev", "valid": "dev", "validation": "dev"}
WORDLESS = "Transcripts that hold no words"

Key = TypeVar("Key", bound=Hashable)


def one_recording_each(recordings: Iterable[Path], key: Callable[[Path], Key]) -> dict[Key, Path]:
    """Choose for each key the recording that is nearest to the original: lossless, with a header, and no video."""
    copies = defaultdict(list)
    for path in recordings:
        copies[key(path)].append(path)
    return {name: min(paths, key=copy_rank) for name, paths in copies.items()}


def left_out(kind: str, places: Sequence[object]) -> list[str]:
    """Write a note on what is not read, if there is anything."""
    return [f"{kind} ({len(places)}) are left out, such as {places[0]}."] if places else []


def unread_recordings(kind: str, files: Iterable[Path], used: Iterable[Path]) -> list[str]:
    """Write notes on the files that are not `used`: recordings, which are of this `kind`, and what may be ones."""
    known = set(map(os.path.abspath, used))
    unread = [path for path in files if os.path.abspath(path) not in known and may_be_recording(path)]
    notes = left_out(kind, [path for path in unread if is_audio_file(path)])
    if others := [path for path in unread if not is_audio_file(path)]:
        notes.append(
            f"Files of unknown kinds ({kinds_of_files(others)}) are left out, such as {others[0]}. If they are "
            "recordings, convert them to WAV."
        )
    return notes


def folder_name(folder: Path) -> str:
    """Give the folder's name, even if it is written as `.`."""
    return encodable(Path(os.path.abspath(folder)).name)


def stretch_name(audio: Path, start: float) -> str:
    """Name a stretch of a recording by its start in milliseconds, so that names sort by time."""
    return f"{audio.stem}-{round(1000 * max(0, start)):08}"


def utterance_id(speaker: str, name: str) -> str:
    """Make the id `speaker_name`, without the characters at which sclite would end the speaker or the id."""
    return encodable(re.sub(r"[\s()_-]", "", speaker).lower() + "_" + re.sub(r"[\s()]", "_", name).lower())
