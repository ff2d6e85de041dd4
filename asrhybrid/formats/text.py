"""Lines of text, however an editor saved them. Every text format reads through here."""

import codecs
import io
import re
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

from asrhybrid.formats.compression import unpacked
from asrhybrid.formats.opening import opened
from asrhybrid.runtime.errors import InputError, Place

MOST_BYTES = 2**30
MOST_LINE_CHARACTERS = 1_000_000

# Control characters other than white space and DOS's end-of-file mark, and bytes that did not decode.
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19\x1b\udc80-\udcff]")
# Joining files leaves byte-order and end-of-file marks between their lines.
_FILE_MARKS = "\ufeff\x1a"
_FIELD = re.compile(r"\S+", re.ASCII)


class Line(NamedTuple):
    """A line's text, and its number from 1."""

    number: int
    text: str


def read_lines(path: Path, most_bytes: int = MOST_BYTES, *, keep_tabs: bool = False) -> Generator[Line, None, None]:
    """The lines that are not blank, stripped, and numbered from 1 as an editor shows them. They may be compressed.

    `keep_tabs` is for tables, in which a tab at the edge of a line stands for an empty cell.
    """
    cause = f"is larger than the {most_bytes >> 30} GiB that such a text file may be"
    too_large = InputError("limit", path, cause, "Split it.")
    with opened(path) as packed, unpacked(path, packed) as file:
        if path.stat().st_size > most_bytes:
            raise too_large
        with io.TextIOWrapper(file, _encoding(file.peek(4)), errors="surrogateescape") as stream:
            try:
                size = 0
                for number, raw in enumerate(iter(lambda: stream.readline(MOST_LINE_CHARACTERS + 1), ""), start=1):
                    if (size := size + len(raw)) > most_bytes:
                        raise too_large
                    if text := _checked(raw, path, number).strip().strip(_FILE_MARKS).strip():
                        yield Line(number, raw.strip(f" \n{_FILE_MARKS}") if keep_tabs else text)
            except UnicodeError as error:
                cause = f"is damaged {stream.encoding.upper()}"
                raise InputError("damaged", path, cause, "Save it as UTF-8 text.") from error


def split_fields(text: str) -> list[str]:
    """Split at ASCII white space alone, so that a no-break space stays inside its word."""
    return text.split() if text.isascii() else _FIELD.findall(text)


def one_line(text: str) -> str:
    """The text with one space for each run of ASCII white space. A no-break space stays as it was typed."""
    return " ".join(split_fields(text)).strip()


def with_plain_spaces(text: str) -> str:
    """The text with an ordinary space for each no-break space, so that places in it stay the same."""
    return text.replace("\u00a0", " ").replace("\u202f", " ")


def _checked(line: str, path: Path, number: int) -> str:
    if _NOT_TEXT.search(line):
        cause = "is neither UTF-8, nor UTF-16 with a byte-order mark"
        raise InputError("malformed", Place(path, number), cause, "Save the file as UTF-8 text.")
    if len(line.removesuffix("\n")) > MOST_LINE_CHARACTERS:
        remedy = "Split the line."
        raise InputError("limit", Place(path, number), f"is longer than {MOST_LINE_CHARACTERS:,} characters", remedy)
    return line


def _encoding(start: bytes) -> str:
    """The encoding that a byte-order mark names, or else UTF-8. A wrong guess at any other would go unnoticed."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8"
