"""What a model has heard in recordings, kept in the cache, so that only the first search needs the model."""

import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrhybrid.formats import Segment
from asrhybrid.formats.opening import opened
from asrhybrid.keywords.posteriorgram import FRAME, Posteriorgram
from asrhybrid.keywords.spotter import Spotter
from asrhybrid.runtime.files import read_from_cache, write_to_cache

FORMAT_VERSION = 1


class Entry(NamedTuple):
    """One recording's frames, and the words that were recognised in it. Those stay JSON until a hit needs them."""

    frames: Posteriorgram
    draft: bytes

    @classmethod
    def of(cls, frames: Posteriorgram, words: Iterable[Segment]) -> "Entry":
        return cls(frames, json.dumps([(w.label, round(w.start, 2), round(w.end, 2)) for w in words]).encode())

    def words(self) -> list[Segment]:
        return [Segment(*word) for word in json.loads(self.draft)]


class Index:
    """One model's entries, by the digests of the recordings' content. What is damaged counts as missing."""

    def __init__(self, cache: Path, model_digest: str) -> None:
        self.folder = cache / "keywords" / f"{model_digest[:32]}-{FORMAT_VERSION}"

    def read_spotter(self) -> Spotter | None:
        content = read_from_cache(self.folder / "spotter")
        return Spotter.from_json(content) if content else None

    def write_spotter(self, spotter: Spotter) -> None:
        write_to_cache(self.folder / "spotter", spotter.to_json())

    def read(self, digest: str) -> Entry | None:
        if (content := read_from_cache(self.folder / digest)) is None:
            return None
        end = content.index(b"\n")
        return Entry(np.frombuffer(content, FRAME, offset=end + 1), content[:end])

    def write(self, digest: str, entry: Entry) -> None:
        write_to_cache(self.folder / digest, entry.draft + b"\n" + entry.frames.tobytes())


class Digests:
    """The digests of the recordings in some places. A file is read again only if its status has changed."""

    def __init__(self, cache: Path, places: Sequence[Path]) -> None:
        name = hashlib.sha256(ascii(sorted(map(os.path.abspath, places))).encode()).hexdigest()[:32]
        self._file = cache / "keywords" / f"digests-{FORMAT_VERSION}" / name
        self._before: dict[str, str] = json.loads(read_from_cache(self._file) or "{}")
        self._now: dict[str, str] = {}

    def of(self, audio: Path) -> str:
        with suppress(OSError):  # Opening it tells what is wrong.
            if digest := self._before.get(key := _status(audio, os.stat(audio))):
                return self._now.setdefault(key, digest)
        with opened(audio) as file:
            key = _status(audio, os.stat(audio))
            self._now[key] = hashlib.file_digest(file, "sha256").hexdigest()[:32]
        return self._now[key]

    def save(self) -> None:
        if self._now != self._before:
            write_to_cache(self._file, json.dumps(self._now).encode())


def _status(path: Path, status: os.stat_result) -> str:
    return f"{path} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
