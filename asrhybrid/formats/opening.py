"""Opening a user's file, with the system's refusals turned into messages."""

import stat
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from asrhybrid.runtime.errors import InputError

_CLOCK_TICK_NS = 20_000_000


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader]:
    """Open `path` for reading bytes. Only a regular file will do: a pipe could keep us waiting for ever."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("unusable", path, "is a folder, a pipe or a device", "Name a file instead.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError as error:
        cause = "is a link to a file that does not exist" if path.is_symlink() else "no such file"
        raise InputError("missing", path, cause, "Check the path.") from error
    except OSError as error:
        remedy = "Check the path and its rights."
        raise InputError("system", path, f"cannot be read ({error.strerror})", remedy) from error


def file_stamp(path: Path) -> Hashable:
    """A value that equals an earlier stamp only if the file has not changed since, even with its date set back."""
    with opened(path):
        status = path.stat()
    if abs(time.time_ns() - status.st_ctime_ns) < _CLOCK_TICK_NS:
        return object()  # A second change within the same tick would leave no trace.
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
