"""Subtitles from the tiers of an ELAN file or a TextGrid, at their own times: one text, or two one above the other."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import regex

from asrhybrid.corpora.tiers.choice import SpeechTier
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.subtitles import Cue
from asrhybrid.formats.annotations.tiers import shared_seconds
from asrhybrid.formats.marks import Spans
from asrhybrid.recognizer.phrases import MOST_LINE_WIDTH, MOST_SUBTITLE_SECONDS, width_of, wrapped
from asrhybrid.recognizer.transcript import Piece, text_of

PUNCTUATION_MERIT = 12  # characters by which a cut moves to follow a comma or a full stop

# After a space, or between Chinese and Japanese characters, but not inside brackets' edges or before a full stop.
_BREAK = regex.compile(
    r"(?<![\p{Ps}\p{Pi}] ?)(?:(?<= )|(?<=[\p{Han}\p{Hiragana}\p{Katakana}\u3001\u3002\uff01\uff0c\uff1f])"
    r"(?=[\p{Han}\p{Hiragana}\p{Katakana}]))(?![\p{Pe}\p{Pf}\p{Terminal_Punctuation}])"
)

_Rows = tuple[list[Segment], list[Segment]]  # entries that are shown together, above and below


def subtitles_of_tiers(upper: Sequence[SpeechTier], lower: Sequence[SpeechTier] = ()) -> list[Cue]:
    """Make cues of the `upper` tiers' entries, with those of the `lower` tiers that share their times below them.

    An entry that is too long is cut, and its parts share its time by their lengths.
    """
    below: dict[SpeechTier, list[Segment]] = {tier: [] for tier in upper}
    for tier in lower:
        below[max(upper, key=lambda other: _kinship(tier, other))] += tier.segments
    are_named = len({tier.speaker for tier in upper}) > 1
    cues = [
        Cue(text, (tier.speaker or "") * are_named)
        for tier in upper
        for rows in _together(tier.segments, below[tier])
        for text in _cues(rows)
    ]
    return sorted(cues, key=lambda cue: cue.text.start)


def _kinship(tier: SpeechTier, other: SpeechTier) -> tuple[bool, bool, float]:
    """How surely two tiers are one speaker's: by their parents, their names, or else their times."""
    roots = [[each.tier, *each.tier.ancestors()][-1] for each in (tier, other)]
    return roots[0] is roots[1], tier.is_same_speaker(other), shared_seconds(tier.segments, other.segments)


def _together(upper: Sequence[Segment], lower: Sequence[Segment]) -> Iterator[_Rows]:
    """Group the entries that share over half of the shorter one's time. One may translate several."""
    spans = Spans(upper)
    groups: dict[Segment, _Rows] = {entry: ([entry], []) for entry in upper}
    for entry in sorted(lower, key=lambda entry: entry.start):
        partners = [each for each in spans.overlapping(entry) if _are_together(entry, each)]
        if not partners:
            yield [], [entry]
            continue
        first = groups[partners[0]]
        for partner in partners[1:]:
            if (other := groups[partner]) is not first:
                first[0].extend(other[0])
                first[1].extend(other[1])
                groups.update(dict.fromkeys(other[0], first))
        first[1].append(entry)
    yield from (rows for entry, rows in groups.items() if rows[0][0] == entry)


def _are_together(first: Segment, second: Segment) -> bool:
    return 2 * shared_seconds([first], [second]) > min(first.end - first.start, second.end - second.start)


def _cues(rows: _Rows) -> Iterator[Segment]:
    """Cut both rows into the same number of parts: the fewest with which all fit, as far as their words allow."""
    timed = rows[0] or rows[1]
    start, end = max(0.0, timed[0].start), timed[-1].end
    texts = [_pieces(" ".join(entry.label for entry in row)) for row in rows if row]
    most, widest = max(map(len, texts)), max(width_of(text_of(pieces)) for pieces in texts)
    count = max(1, math.ceil((end - start) / MOST_SUBTITLE_SECONDS), math.ceil(widest / 2 / MOST_LINE_WIDTH))
    while True:
        parts = [_parts(pieces, min(count, most)) for pieces in texts]
        widths = [0, *accumulate(width_of(text_of(part)) for part in parts[0])]
        times = list(pairwise(start + (end - start) * width / widths[-1] for width in widths))
        are_brief = all(last - first <= MOST_SUBTITLE_SECONDS for first, last in times)
        if count >= most or (are_brief and all(_fits(part) for row in parts for part in row)):
            break
        count += 1 + count // 10
    for (first, last), *own in zip(times, *parts, strict=True):
        yield Segment("\n".join(line for part in own for line in wrapped(part)), first, last)


def _pieces(text: str) -> list[Piece]:
    cut = filter(None, _BREAK.split(re.sub(r"[ \t\r\n]+", " ", text.strip())))
    return [Piece(each.rstrip(" "), 0, 0, " " * each.endswith(" ")) for each in cut]


def _fits(part: Sequence[Piece]) -> bool:
    """No cut helps a piece that is too long by itself."""
    return max(map(width_of, wrapped(part))) <= max(MOST_LINE_WIDTH, *(width_of(piece.label) for piece in part))


def _parts(pieces: Sequence[Piece], count: int) -> list[Sequence[Piece]]:
    """Parts of about one width, cut after punctuation if that is near. Too few pieces are shown several times."""
    if len(pieces) < count:
        return [[pieces[index * len(pieces) // count]] for index in range(count)]
    ends = [0, *accumulate(width_of(piece.label + piece.space) for piece in pieces)]
    merits = [0, *(PUNCTUATION_MERIT * (unicodedata.category(p.label[-1]) == "Po") for p in pieces)]
    cuts = [0]
    for left in range(count - 1, 0, -1):
        aim = ends[cuts[-1]] + (ends[-1] - ends[cuts[-1]]) / (left + 1)
        choices = range(cuts[-1] + 1, len(pieces) - left + 1)[: 4 * MOST_LINE_WIDTH]
        cuts.append(min(choices, key=lambda cut: abs(ends[cut] - aim) - merits[cut]))
    return [pieces[first:end] for first, end in pairwise([*cuts, len(pieces)])]
