"""Writing results without harm to what people have corrected, and without doing the same work twice."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asrhybrid.corpora.tiers.utterances import some_names
from asrhybrid.formats.written import Record, Writing, content_digest
from asrhybrid.runtime.errors import Fault, InputError
from asrhybrid.runtime.files import encodable, write_atomically
from asrhybrid.runtime.version import __version__

if TYPE_CHECKING:
    from asrhybrid.recognizer.documents import Document

DOCUMENT_SUFFIXES = {"textgrid": ".TextGrid", "eaf": ".eaf", "srt": ".srt", "vtt": ".vtt"}

_ELSEWHERE = "Write somewhere else, or say --overwrite to replace it."


@dataclass
class Outcome:
    """What `transcribe` or `align` did. `kept` files needed no change, and `done` counts the recordings of both kinds.

    Each input that failed is among the `problems`, and so is each file that was left alone, with the kind `protected`.
    """

    written: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)
    problems: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    done: int = 0


def refuse_file(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError("setting", folder, "is a file", "Name a folder, which gets a file for each recording.")


def digest_of(*parts: object) -> str:
    """Hash what a result is made from, and our own version. A path stands for its file's content."""
    contents = (content_digest(part) if isinstance(part, Path) else part for part in parts)
    return hashlib.sha256(ascii([__version__, *contents]).encode()).hexdigest()


def way_to(audio: Path, target: Path) -> tuple[str, str] | None:
    """Give the places that an ELAN file's links to its recording depend on. Other files have no links."""
    return (os.path.abspath(audio), os.path.abspath(target)) if target.suffix.lower() == ".eaf" else None


class Outputs:
    """Guards the files of one command, and lists in `outcome` those that it writes, keeps and leaves alone.

    A file is ours as long as its content is in its folder's record. Any other is somebody's work.
    `recordings` gives the `content_digest` of the audio of each id that a file is about.
    """

    def __init__(self, overwrite: bool, outcome: Outcome) -> None:
        self.overwrite, self.outcome, self.record = overwrite, outcome, Record()
        self._renamed: list[str] = []

    def is_ours(self, target: Path) -> bool:
        """Whether we wrote the file, and nobody has changed it."""
        return self.record.untouched(target) is not None

    def may_write(
        self, target: Path, recordings: Mapping[str, str] | None = None, replacing: str | None = None
    ) -> bool:
        """Whether nothing would be lost by it. A file that must stay becomes a problem.

        `replacing` is the digest of a file from which the new one keeps all that people have done.
        """
        if target.exists() and not target.is_file():
            return self.leave(target, "is a folder, a pipe or a device", "Write somewhere else.")
        if self.overwrite or not target.exists():
            return True
        if not (self.is_ours(target) or (replacing and replacing == content_digest(target))):
            was_ours = self.record.history(target)
            return self.leave(target, "has been changed since it was written" if was_ours else "may be somebody's work")
        return self._is_about(target, recordings or {})

    def _is_about(self, target: Path, recordings: Mapping[str, str]) -> bool:
        """Whether the file was not made from other audio of the same names. If it was, that becomes a problem."""
        last = self.record.last(target)
        others = [name for name, digest in recordings.items() if last and last.recordings.get(name, digest) != digest]
        return not others or self.leave(target, f"was made from another recording named {some_names(others)}")

    def leave(self, target: Path, cause: str, remedy: str = _ELSEWHERE) -> bool:
        """Name a file that must stay as it is, and give False."""
        self.outcome.problems.append(Fault("protected", target, f"{cause}, and is left as it is", remedy))
        return False

    def keep(self, target: Path, origin: str, *, edited: bool = False) -> dict[str, Any] | None:
        """Give the summary that was noted with the file, if it was made from the same `origin`.

        It must be as we wrote it, unless it may be `edited`.
        """
        writing = self.record.last(target) if edited else self.record.untouched(target)
        if self.overwrite or writing is None or writing.origin != origin:
            return None
        self.outcome.kept.append(target)
        return dict(writing.summary)

    def formatted(self, document: "Document", form: str, folder: Path) -> str:
        """Format a document, and remember the tiers that had to make way in it."""
        if form in ("eaf", "textgrid"):
            self._renamed += document.renamed().values()
        return document.format(form, folder)

    def write(
        self,
        target: Path,
        text: str,
        origin: str | None,
        summary: Mapping[str, Any] | None = None,
        *,
        recordings: Mapping[str, str] | None = None,
        unchecked: Sequence[str] = (),
        is_users: bool = False,
        replacing: str | None = None,
    ) -> bool:
        """Write the file in UTF-8, if it still may be. Without an `origin`, the next command makes it again.

        With `is_users`, it holds the only copy of somebody's work, and does not become ours.
        """
        if not self.may_write(target, None, replacing):  # Somebody may have saved it while we worked.
            return False
        content = encodable(text).encode()
        digest = "" if is_users else hashlib.sha256(content).hexdigest()
        # The record comes first, so that an interruption leaves no file of ours unknown.
        self.record.add(target.parent, Writing(target.name, digest, origin, summary or {}, recordings or {}, unchecked))
        write_atomically(target, content)
        self.outcome.written.append(target)
        return True

    def remember(self, text: str, unchecked: Sequence[str]) -> None:
        """Note what went to a stream, which may be saved under any name."""
        digest = hashlib.sha256(encodable(text).encode()).hexdigest()
        self.record.add(None, Writing("", digest, None, unchecked=unchecked))

    def finish(self) -> None:
        """Add the notes on all the files to the outcome."""
        if self._renamed:
            names = some_names(self._renamed)
            self.outcome.notes.append(f"Tiers of the input that have the names of new ones are kept as: {names}.")
