"""gzip, xz and bzip2, recognised by content and undone as they are read."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any

from asrhybrid.runtime.errors import InputError

_OPENERS: Mapping[bytes, Callable[[BufferedReader], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
}


@contextmanager
def unpacked(path: Path, file: BufferedReader) -> Iterator[BufferedReader]:
    """The content of `file`, whether or not it is compressed."""
    opener = next((opener for magic, opener in _OPENERS.items() if re.match(magic, file.peek(16))), None)
    if opener is None:
        yield file
        return
    try:
        with opener(file) as content:
            yield content
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        raise InputError("damaged", path, f"is damaged or cut short ({error})", "Copy or download it again.") from error
