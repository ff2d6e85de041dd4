"""Praat's TextGrid files, in the long and the short text form and the binary form."""

import math
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asrhybrid.formats.annotations.tiers import AnnotationTier, writable
from asrhybrid.formats.opening import opened
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.text import MOST_BYTES, read_lines
from asrhybrid.runtime.errors import InputError, Place

# As in Praat, only texts, flags and numbers count. The rest is comment, which makes the two forms one.
_TOKEN = re.compile(r'(?P<text>"(?:[^"]++|"")*+")|(?P<flag><\w+>)|![^\n]*|(?P<word>[^\s="]+)|(?P<stray>")')
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SAVE_AGAIN = "Save it again from Praat, with 'Save as text file'."
_CHECK_SIZES = "Check the sizes above it, that times have a decimal point, and that quotes within a label are doubled."
_BINARY = b"ooBinaryFile\x08TextGrid"
_DECIMALS = 7  # finer than a sample at any rate


class Tier(NamedTuple):
    """One tier of a TextGrid.

    `entries` include the empty ones, and each has its line in `lines`. A point is a segment without length.
    """

    name: str
    has_intervals: bool
    entries: list[Segment]
    lines: list[int]


def read_textgrid(path: Path) -> list[Tier]:
    """Read the tiers of a TextGrid. In a binary one, which has no lines, each entry's line is 0."""
    with opened(path) as file:
        if file.read(len(_BINARY)) == _BINARY:
            return _BinaryFields(path, file.read(MOST_BYTES)).tiers()
    tokens = _Tokens(path)
    if not tokens.text().startswith("ooTextFile") or tokens.text() != "TextGrid":
        cause = "is not a TextGrid in the long or the short form"
        raise InputError("malformed", Place(path, tokens.line), cause, _SAVE_AGAIN)
    tokens.number(), tokens.number()
    tiers = [_read_tier(tokens) for _ in range(tokens.count())] if tokens.take("flag") == "<exists>" else []
    tokens.take("end")
    return tiers


def format_textgrid(tiers: Mapping[str, Sequence[Segment]], seconds: float) -> str:
    """A TextGrid whose interval tiers run from 0 to `seconds`, with empty intervals between the segments.

    A segment is cut where it overlaps the one before or passes the end, and is dropped if nothing remains.
    """
    return format_tiers([AnnotationTier(name, segments) for name, segments in tiers.items()], seconds)


def format_tiers(tiers: Sequence[AnnotationTier], seconds: float) -> str:
    """As `format_textgrid`, for tiers that may hold points and may share a name."""
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {_time(seconds)}"]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, tier in enumerate(tiers, start=1):
        kind = "IntervalTier" if tier.has_intervals else "TextTier"
        fields = [f'class = "{kind}"', f"name = {_quoted(tier.name)}", "xmin = 0", f"xmax = {_time(seconds)}"]
        fields += _interval_fields(tier.entries, seconds) if tier.has_intervals else _point_fields(tier.entries)
        lines += [f"    item [{number}]:", *(f"        {field}" for field in fields)]
    return "\n".join(lines) + "\n"


def _interval_fields(segments: Sequence[Segment], seconds: float) -> Iterator[str]:
    intervals = list(_without_gaps(segments, round(seconds, _DECIMALS)))
    yield f"intervals: size = {len(intervals)}"
    for index, interval in enumerate(intervals, start=1):
        yield from (f"intervals [{index}]:", f"    xmin = {_time(interval.start)}")
        yield from (f"    xmax = {_time(interval.end)}", f"    text = {_quoted(interval.label)}")


def _point_fields(points: Sequence[Segment]) -> Iterator[str]:
    yield f"points: size = {len(points)}"
    for index, point in enumerate(points, start=1):
        yield from (f"points [{index}]:", f"    number = {_time(point.start)}", f"    mark = {_quoted(point.label)}")


class _BinaryFields:
    """The fields of the text form in the same order, with big-endian numbers and a length before each text."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path, self.content, self.position = path, content, 0

    def tiers(self) -> list[Tier]:
        try:
            *_, has_tiers = self._take("dd?")
            tiers = [self._tier() for _ in range(self._take("I")[0] if has_tiers else 0)]
            if self.position < len(self.content):
                raise ValueError("bytes are left over")
        except (struct.error, ValueError) as error:
            raise InputError("damaged", self.path, "is a binary TextGrid that is damaged", _SAVE_AGAIN) from error
        return tiers

    def _tier(self) -> Tier:
        has_intervals = bool((b"TextTier", b"IntervalTier").index(self._take(f"{self._take('B')[0]}s")[0]))
        tier = Tier(self._text(), has_intervals, [], [])
        for _ in range(self._take("ddI")[2]):
            times = self._take("dd" if has_intervals else "d")
            if not all(map(math.isfinite, times)):
                raise ValueError("a time is not a number")
            tier.entries.append(Segment(self._text(), times[0], times[-1]))
            tier.lines.append(0)
        return tier

    def _text(self) -> str:
        if (length := self._take("H")[0]) != 0xFFFF:
            return str(self._take(f"{length}s")[0], "latin-1")
        # UTF-16, whose length counts a surrogate pair as one character.
        characters = []
        for _ in range(self._take("H")[0]):
            [unit] = self._take("2s")
            characters.append(unit + self._take("2s")[0] if 0xD8 <= unit[0] <= 0xDB else unit)
        return b"".join(characters).decode("utf-16-be")

    def _take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f">{layout}", self.content, self.position)
        self.position += struct.calcsize(f">{layout}")
        return values


class _Tokens:
    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 1
        self._tokens = _scan(path)

    def take(self, kind: str) -> str:
        self.line, found, value = next(self._tokens, (self.line, "end", ""))
        if found == kind:
            return value
        if found == "end":
            raise InputError("damaged", Place(self.path, self.line), "is cut short, or is not a TextGrid", _SAVE_AGAIN)
        wanted = "the end of the file" if kind == "end" else f"a {kind}"
        cause = f"has {value[:40]!r} where {wanted} belongs"
        raise InputError("malformed", Place(self.path, self.line), cause, _CHECK_SIZES)

    def text(self) -> str:
        return self.take("text")[1:-1].replace('""', '"')

    def number(self) -> float:
        return float(self.take("number"))

    def count(self) -> int:
        if (count := self.number()) < 0 or not count.is_integer():
            cause = f"has {count:g} where a size belongs"
            raise InputError("malformed", Place(self.path, self.line), cause, _SAVE_AGAIN)
        return int(count)


def _scan(path: Path) -> Iterator[tuple[int, str, str]]:
    """Each token's line, kind and characters."""
    lines = list(read_lines(path))
    content = "\n".join(line.text for line in lines)
    index = position = 0
    for match in _TOKEN.finditer(content):
        kind, value = match.lastgroup, match[0]
        if kind is None or (kind == "word" and value[0] not in "+-.0123456789"):
            continue
        index, position = index + content.count("\n", position, match.start()), match.start()
        is_number = _NUMBER.fullmatch(value) and math.isfinite(float(value))
        yield lines[index].number, "number" if is_number else kind, value


def _read_tier(tokens: _Tokens) -> Tier:
    if (kind := tokens.text()) not in ("IntervalTier", "TextTier"):
        cause = f"{kind[:40]!r} is not a kind of tier"
        raise InputError("malformed", Place(tokens.path, tokens.line), cause, _SAVE_AGAIN)
    tier = Tier(tokens.text(), kind == "IntervalTier", [], [])
    tokens.number(), tokens.number()
    for _ in range(tokens.count()):
        start = tokens.number()
        end = tokens.number() if tier.has_intervals else start
        tier.entries.append(Segment(tokens.text(), start, end))
        tier.lines.append(tokens.line)
    return tier


def _without_gaps(segments: Sequence[Segment], seconds: float) -> Iterator[Segment]:
    reached = 0.0
    for segment in sorted(segments, key=lambda segment: segment.start):
        start, end = max(reached, round(segment.start, _DECIMALS)), min(seconds, round(segment.end, _DECIMALS))
        if end > start:
            if start > reached:
                yield Segment("", reached, start)
            yield Segment(segment.label, start, end)
            reached = end
    if seconds > reached:
        yield Segment("", reached, seconds)


def _time(seconds: float) -> str:
    """Without an exponent, which some readers do not take."""
    return f"{seconds:.{_DECIMALS}f}".rstrip("0").rstrip(".")


def _quoted(text: str) -> str:
    return '"' + writable(text).replace('"', '""') + '"'
