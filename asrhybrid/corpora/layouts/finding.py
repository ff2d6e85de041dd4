"""Finding the recording that a list names, though the corpus was moved, converted, or listed on another system."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from asrhybrid.corpora.recordings import one_recording_each
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.runtime.errors import InputError

_FOLDERS_ABOVE = 3  # Kaldi's and lhotse's paths start from the recipe's folder, two above the lists'.

_Names = tuple[str, ...]


class RecordingFinder:
    def __init__(self, folder: Path, files: Sequence[Path], must_exist: bool = True) -> None:
        self._must_exist = must_exist
        self._by_name: dict[str, list[tuple[_Names, Path]]] = defaultdict(list)
        recordings = one_recording_each(filter(is_audio_file, files), lambda p: _names(str(p.relative_to(folder))))
        for names, path in recordings.items():
            self._by_name[names[-1]].append((names, path))

    def find(self, written: str, home: Path) -> Path:
        """Find the file that `written` stands for, in a list that is in the folder `home`."""
        if not (names := _names(written)):
            raise InputError("missing", None, "names no recording", "Add its file's name, or remove the line.")
        path = Path(os.path.expanduser(written.replace("\\", "/")))
        if not self._must_exist or os.path.isfile(home / path):
            return home / path
        # One path must be the whole end of the other: `anna/01.wav` is never `ben/01.wav`.
        found = [p for own, p in self._by_name[names[-1]] if own[-len(names) :] == names[-len(own) :]]
        found = [p for p in found if p.is_relative_to(home)] or found
        if len(found) > 1:
            cause = f"{written[:200]!r} could be {found[0]} or {found[1]}"
            raise InputError("ambiguous", None, cause, "Write its folder too.")
        bases = [*Path(os.path.abspath(home)).parents[:_FOLDERS_ABOVE], Path()]
        if found := found or [base / path for base in bases if os.path.isfile(base / path)]:
            return found[0]
        cause = f"there is no recording {written[:200]!r}"
        raise InputError("missing", None, cause, "Correct the path, or remove the line.")


def _names(path: str) -> _Names:
    """Its folders and its name, without letter case or an audio suffix."""
    names = [name for name in re.split(r"[/\\]", unicodedata.normalize("NFC", path).lower()) if name.strip(".")]
    if names and is_audio_file(Path(names[-1])):
        names[-1] = Path(names[-1]).stem
    return tuple(names)
