"""Cutting timed words into phrases and subtitles, at their pauses."""

import unicodedata
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from asrhybrid.formats import Segment
from asrhybrid.recognizer.transcript import Word, pieces_of, text_of

PAUSE_SECONDS = 0.5  # always ends a phrase
SENTENCE_PAUSE = 0.055  # as `pauses_between` measures it. It is low, since phrases are easier to join than to split
MOST_PHRASE_SECONDS = 12.0  # about what people can hold in mind while they correct it
MOST_SUBTITLE_SECONDS, MOST_LINE_WIDTH = 7.0, 42  # with two lines, as broadcasters have it
MARGIN_SECONDS = 0.15  # keeps a word's first and last sound within its phrase

_Words = Sequence[Segment]
_Timed = TypeVar("_Timed", bound=Segment)


class Phrase(NamedTuple):
    """A phrase's text at its time, its words, and its speaker, who is "" if nobody is named."""

    text: Segment
    words: Sequence[Word]
    speaker: str = ""


def phrases_of(
    words: Sequence[Word], seconds: float, speakers: Sequence[str] | None = None, pauses: Sequence[float] = ()
) -> list[Phrase]:
    """Group the words of a recording that lasts `seconds` into phrases. None has words of two of their `speakers`.

    With the `pauses_between` the words, a phrase also ends wherever a sentence may.
    """
    names = speakers or [""] * len(words)
    ends = {index + 1 for index, pause in enumerate(pauses) if pause >= SENTENCE_PAUSE}
    ends |= {index for index in range(1, len(words)) if names[index - 1] != names[index]}
    groups = [
        (group, names[first])
        for first, end in pairwise([0, *sorted(ends), len(words)])
        for group in _cut(words[first:end], lambda own: own[-1].end - own[0].start <= MOST_PHRASE_SECONDS)
    ]
    texts = _with_margins([spanning(group) for group, _ in groups], seconds)
    return [Phrase(text, *group) for text, group in zip(texts, groups, strict=True)]


def subtitles_of(lines: Sequence[_Words], seconds: float) -> list[Segment]:
    """Group one speaker's words into subtitles of one or two short lines. None takes words of two of the `lines`."""

    def fits(group: _Words) -> bool:
        is_brief = group[-1].end - group[0].start <= MOST_SUBTITLE_SECONDS
        return is_brief and max(map(width_of, wrapped(group))) <= MOST_LINE_WIDTH

    groups = [group for words in lines for group in _cut(list(pieces_of(words)), fits)]
    return _with_margins([Segment("\n".join(wrapped(g)), g[0].start, g[-1].end) for g in groups], seconds)


def spanning(words: _Words) -> Segment:
    """Join words into one segment."""
    return Segment(text_of(words), words[0].start, words[-1].end)


def _cut(words: Sequence[_Timed], fits: Callable[[_Words], bool]) -> list[Sequence[_Timed]]:
    """Cut at every long pause, and then each group that does not fit at its best pause, until all do."""
    cuts = [index for index in range(1, len(words)) if words[index].start - words[index - 1].end >= PAUSE_SECONDS]
    waiting = [words[first:end] for first, end in pairwise([0, *cuts, len(words)]) if end > first][::-1]
    groups = []
    while waiting:
        if len(group := waiting.pop()) == 1 or fits(group):
            groups.append(group)
        else:
            cut = _best_cut(group)
            waiting += [group[cut:], group[:cut]]
    return groups


def _best_cut(words: _Words) -> int:
    """The longest pause. Punctuation counts as a little more, and so does being near the middle."""

    def merit(index: int) -> float:
        before, off_middle = words[index - 1], abs(index / len(words) - 0.5)
        is_punctuated = unicodedata.category(before.label[-1:] or " ") == "Po"
        return words[index].start - before.end + 0.2 * is_punctuated - 0.4 * off_middle

    return max(range(1, len(words)), key=merit)


def wrapped(words: _Words) -> list[str]:
    """One line if it is short enough, or else the two that are nearest in width."""
    if len(words) == 1 or width_of(text_of(words)) <= MOST_LINE_WIDTH:
        return [text_of(words)]
    choices = ([text_of(words[:cut]), text_of(words[cut:])] for cut in range(1, len(words)))
    return min(choices, key=lambda lines: max(map(width_of, lines)))


def width_of(text: str) -> int:
    """Chinese and Japanese characters take the room of two letters."""
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)


def _with_margins(segments: Sequence[Segment], seconds: float) -> list[Segment]:
    """Widen each segment a little, by at most half of the pause on each side."""
    limits = [0.0, *((before.end + after.start) / 2 for before, after in pairwise(segments)), seconds]
    widened = []
    for segment, (earliest, latest) in zip(segments, pairwise(limits), strict=False):
        start = min(segment.start, max(earliest, segment.start - MARGIN_SECONDS))
        end = max(segment.end, min(latest, segment.end + MARGIN_SECONDS))
        widened.append(Segment(segment.label, round(start, 6), round(end, 6)))
    return widened
