"""The places in a project's folder, and the small records that it keeps beside recordings and transcripts."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from asrhybrid.formats.folders import MODELS
from asrhybrid.runtime.errors import Fault, InputError
from asrhybrid.runtime.files import encodable, write_atomically

FORMAT_VERSION = 1
ORTHOGRAPHY = "orthography.txt"


@dataclass(frozen=True)
class Folder:
    """A project's folder. `root` has no links in it, and every path that is given out lies below it."""

    root: Path

    def holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def inside(self, path: Path) -> Path:
        """The path itself, unless it leads out of the folder."""
        if not self.holds(path):
            raise InputError("protected", path, "leads out of the project's folder", "Put a copy in place of the link.")
        return path

    def own(self, *names: str) -> Path:
        """A place in the hidden folder."""
        return self.inside(self.root.joinpath(".asrhybrid", *names))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder for the length of the block."""
        self.own("scratch").mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=self.own("scratch")) as path:
            yield Path(path)

    def models(self, *names: str) -> Path:
        return self.inside(self.root.joinpath(MODELS, *names))

    @property
    def orthography(self) -> Path | None:
        return self.inside(path) if (path := self.root / ORTHOGRAPHY).is_file() else None

    def name_of(self, path: Path) -> str:
        """A file's name for people: its path below the folder."""
        return encodable(path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else path.name)

    def told(self, fault: Fault) -> dict[str, Any]:
        """A fault as plain data."""
        place = self.name_of(Path(os.path.abspath(fault.file))) if fault.file else str(fault.place or "")
        cause, remedy = (encodable(t.replace(f"{self.root}{os.sep}", "")) for t in (fault.cause, fault.remedy))
        return {"kind": fault.kind, "file": place, "line": fault.line, "cause": cause, "remedy": remedy}


def read_record(path: Path) -> dict[str, Any]:
    """What `write_record` wrote. A missing or damaged record is empty, since none holds anybody's work."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        record: dict[str, Any] = json.loads(path.read_bytes())
        if record.pop("format_version") > FORMAT_VERSION:
            raise InputError("system", path, "was written by a newer release", "Upgrade asrhybrid.")
        return record
    return {}


def write_record(path: Path, record: Mapping[str, Any], *, durable: bool = True) -> None:
    write_atomically(path, json.dumps({"format_version": FORMAT_VERSION, **record}) + "\n", durable=durable)


def stamp_of(path: Path | None) -> str:
    """A text that changes with the file. It is empty if there is no such file."""
    with suppress(OSError):
        if path:
            status = path.stat()
            return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"
    return ""


def short_digest(content: str | bytes) -> str:
    return hashlib.sha256(os.fsencode(content)).hexdigest()[:16]
