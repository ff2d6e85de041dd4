"""What the first frame of an MP3 says of the file's length, and of where its sound starts."""

import os
import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from asrhybrid.formats.opening import opened

DECODER_DELAY = 529  # samples, by which every decoder of MP3 is late

_PRAATS_DELAY = DECODER_DELAY + 96  # the samples that Praat drops, whatever a tag says
_MOST_PADDING = 2**16
_MOST_UNCOUNTED_BYTES = 512  # such as an ID3v1 tag
_LAYER_3 = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x00-\xef]")
_XING = re.compile(rb"(?:Xing|Info)\0\0\0")
_XING_FIELD_BYTES = (4, 4, 100, 4)  # the counts of frames and bytes, a table for seeking, and the quality


class _FirstFrame(NamedTuple):
    """Only a frame that is a tag gives `stated_bytes` and `encoder_delay`."""

    start: int
    rate: int
    samples: int
    is_tag: bool
    stated_bytes: int | None
    encoder_delay: int


def states_its_length(file: BinaryIO) -> bool:
    """Whether an MP3 starts with a Xing or Info tag that counts all of it, and none of a file that was joined on."""
    if not (frame := _first_frame(file)):
        return False
    file.seek(frame.start)
    content = file.read()
    is_counted = frame.stated_bytes is None or len(content) <= frame.stated_bytes + _MOST_UNCOUNTED_BYTES
    return is_counted and [tag.start() < 64 for tag in _XING.finditer(content)] == [True]


def praat_delay(path: Path) -> float:
    """The seconds by which Praat shows a recording later than players do, and we. It is 0 for all but MP3.

    Praat decodes a tag's frame as sound, and does not read the encoder's delay from it.
    """
    if path.suffix.lower() != ".mp3" or not os.path.isfile(path):
        return 0.0
    with opened(path) as file:
        frame = _first_frame(file)
    if frame is None:
        return 0.0
    return (frame.samples * frame.is_tag + frame.encoder_delay + DECODER_DELAY - _PRAATS_DELAY) / frame.rate


def after_id3_tags(file: BinaryIO) -> int:
    """The first byte after the ID3 tags with which a file may start."""
    file.seek(start := 0)
    while (id3 := file.read(10)).startswith(b"ID3"):
        file.seek(start := start + 10 + sum(byte << 7 * place for place, byte in enumerate(id3[9:5:-1])))
    return start


def _first_frame(file: BinaryIO) -> _FirstFrame | None:
    file.seek(start := after_id3_tags(file))
    content = file.read(_MOST_PADDING)
    # Other formats under this name hold such bytes by chance, but do not start with them.
    found = _LAYER_3.search(content) if start else _LAYER_3.match(content, len(content) - len(content.lstrip(b"\0")))
    if not found:
        return None
    frame = content[found.start() :][:200].ljust(200, b"\0")
    divisor = {3: 1, 2: 2, 0: 4}[frame[1] >> 3 & 3]  # MPEG-1, 2 and 2.5
    rate = (44_100, 48_000, 32_000, 44_100)[frame[2] >> 2 & 3] // divisor
    stated_bytes, delay = None, 0
    if xing := _XING.search(frame[:48]):
        flags, fields = frame[xing.end()], frame[xing.end() + 1 :]
        stated_bytes = int.from_bytes(fields[4 * (flags & 1) :][:4]) if flags & 2 else None
        lame = fields[sum(size for bit, size in enumerate(_XING_FIELD_BYTES) if flags >> bit & 1) :]
        delay = int.from_bytes(lame[21:23]) >> 4 if lame[0] else 0
    is_tag = bool(xing) or frame[36:40] == b"VBRI"
    return _FirstFrame(start + found.start(), rate, 1152 if divisor == 1 else 576, is_tag, stated_bytes, delay)
