"""The hidden record that a folder keeps of the files that we wrote there: a line of JSON for each writing.

The cache folder has a copy of it without the names, by which a file is still known after it has been moved. A project's
folder lists its downloaded files without names too, so that they are known if they come back anywhere below it.
"""

import json
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from asrhybrid.runtime.files import default_cache, file_digest, users_cache

RECORD = ".asrhybrid-written.jsonl"
VERSION = 2  # Lines of version 1 have no number, and lack the last two fields.

_COPIES = "written"  # a folder of the cache


@dataclass(frozen=True, eq=False)
class Writing:
    """A file as we wrote it. `origin` is a digest of all that it was made from, or None if it is incomplete.

    One that holds the only copy of somebody's work has no `sha256`, so that it never counts as ours.
    """

    name: str
    sha256: str
    origin: str | None
    summary: Mapping[str, Any] = field(default_factory=dict)
    recordings: Mapping[str, str] = field(default_factory=dict)  # the digest of each id's audio file
    unchecked: Sequence[str] = ()  # the marks of the model's texts


class Record:
    """The writings of any folders, each read once. What is damaged is passed over: its files then count as people's."""

    def __init__(self) -> None:
        self._folders: dict[Path, dict[str, list[Writing]]] = {}

    def of_folder(self, folder: Path) -> dict[str, list[Writing]]:
        """The writings of each file's name, the oldest first."""
        if folder not in self._folders:
            self._folders[folder] = writings = defaultdict[str, list[Writing]](list)
            for line in (folder / RECORD).read_bytes().splitlines() if os.path.isfile(folder / RECORD) else ():
                with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
                    writing = _parsed(json.loads(line))
                    writings[writing.name].append(writing)
        return self._folders[folder]

    def history(self, path: Path) -> list[Writing]:
        return self.of_folder(path.parent).get(path.name, [])

    def untouched(self, path: Path) -> Writing | None:
        """The writing that the file still is, byte for byte."""
        digest = content_digest(path) if self.history(path) else None
        return next((writing for writing in reversed(self.history(path)) if writing.sha256 == digest), None)

    def last(self, path: Path) -> Writing | None:
        """The writing that the file is, or else the last one under its name."""
        return self.untouched(path) or next(reversed(self.history(path)), None)

    def is_ours(self, path: Path) -> bool:
        """Whether the file is byte for byte one that we wrote, here or elsewhere."""
        return bool(self.untouched(path)) or content_digest(path) in self._elsewhere

    def unchecked(self, path: Path, marks: Collection[str] = (), *, ever: bool = False) -> Sequence[str]:
        """The marks that the file was last written with, or `ever`.

        One that was moved or renamed is known by its content, or by any of the `marks` that its texts would have now.
        """
        if last := self.last(path):
            writings = self.history(path) if ever else [last]
        elif not marks:
            writings = []
        elif not ever and (same := self._with_content_of(path)):
            writings = [same]
        else:
            near = [writing for own in self.of_folder(path.parent).values() for writing in own] + self._sent_away(path)
            writings = near + list(dict.fromkeys(self._drafts[mark] for mark in marks if mark in self._drafts))
            writings = [writing for writing in writings if not set(writing.unchecked).isdisjoint(marks)]
        return list(dict.fromkeys(mark for writing in writings for mark in writing.unchecked))

    def add(self, folder: Path | None, writing: Writing) -> None:
        """Note a writing. One to a stream has no `folder`."""
        if folder:
            self.of_folder(folder)[writing.name].append(writing)
            _append(folder, writing)
        with suppress(OSError):
            _append(default_cache() / _COPIES, _nameless(writing))

    def send_away(self, paths: Iterable[Path], folder: Path) -> None:
        """Note that files of ours leave a project's folder, to which they may come back."""
        known = {each.sha256: list(each.unchecked) for each in self.of_folder(folder)[""]}
        for writing in filter(None, map(self.untouched, paths)):
            if known.get(writing.sha256) != (marks := list(writing.unchecked)):
                known[writing.sha256] = marks
                self.add(folder, _nameless(writing))

    def _sent_away(self, path: Path) -> list[Writing]:
        return [
            writing for folder in reversed(path.absolute().parents) for writing in self.of_folder(folder).get("", ())
        ]

    def _with_content_of(self, path: Path) -> Writing | None:
        digest = content_digest(path) or ""
        returned = (writing for writing in reversed(self._sent_away(path)) if writing.sha256 == digest)
        return next(returned, None) or self._elsewhere.get(digest)

    @cached_property
    def _copies(self) -> list[Writing]:
        caches = dict.fromkeys([users_cache(), default_cache()])
        return [writing for cache in caches for writing in self.of_folder(cache / _COPIES)[""]]

    @cached_property
    def _elsewhere(self) -> dict[str, Writing]:
        return {writing.sha256: writing for writing in self._copies}

    @cached_property
    def _drafts(self) -> dict[str, Writing]:
        return {mark: writing for writing in self._copies for mark in writing.unchecked}


def _nameless(writing: Writing) -> Writing:
    return Writing("", writing.sha256, None, unchecked=writing.unchecked)


def _append(folder: Path, writing: Writing) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / RECORD).open("a", encoding="ascii") as file:
        file.write(f"\n{json.dumps({'version': VERSION} | asdict(writing))}")


def content_digest(path: Path) -> str | None:
    """The SHA-256 of a file. One that cannot be read has none, and is named when its turn comes."""
    with suppress(OSError):
        return file_digest(path) if path.is_file() else None
    return None


def _parsed(line: dict[str, Any]) -> Writing:
    if line.get("version", 1) > VERSION:
        raise ValueError("a later release wrote it")
    recordings, unchecked = dict(line.get("recordings", {})), list(map(str, line.get("unchecked", ())))
    return Writing(line["name"], line["sha256"], line["origin"], dict(line["summary"]), recordings, unchecked)
