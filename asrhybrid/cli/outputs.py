"""Writing results without harm to what people have corrected, and without doing the same work twice."""

import argparse
import hashlib
import json
import os
from collections import defaultdict
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asrhybrid.cli.exits import complain
from asrhybrid.corpora.tiers.utterances import some_names
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import encodable, file_digest, write_atomically
from asrhybrid.runtime.progress import say

if TYPE_CHECKING:
    from asrhybrid.recognizer.documents import Document

DOCUMENT_SUFFIXES = {"textgrid": ".TextGrid", "eaf": ".eaf", "srt": ".srt", "vtt": ".vtt"}
RECORD = ".asrhybrid-written.jsonl"

_Entry = dict[str, Any]


def add_overwrite_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace files even if somebody has changed them")


def refuse_file(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError("setting", folder, "is a file", "Name a folder, which gets a file for each recording.")


def digest_of(*parts: object) -> str:
    """Hash what a result is made from, and our own version. A path stands for its file's content."""
    return hashlib.sha256(
        ascii([_version(), *(_content(p) if isinstance(p, Path) else p for p in parts)]).encode()
    ).hexdigest()


def way_to(audio: Path, target: Path) -> tuple[str, str] | None:
    """Give the places that an ELAN file's links to its recording depend on. Other files have no links."""
    return (os.path.abspath(audio), os.path.abspath(target)) if target.suffix.lower() == ".eaf" else None


class Outputs:
    """The files of one command. Each folder keeps a record of what was written there, and from what.

    A file is ours as long as its content is in the record. Any other is somebody's work.
    """

    def __init__(self, overwrite: bool) -> None:
        self.overwrite, self.left, self._kept, self._written = overwrite, list[Path](), 0, list[Path]()
        self._renamed: list[str] = []
        self._records: dict[Path, dict[str, dict[str, _Entry]]] = {}  # by folder, name and digest

    def is_ours(self, target: Path) -> bool:
        """Whether we wrote the file, and nobody has changed it."""
        return self._entry(target) is not None

    def may_write(self, target: Path) -> bool:
        """Whether nothing would be lost by it. A file that must stay is named, and is listed in `left`."""
        if target.exists() and not target.is_file():
            complain(f"{target}: is a folder, a pipe or a device, and is left as it is. Write somewhere else.")
        elif self.overwrite or not target.exists() or self.is_ours(target):
            return True
        else:
            cause = "has been changed since it was written" if self._entries(target) else "may be somebody's work"
            complain(
                f"{target}: {cause}, and is left as it is. Write somewhere else, or say --overwrite to replace it."
            )
        self.left.append(target)
        return False

    def keep(self, target: Path, origin: str) -> _Entry | None:
        """Give the summary that was noted with the file, if it is ours and was made from the same `origin`."""
        entry = None if self.overwrite else self._entry(target)
        if entry is None or entry["origin"] != origin:
            return None
        self._kept += 1
        return dict(entry["summary"])

    def formatted(self, document: "Document", form: str, folder: Path) -> str:
        """Format a document, and remember the tiers that had to make way in it."""
        if form in ("eaf", "textgrid"):
            self._renamed += document.renamed().values()
        return document.format(form, folder)

    def write(
        self, target: Path, text: str, origin: str | None, summary: _Entry | None = None, *, is_users: bool = False
    ) -> None:
        """Write the file in UTF-8. Without an `origin` it is incomplete, and the next command makes it again.

        With `is_users`, it holds the only copy of somebody's work, and does not become ours.
        """
        if not self.may_write(target):  # Somebody may have saved it while we worked.
            return
        content = encodable(text).encode()
        if not is_users:
            digest = hashlib.sha256(content).hexdigest()
            entry = {"name": target.name, "sha256": digest, "origin": origin, "summary": summary or {}}
            self._entries(target)[digest] = entry
            # The record comes first, so that an interruption leaves no file of ours unknown.
            target.parent.mkdir(parents=True, exist_ok=True)
            with (target.parent / RECORD).open("a", encoding="ascii") as record:
                record.write(f"\n{json.dumps(entry)}")
        write_atomically(target, content)
        self._written.append(target)

    def report(self) -> None:
        if self._renamed:
            say(f"Tiers of the input that have the names of new ones are kept as: {some_names(self._renamed)}.")
        if self._kept:
            say(f"Kept {self._kept:,} file(s) that the same model had made from the same input.")
        if self._written:
            first, *others = self._written
            say(encodable(f"Wrote {first} and {len(others):,} more." if others else f"Wrote {first}."))

    def _entry(self, target: Path) -> _Entry | None:
        entries = self._entries(target)
        return entries.get(_content(target) or "") if entries else None

    def _entries(self, target: Path) -> dict[str, _Entry]:
        if target.parent not in self._records:
            self._records[target.parent] = _read_record(target.parent / RECORD)
        return self._records[target.parent][target.name]


def _read_record(path: Path) -> dict[str, dict[str, _Entry]]:
    """What is damaged or missing is passed over: its files then count as somebody's work, which is safe."""
    entries: dict[str, dict[str, _Entry]] = defaultdict(dict)
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        with suppress(ValueError, LookupError, TypeError):
            entry = json.loads(line)
            entries[entry["name"]][entry["sha256"]] = {"origin": entry["origin"], "summary": dict(entry["summary"])}
    return entries


def _content(path: Path) -> str | None:
    """A file that cannot be read is named when its turn comes."""
    with suppress(OSError):
        return file_digest(path) if path.is_file() else None
    return None


@cache
def _version() -> str:
    with suppress(PackageNotFoundError):
        return version("asrhybrid")
    return ""
