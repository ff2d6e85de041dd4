"""The marks by which a model's text is known until somebody checks it.

A mark, such as `unchecked v1:k3fx7q`, has a version and three characters of digest for each word. It lies at the time
of its phrase, which is unchecked as long as it has those words. So editing the phrase checks it, and so does deleting
or overwriting the mark. Moving, splitting and joining phrases does not.

TextGrids and ELAN files have their marks in a tier, WebVTT files in a note, and a plain transcript in a last line.
SubRip files and lists of transcripts have no room for them, and rely on the record of written files.
"""

import re
import unicodedata
from base64 import b32encode
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrhybrid.formats.annotations.reading import Annotations, has_tiers
from asrhybrid.formats.annotations.tiers import AnnotationTier, writable
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import InputError

UNCHECKED = "unchecked"  # the tier of marks
VERSION = 1

_MARK = rf"{UNCHECKED} v([0-9]{{1,4}}):((?:[a-z2-7]{{3}})+)"
_STAMP = re.compile(rf"([0-9]{{1,9}}\.[0-9]{{3}}) ([0-9]{{1,9}}\.[0-9]{{3}}) ({_MARK})")
_LAST_LINE = re.compile(rf"\s*\[({_MARK})\]")
_NOTE = "NOTE A model wrote the subtitles at these seconds. To check one, edit it, or delete its line here."
_TOUCHING_SECONDS = 0.005
_LEAST_PART_SECONDS = 0.1  # of a phrase that was split


class _Word(NamedTuple):
    code: str
    mark: Segment
    before: str  # the codes of its neighbours in the mark, if it has any
    after: str


class Spans:
    """Segments, to be looked up by time."""

    def __init__(self, segments: Iterable[Segment]) -> None:
        self.segments = sorted(segments, key=lambda segment: segment.start)
        self._starts, self._ends = np.array([(s.start, s.end) for s in self.segments]).reshape(-1, 2).T

    def overlapping(self, span: Segment) -> list[Segment]:
        shared = np.minimum(self._ends, span.end) - np.maximum(self._starts, span.start)
        return [self.segments[index] for index in np.flatnonzero(shared > min(_TOUCHING_SECONDS, _length(span) / 2))]

    def within(self, span: Segment) -> list[Segment]:
        """Those whose middles lie in the span."""
        return [each for each in self.overlapping(span) if span.start <= (each.start + each.end) / 2 < span.end]


def mark_of(phrase: Segment) -> Segment:
    """The mark that makes this phrase unchecked."""
    return Segment(f"{UNCHECKED} v{VERSION}:{''.join(map(code_of, phrase.label.split()))}", phrase.start, phrase.end)


def is_mark(entry: Segment) -> bool:
    return bool(re.fullmatch(_MARK, entry.label.strip()))


def holds_marks(tier: AnnotationTier) -> bool:
    """Whether it is a tier of marks, by its name or, if it was renamed, by its content."""
    return bool(re.fullmatch(rf"{UNCHECKED}(?: \(.*\))?", tier.name.strip())) or any(map(is_mark, tier.entries))


@lru_cache(maxsize=2**16)
def code_of(word: str, length: int = 3) -> str:
    digest = sha256(unicodedata.normalize("NFC", writable(word)).encode()).digest()
    return b32encode(digest).decode().lower()[:length]


def codes_in(mark: Segment) -> list[str]:
    """The code of each word of the marked phrase."""
    return re.findall("...", mark.label.strip().partition(":")[2])


def read_marks(source: Annotations, record: Record) -> list[Segment]:
    """Find the marks of a transcript with times: those in the file, or else those in the record."""
    if has_tiers(source.path):
        marks = [entry for tier in source.tiers for entry in tier.entries if is_mark(entry)]
    else:
        stamps: Iterable[str] = [line.text for line in read_lines(source.path)]
        if _NOTE not in stamps:
            stamps = record.unchecked(source.path, stamps_of(cue for tier in source.tiers for cue in tier.entries))
        marks = [Segment(m[3], float(m[1]), float(m[2])) for m in map(_STAMP.fullmatch, stamps) if m]
    for mark in marks:
        _refuse_later(source.path, mark.label)
    return marks


def find_unchecked(phrases: Iterable[Segment], marks: Iterable[Segment]) -> dict[Segment, list[Segment]]:
    """Find the phrases that still have a model's text, each with the marks that say so."""
    said, marked, found = Spans(phrases), Spans(marks), {}
    for phrase in said.segments if marked.segments else ():
        near = marked.overlapping(phrase)
        for row in [*([mark] for mark in near), near]:
            if own := next((run for run in _runs(phrase, row) if _is_its_text(phrase, run, said)), None):
                found[phrase] = list(dict.fromkeys(word.mark for word in own))
                break
    return found


def marks_tier(
    tiers: Iterable[AnnotationTier], before: Mapping[Segment, Sequence[Segment]], after: Iterable[Segment]
) -> AnnotationTier:
    """The tier of marks that takes the place of those among `tiers`, to check phrases or to uncheck them.

    `before` is what `find_unchecked` found, and the phrases `after` are to be unchecked in place of those.
    """
    spent = {mark for marks in before.values() for mark in marks}
    old = [e for tier in tiers if holds_marks(tier) for e in tier.entries if e.label.strip() and e not in spent]
    return AnnotationTier(UNCHECKED, sorted([*old, *map(mark_of, after)], key=lambda entry: entry.start))


def stamps_of(phrases: Iterable[Segment]) -> list[str]:
    """The phrases' marks with their times, as WebVTT's note and the record have them."""
    return [f"{mark.start:.3f} {mark.end:.3f} {mark.label}" for mark in map(mark_of, phrases)]


def marks_note(cues: Iterable[Segment]) -> str:
    """The note of a WebVTT file in which these cues are unchecked, or nothing if there are none."""
    return "\n".join([_NOTE, *stamps]) if (stamps := stamps_of(cues)) else ""


def with_marks_note(subtitles: str, cues: Iterable[Segment]) -> str:
    """The subtitles, with these cues in place of those that their note lists, if they have one."""
    lines = (line for line in subtitles.split("\n") if not _STAMP.fullmatch(line))
    return "\n".join(marks_note(cues) if line == _NOTE else line for line in lines)


def line_mark(name: str, text: str) -> str:
    """The mark of a transcript without times, under its id as any of our formats spells it."""
    whole = " ".join([re.sub(r"[\s()]", "_", name), *text.split()])
    return f"{UNCHECKED} v{VERSION}:{code_of(whole, 12)}"


def marked_text(text: str) -> str:
    """A plain transcript that is unchecked."""
    return f"{text}\n[{line_mark('', text)}]\n"


def is_unchecked_text(path: Path) -> bool:
    """Whether the file is a plain transcript whose mark still fits it."""
    with suppress(InputError):
        lines, marks = without_marks(path, list(read_lines(path))) if path.is_file() else ([], ())
        return line_mark("", " ".join(line.text for line in lines)) in marks
    return False


def without_marks(path: Path, lines: Sequence[Line]) -> tuple[list[Line], Collection[str]]:
    """Take the marks out of the lines of a plain transcript, and give them apart."""
    marks = [_refuse_later(path, match[1]) for line in lines for match in _LAST_LINE.finditer(line.text)]
    return [Line(number, rest) for number, text in lines if (rest := _LAST_LINE.sub("", text))], marks


def _refuse_later(path: Path, mark: str) -> str:
    if not mark.strip().startswith(f"{UNCHECKED} v{VERSION}:"):
        raise InputError("unusable", path, "is a draft with the marks of a later release", "Upgrade asrhybrid.")
    return mark


def _runs(phrase: Segment, marks: Sequence[Segment]) -> Iterator[list[_Word]]:
    """Each run of the marks' words that the phrase says. Praat joins intervals without a space between them."""
    words = [
        _Word(code, mark, before, following)
        for mark, codes in zip(marks, map(codes_in, marks), strict=True)
        for before, code, following in zip(["", *codes], codes, [*codes[1:], ""], strict=False)
    ]

    def after(text: str, at: int) -> int | None:
        if at >= len(words) or code_of(text) == words[at].code:
            return at + 1 if at < len(words) else None
        cuts = () if words[at].after else range(1, min(len(text), 100))
        return next((after(text[cut:], at + 1) for cut in cuts if code_of(text[:cut]) == words[at].code), None)

    for first in range(len(words)):
        end: int | None = first
        for text in phrase.label.split():
            if end is None or (end := after(text, end)) is None:
                break
        if end is not None and end > first:
            yield words[first:end]


def _is_its_text(phrase: Segment, run: Sequence[_Word], said: Spans) -> bool:
    """Whether the words are all that the model wrote for the phrase's time, and were not written for a neighbour."""

    def is_anothers(start: float, end: float, missing: str) -> bool:
        part = Segment("", start, end)
        others = [other for other in said.overlapping(part) if other is not phrase]
        has_word = any(missing in codes_in(mark_of(other)) for other in others)
        is_filled = 2 * sum(_shared(other, part) for other in others) > _length(part)
        return _length(part) >= _LEAST_PART_SECONDS and (has_word or is_filled)

    def is_held(mark: Segment) -> bool:
        holders = [p for p in said.overlapping(mark) if 2 * _shared(p, mark) >= min(_length(p), _length(mark))]
        return phrase in holders or not holders

    # Words that are missing at an end were deleted, which is an edit, unless the phrase was split there.
    return (
        (not run[0].before or is_anothers(run[0].mark.start, phrase.start, run[0].before))
        and (not run[-1].after or is_anothers(phrase.end, run[-1].mark.end, run[-1].after))
        and any(is_held(mark) for mark in {word.mark for word in run})
    )


def _length(segment: Segment) -> float:
    return segment.end - segment.start


def _shared(first: Segment, second: Segment) -> float:
    return min(first.end, second.end) - max(first.start, second.start)
