"""How many samples a FLAC file has, by its last frame. Decoders stop at the count in its header."""

import os
from typing import BinaryIO, NamedTuple

from asrhybrid.formats.audio.headers import MOST_CHUNKS
from asrhybrid.formats.audio.mp3 import after_id3_tags
from asrhybrid.formats.audio.unfinished import Excerpt

_COUNT_START, _COUNT_END, _COUNT_BITS = 21, 26, 36
_TAIL_BYTES, _FRAME_HEADER_BYTES = 2**17, 16
_BLOCK_SIZES = (0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << power for power in range(8)))


class Recount(NamedTuple):
    """The samples that a header states, and the file as it would be with the true count."""

    stated: int
    mended: Excerpt


def recounted(file: BinaryIO) -> Recount | None:
    """None, unless it is a FLAC file whose frames go on beyond the count in its header."""
    file.seek(start := after_id3_tags(file))
    header = file.read(_COUNT_END)
    field = int.from_bytes(header[_COUNT_START:])
    if not header.startswith(b"fLaC") or not (stated := field % 2**_COUNT_BITS):
        return None
    count = _end_of_last_frame(file, start, block_size=int.from_bytes(header[10:12]))
    if not stated < count < 2**_COUNT_BITS:
        return None
    header = header[:_COUNT_START] + (field - stated + count).to_bytes(_COUNT_END - _COUNT_START)
    return Recount(stated, Excerpt(file, range(start, file.seek(0, os.SEEK_END)), header))


def _end_of_last_frame(file: BinaryIO, start: int, block_size: int) -> int:
    """A frame is known by its checksum, and by having the first one's rate and sample width."""
    position = start + 4
    for _ in range(MOST_CHUNKS):
        file.seek(position)
        block = file.read(4)
        position += 4 + int.from_bytes(block[1:])
        if not block or block[0] & 0x80:  # the last block of metadata
            break
    file.seek(position)
    if len(first := file.read(4)) < 4:
        return 0
    file.seek(max(position, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
    tail = file.read()
    place = len(tail)
    while (place := tail.rfind(first[:2], 0, place)) >= 0:
        frame = tail[place : place + _FRAME_HEADER_BYTES].ljust(_FRAME_HEADER_BYTES, b"\0")
        if not ((frame[2] ^ first[2]) | (frame[3] ^ first[3])) & 0x0F and (end := _frame_end(frame, block_size)):
            return end
    return 0


def _frame_end(frame: bytes, block_size: int) -> int:
    """The samples up to the end of the frame with this header, or 0 if it is no header (RFC 9639, section 9.1)."""
    ones = 8 - (frame[4] ^ 0xFF).bit_length()  # Its number is coded like a character in UTF-8.
    number, end = frame[4] & 0x7F >> ones, 4 + max(1, ones)
    if ones in (1, 8) or any(byte >> 6 != 2 for byte in frame[5:end]):
        return 0
    for byte in frame[5:end]:
        number = number << 6 | byte & 0x3F
    size_code, rate_code = divmod(frame[2], 16)
    size_bytes, rate_bytes = {6: 1, 7: 2}.get(size_code, 0), {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    size = _BLOCK_SIZES[size_code] or int.from_bytes(frame[end : end + size_bytes]) + 1
    if _checksum(frame[: end + size_bytes + rate_bytes + 1]):
        return 0
    counts_samples = frame[1] & 1  # and else frames
    return number * (1 if counts_samples else block_size) + size


def _checksum(content: bytes) -> int:
    """CRC-8, which is 0 for bytes that end in their own."""
    rest = 0
    for byte in content:
        rest ^= byte
        for _ in range(8):
            rest = rest << 1 ^ (0x107 if rest & 0x80 else 0)
    return rest
