"""Samples beyond those that a header promises, which a recorder leaves when it stops before it has closed the file."""

import io
import os
import re
from typing import TYPE_CHECKING, BinaryIO

from asrhybrid.formats.audio.headers import MOST_CHUNKS, Promise
from asrhybrid.formats.audio.mp3 import after_id3_tags

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

MOST_STRAY_BYTES = 512  # Programs leave a few at the end that mean nothing.

_TAGS = re.compile(rb"LIST|ID3|id3 |APETAGEX|bext|cue |iXML|_PMX")
_CHUNK_NAME = re.compile(rb"\w[\w ()]{3}")
_FLAC_START = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_OGG_START, _LATER_OGG_PAGE = re.compile(rb"OggS\0\x02\0\0"), re.compile(rb"OggS\0[^\x02]")
_PADDING = b"\0\x1a"
_BLOCK_BYTES = 2**20


def unpromised_samples(file: BinaryIO, promise: Promise) -> range | None:
    """The bytes of all the samples, if the promised ones are followed by more that is neither metadata nor padding."""
    size = file.seek(0, os.SEEK_END)
    if _is_metadata(file, promise.end, size, promise):
        return None
    file.seek(tail := max(promise.end, size - _BLOCK_BYTES))
    tags = (tail + tag.start() for tag in _TAGS.finditer(file.read()))
    # Three or four letters occur in samples by chance, so these must lead to the very end.
    return range(promise.start, next((tag for tag in tags if _chunks_end(file, tag, size, promise) == size), size))


def is_joined(file: BinaryIO, promise: Promise) -> bool:
    """Whether a second file of the same kind follows the first."""
    file.seek(0)
    magic = file.read(4)
    file.seek(_chunks_end(file, promise.end, file.seek(0, os.SEEK_END), promise))
    return file.read(4) == magic


def is_chained(file: BinaryIO) -> bool:
    """Whether a second FLAC or Ogg file follows the first. All of the file is searched."""
    file.seek(after_id3_tags(file))
    block = file.read(_BLOCK_BYTES)
    if block.startswith(b"fLaC"):
        start, block = _FLAC_START, block[1:]
    elif later := block.startswith(b"OggS") and _LATER_OGG_PAGE.search(block):
        start, block = _OGG_START, block[later.end() :]
    else:
        return False
    while not start.search(block):
        if not (more := file.read(_BLOCK_BYTES)):
            return False
        block = block[-8:] + more
    return True


class Excerpt(io.RawIOBase):
    """Some bytes of an open file, as a file of their own. A `header` takes the place of the first ones."""

    def __init__(self, file: BinaryIO, places: range, header: bytes = b"") -> None:
        self._file, self._places, self._header, self._position = file, places, header, 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, len(self._places))[whence]
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        self._file.seek(self._places.start + self._position)
        content = self._file.read(min(len(view), len(self._places[self._position :])))
        mended = self._header[self._position :][: len(content)]
        view[: len(content)] = mended + content[len(mended) :]
        self._position += len(content)
        return len(content)


def _is_metadata(file: BinaryIO, position: int, size: int, promise: Promise) -> bool:
    """Whether nothing follows but chunks, padding and tags. A tag may be cut short, or be in no chunk."""
    file.seek(position := _chunks_end(file, position, size, promise))
    return size - position <= MOST_STRAY_BYTES or bool(_TAGS.match(file.read(8)))


def _chunks_end(file: BinaryIO, position: int, size: int, promise: Promise) -> int:
    """Pass over whole chunks and padding."""
    file.seek(0)
    magic, chunks = file.read(4), promise.chunks
    for _ in range(MOST_CHUNKS):
        file.seek(position := _after_padding(file, position))
        name = file.read(chunks.name_bytes)[:4]
        length = max(0, int.from_bytes(file.read(chunks.size_bytes), chunks.order) - chunks.counted_header)
        end = position + chunks.name_bytes + chunks.size_bytes + length
        if name == magic or not _CHUNK_NAME.fullmatch(name) or end > size:
            break
        position = end
    return position


def _after_padding(file: BinaryIO, position: int) -> int:
    file.seek(position)
    while block := file.read(_BLOCK_BYTES):
        rest = block.lstrip(_PADDING)
        position += len(block) - len(rest)
        if rest:
            break
    return position
