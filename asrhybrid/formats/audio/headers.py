"""What an audio file says of its own length.

libsndfile and FFmpeg quietly read whatever is left of a file that was cut short, so the promises are read here.
"""

import os
import re
from dataclasses import dataclass
from typing import BinaryIO, Literal, NamedTuple


class Chunks(NamedTuple):
    """How a format lays out its chunks. Wave64 counts a chunk's header in its size."""

    order: Literal["little", "big"]
    first: int = 12
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    counted_header: int = 0


_CHUNKS = {
    b"RIFF": Chunks("little"),
    b"RF64": Chunks("little"),
    b"RIFX": Chunks("big"),
    b"FORM": Chunks("big"),
    b"caff": Chunks("big", first=8, size_bytes=8, alignment=1),
    b"riff": Chunks("little", first=40, name_bytes=16, size_bytes=8, alignment=8, counted_header=24),
}
# A program that writes to a pipe cannot go back to fill in the length, and leaves a number near 2 or 4 GiB.
_PLACEHOLDER_SIZES = (
    range(0x7EFF0000, 0x7F010000),
    range(0x7FFF0000, 0x80010000),
    range(0xFFFF0000, 2**32),
    range(2**62, 2**64),
)
MOST_CHUNKS = 1000
_LONGEST_OGG_PAGE = 65_307
_OGG_HEADER_BYTES = 27
_TRANSPORT_PACKET_BYTES = (188, 192, 204)
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_EBML, _SEGMENT, _CLUSTER = map(bytes.fromhex, ["1a45dfa3", "18538067", "1f43b675"])
_SEGMENT_PARTS = ("114d9b74", "1549a966", "1654ae6b", "1c53bb6b", "1941a469", "1043a770", "1254c367")
_CLUSTER_PARTS = ("e7", "5854", "a7", "ab", "a3", "a0", "af", "ec", "bf")
_MATROSKA_ELEMENTS = {_EBML, _SEGMENT, _CLUSTER, *map(bytes.fromhex, _SEGMENT_PARTS + _CLUSTER_PARTS)}


class Promise(NamedTuple):
    """The bytes at which a header says that the samples start and end, and the layout of the chunks around them."""

    start: int
    end: int
    chunks: Chunks


@dataclass(frozen=True)
class SphereHeader:
    frames: int | None
    channels: int
    rate: int
    shortened: bool
    promise: Promise | None = None


def read_sphere_header(file: BinaryIO) -> SphereHeader | None:
    """The header of a NIST SPHERE file, or None for another format."""
    file.seek(0)
    header = file.read(8192).partition(b"end_head")[0]
    if not header.startswith(b"NIST_1A"):
        return None
    numbers = {name: int(value) for name, value in re.findall(rb"(\w{1,40}) -[ir] (\d{1,18})", header)}
    frames, channels = numbers.get(b"sample_count") or None, numbers.get(b"channel_count", 1)
    shortened, start, promise = b"embedded-shorten" in header, header[8:15].strip(), None
    if frames and start.isdigit() and (width := numbers.get(b"sample_n_bytes")) and not shortened:
        promise = Promise(int(start), int(start) + frames * channels * width, Chunks("little"))
    return SphereHeader(frames, channels, numbers.get(b"sample_rate", 0), shortened, promise)


def ends_early(file: BinaryIO) -> bool:
    """Whether a WAV, AIFF, Wave64, AU, CAF or Ogg file stops in the middle of its samples."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(4) == b"OggS":
        return not _ends_with_whole_page(file, size)
    return share_missing(file) > 0


def share_missing(file: BinaryIO) -> float:
    """The share of the samples that a WAV, AIFF, Wave64, AU or CAF file promises and lacks, from 0 to 1."""
    promise, size = promised_samples(file), file.seek(0, os.SEEK_END)
    if not promise or promise.end <= promise.start:
        return 0.0
    return min(1.0, max(0, promise.end - size) / (promise.end - promise.start))


def promised_samples(file: BinaryIO) -> Promise | None:
    """Where the samples of a WAV, AIFF, Wave64, AU or CAF file should lie, or None if the header does not say."""
    file_size = file.seek(0, os.SEEK_END)
    file.seek(0)
    magic = file.read(4)
    if magic == b".snd":
        start, size = int.from_bytes(file.read(4)), int.from_bytes(file.read(4))
        return None if _is_placeholder(size) else Promise(start, start + size, Chunks("big"))
    if not (chunks := _CHUNKS.get(magic)):
        return None
    position, long_size = chunks.first, None
    for _ in range(MOST_CHUNKS):
        if position >= file_size:
            break
        file.seek(position)
        name, size = file.read(chunks.name_bytes)[:4], int.from_bytes(file.read(chunks.size_bytes), chunks.order)
        position += chunks.name_bytes + chunks.size_bytes
        size = max(0, size - chunks.counted_header)
        if name == b"ds64":  # RF64 keeps the true sizes here: the file's, then the samples'.
            long_size = int.from_bytes(file.read(16)[8:], chunks.order)
        elif name in (b"data", b"SSND"):
            if _is_placeholder(size := size if long_size is None else long_size) and not long_size:
                return None
            lead = 8 + int.from_bytes(file.read(4)) if name == b"SSND" else 4 * (magic == b"caff")
            return Promise(position + lead, position + max(lead, size), chunks)
        position += size + -size % chunks.alignment
    return None


def ogg_streams(file: BinaryIO) -> int:
    """How many streams an Ogg file starts with, or 0 for another format."""
    file.seek(0)
    start = file.read(4096)
    return start.count(b"OggS\0\x02") if start.startswith(b"OggS") else 0


def container_is_broken(file: BinaryIO, demuxer: str) -> bool:
    """Whether the parts of a container, which goes by FFmpeg's name, do not add up to the file."""
    size = file.seek(0, os.SEEK_END)
    if demuxer == "matroska":
        return _matroska_is_broken(file, size)
    if demuxer == "mpegts":
        return all(size % packet for packet in _TRANSPORT_PACKET_BYTES)
    if demuxer == "asf":
        file.seek(0)
        properties = file.read(2**16).partition(_ASF_PROPERTIES)[2]
        is_live = int.from_bytes(properties[72:73]) & 1  # and so states no size
        return not is_live and int.from_bytes(properties[24:32], "little") > size
    return demuxer in ("avi", "mov") and _last_box_overruns(file, size)


def _is_placeholder(size: int) -> bool:
    return any(size in sizes for sizes in _PLACEHOLDER_SIZES)


def _last_box_overruns(file: BinaryIO, size: int) -> bool:
    """For MP4's boxes and AVI's chunks. Phones append data of their own, which is no box."""
    position = 0
    while position < size:
        file.seek(position)
        header = file.read(16)
        if header.startswith(b"RIFF"):
            length = 8 + int.from_bytes(header[4:8], "little")
            length = 0 if _is_placeholder(length - 8) else length
        else:
            length = int.from_bytes(header[:4])
            length = int.from_bytes(header[8:]) if length == 1 else length
        if length < 8:  # 0 stands for the rest of the file.
            return False
        position += length
        if position > size:
            return header.startswith(b"RIFF") or header[4:8] in (b"mdat", b"moof", b"moov")
    return False


def _matroska_is_broken(file: BinaryIO, size: int) -> bool:
    """Walk its elements. FFmpeg skips from a damaged one to the next cluster, and takes a cut for the end."""
    position, end = 0, size
    while position < end:
        file.seek(position)
        header = file.read(12).ljust(12, b"\0")
        name_bytes = 9 - header[0].bit_length()  # The first set bit tells how many bytes a number has.
        size_bytes = 9 - header[name_bytes].bit_length()
        name = header[:name_bytes]
        if name not in _MATROSKA_ELEMENTS or size_bytes > 8:
            return True
        unstated = 2 ** (7 * size_bytes) - 1
        length = int.from_bytes(header[name_bytes : name_bytes + size_bytes]) & unstated
        position += name_bytes + size_bytes
        if name not in (_SEGMENT, _CLUSTER):
            position += length
        elif length != unstated:
            if position + length > size:
                return True
            end = position + length if name == _SEGMENT and length else end
    file.seek(end)
    return position > size or file.read(4) == _EBML  # A second file that is joined on would go unread.


def _ends_with_whole_page(file: BinaryIO, size: int) -> bool:
    file.seek(max(0, size - _LONGEST_OGG_PAGE))
    tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < _OGG_HEADER_BYTES:
        return False
    body_start = _OGG_HEADER_BYTES + page[_OGG_HEADER_BYTES - 1]
    return body_start + sum(page[_OGG_HEADER_BYTES:body_start]) <= len(page)
