"""The earlier versions of one recording's ELAN file."""

import gzip
import re
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Literal, NamedTuple

from asrhybrid.project.folder import read_record, short_digest, write_record
from asrhybrid.project.phrases import Phrase
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically

LATEST_KEPT = 40  # and of the older ones, each day's last
SITTING_MS = 60_000  # Edits within this time share a version.

Origin = Literal["found", "edited", "drafted", "restored"]  # A version that was `found` is another program's.

_NAME = re.compile(r"([0-9]{1,15})-([0-9a-f]{16})-(found|edited|drafted|restored)\.eaf\.gz")
_DAY_MS = 86_400_000


class Version(NamedTuple):
    """`time` is in milliseconds since 1970, and no two versions share it."""

    time: int
    digest: str
    origin: str

    @property
    def file(self) -> str:
        return f"{self.time}-{self.digest}-{self.origin}.eaf.gz"


class History:
    """A folder of compressed copies. The newest is what the page last wrote or found."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def versions(self) -> list[Version]:
        """The newest first."""
        names = (_NAME.fullmatch(path.name) for path in self.folder.glob("*.gz") if not path.is_symlink())
        return sorted((Version(int(name[1]), name[2], name[3]) for name in names if name), reverse=True)

    def content(self, when: int) -> bytes:
        try:
            [version] = (each for each in self.versions() if each.time == when)
            return gzip.decompress((self.folder / version.file).read_bytes())
        except (ValueError, OSError, EOFError, zlib.error) as error:
            raise InputError("missing", None, "that version is gone or damaged", "Choose another.") from error

    def lost(self) -> list[Phrase]:
        """The corrections that another program has saved a draft over, and that nobody has brought back yet."""
        with suppress(TypeError):
            return [Phrase(*each) for each in read_record(self.folder / "lost.json").get("phrases", ())]
        return []

    def keep_lost(self, phrases: Iterable[Phrase]) -> None:
        write_record(self.folder / "lost.json", {"phrases": list(map(astuple, phrases))})

    def keep(self, content: bytes, origin: Origin) -> None:
        """Add a version, unless it is the newest already."""
        old, digest = self.versions(), short_digest(content)
        if old and old[0].digest == digest:
            return
        new = Version(max(time.time_ns() // 10**6, old[0].time + 1 if old else 0), digest, origin)
        write_atomically(self.folder / new.file, gzip.compress(content, 1), durable=origin == "found")
        same_sitting = (
            old and old[0].origin == origin == "edited" and old[0].time // SITTING_MS == new.time // SITTING_MS
        )
        days = {version.time // _DAY_MS: version for version in reversed(old[LATEST_KEPT:])}
        spent = [version for version in old[LATEST_KEPT:-1] if version not in days.values()]
        for version in [*spent, *old[: bool(same_sitting)]]:
            (self.folder / version.file).unlink(missing_ok=True)
