"""MP3 files that do not state their length, as those written to a pipe do not.

libsndfile estimates the length from the first frame's bit rate and stops there, which loses the rest of a recording
whose bit rate varies. Given a tag that claims too much, it decodes to the true end.
"""

import re
from typing import BinaryIO

_LAYER_3_HEADER = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]..", re.DOTALL)
_ENDLESS_TAG = b"Xing" + (1).to_bytes(4) + (2**31 - 1).to_bytes(4)  # Flag 1 announces a count of frames.


def with_endless_tag(file: BinaryIO, rate: int, channels: int) -> bytes | None:
    """The file's frames behind a Xing tag that claims a vast length, or None if it has a tag of its own."""
    file.seek(0)
    start = file.read(10)
    id3_bytes = 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(start[6:])))
    file.seek(id3_bytes if start.startswith(b"ID3") else 0)
    content = file.read()
    first = _LAYER_3_HEADER.search(content)
    if not first or re.search(b"Xing|Info", content[first.start() : first.start() + 64]):
        return None
    # A frame like the first, but without checksum or padding, and at bit rate number 9 to have room for the tag.
    sync, version, rates, mode = first[0]
    header = bytes([sync, version | 0x01, 0x90 | rates & 0x0C, mode])
    if rate >= 32_000:  # MPEG-1
        frame_bytes, side_bytes = 144 * 128_000 // rate, 17 if channels == 1 else 32
    else:
        frame_bytes, side_bytes = 72 * 80_000 // rate, 9 if channels == 1 else 17
    return (header + bytes(side_bytes) + _ENDLESS_TAG).ljust(frame_bytes, b"\0") + content[first.start() :]
