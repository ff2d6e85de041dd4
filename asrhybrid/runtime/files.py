"""Files as wholes: written so that a reader finds the old content or the new, and known by their content."""

import hashlib
import os
import re
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FilePath = str | os.PathLike[str]

_PARTIAL = ".partial"
_CHECKSUM_BYTES = 4


def write_atomically(path: Path, content: bytes | str, *, durable: bool = True) -> None:
    """Replace `path` in one step. `durable` also waits for the disk, which a cache can do without."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = _partial_name(path)
    try:
        with partial.open("wb") as file:
            file.write(encodable(content).encode() if isinstance(content, str) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_to_cache(path: Path, content: bytes) -> None:
    """Write content that can be computed again, followed by its CRC-32."""
    write_atomically(path, content + zlib.crc32(content).to_bytes(_CHECKSUM_BYTES), durable=False)


def read_from_cache(path: Path) -> bytes | None:
    """What `write_to_cache` wrote, or None if the file is missing or damaged."""
    try:
        whole = path.read_bytes()
    except FileNotFoundError:
        return None
    content, checksum = whole[:-_CHECKSUM_BYTES], whole[-_CHECKSUM_BYTES:]
    return content if content and zlib.crc32(content).to_bytes(_CHECKSUM_BYTES) == checksum else None


@contextmanager
def folder_written_atomically(path: Path) -> Iterator[Path]:
    """Give an empty folder to fill, which takes the place of `path` once the block has ended well."""
    new, old = _partial_name(path), _partial_name(path)
    new.mkdir(parents=True)
    try:
        yield new
        if path.exists():
            path.rename(old)
        new.rename(path)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(new, ignore_errors=True)


def remove_partial_files(folder: Path) -> None:
    """Clear away what a killed writer left. Only for a folder that no other process is writing."""
    for path in list(folder.rglob(f".*{_PARTIAL}")):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def encodable(text: str) -> str:
    """Make text that holds a file's name fit for UTF-8. A byte of the name that is not UTF-8 is written as `%e9`."""
    return re.sub("[\ud800-\udfff]", lambda match: f"%{ord(match[0]) & 0xFF:02x}", text)


def default_cache() -> Path:
    """The cache folder, as the setting `cache` has it by default."""
    home = Path(os.environ.get("XDG_CACHE_HOME", "~/.cache"), "asrhybrid")
    return Path(os.environ.get("ASRHYBRID_CACHE", home)).expanduser()


def users_cache() -> Path:
    """The default cache as it was before `move_cache`. It is the user's own, so code may be loaded from it."""
    return Path(os.environ.get("_ASRHYBRID_USERS_CACHE") or default_cache())


def move_cache(folder: Path) -> None:
    """Make the folder the default cache of this process and its children."""
    os.environ["_ASRHYBRID_USERS_CACHE"] = str(users_cache())
    os.environ["ASRHYBRID_CACHE"] = str(folder)


def file_digest(path: Path) -> str:
    """The SHA-256 of the file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _partial_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{_PARTIAL}")
