"""From the normalised words that were aligned back to the transcript as it was typed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from statistics import fmean

import regex

from asrhybrid.formats import Segment
from asrhybrid.formats.spelling.orthography import Token
from asrhybrid.graphs.phone_graph import is_note
from asrhybrid.recognizer.transcript import NO_SPEECH, Transcript, Word

LEAST_SECONDS = 0.001  # for a token that has no sound
MOST_NOTE_SECONDS, MOST_WORD_SECONDS = 0.1, 0.4
LEAST_CONFIDENCE = 0.0001  # of a word that was heard
_MOST_WORDS_QUOTED = 8
_SENTENCE_END = regex.compile(r"\p{Sentence_Terminal}\W*$")


def as_typed(found: Transcript, places: Sequence[int], tokens: Sequence[Token]) -> Transcript:
    """Give each token one timed word. `places` are those of the `found` words among all the tokens' words.

    A numeral spans the words that it is read as. A token without a sound goes into the gap before the next word, or
    else takes a millisecond from the word before. If it is meant to be spoken, it is listed as unmatched.
    """
    owners = [number for number, token in enumerate(tokens) for _ in token.words]
    timed = defaultdict(list)
    for place, word in zip(places, found.words, strict=True):
        timed[owners[place]].append(word)

    words: list[Word] = []
    new_ends, unheard = {}, []
    latest = max(segment.end for segment in [*found.words, *found.phones, *found.unmatched])
    for is_timed, run in groupby(range(len(tokens)), timed.__contains__):
        numbers = list(run)
        if is_timed:
            words += [_spanning(tokens[number], timed[number]) for number in numbers]
            continue
        spoken = [number for number in numbers if not all(map(is_note, tokens[number].words))]
        least, most = len(numbers) * LEAST_SECONDS, len(numbers) * (MOST_WORD_SECONDS if spoken else MOST_NOTE_SECONDS)
        earliest, following = words[-1].end if words else 0.0, timed.get(numbers[-1] + 1)
        end = following[0].start if following else max(earliest, min(earliest + most, latest))
        start = max(0.0, min(end - least, max(earliest, end - most)))
        if words and start < earliest:
            start = new_ends[earliest] = round(max(start, (words[-1].start + earliest) / 2), 6)
            words[-1] = replace(words[-1], end=start)
        times = pairwise(round(start + (end - start) * index / len(numbers), 6) for index in range(len(numbers) + 1))
        for number, (first, last) in zip(numbers, times, strict=True):
            confidence = 0.0 if number in spoken else None
            words.append(Word(tokens[number].typed, first, last, confidence, tokens[number].line))
        if spoken:
            unheard.append(Segment(f"{NO_SPEECH} {_quoted([tokens[n].typed for n in spoken])}", start, end))
    phones = [replace(p, end=max(p.start, new_ends[p.end])) if p.end in new_ends else p for p in found.phones]
    return replace(found, words=words, phones=phones, unmatched=_joined([*found.unmatched, *unheard]))


def sentence_starts(tokens: Sequence[Token]) -> set[int]:
    """The places, among the tokens' words, of those that begin a line or follow a sentence's last mark."""
    places = accumulate(len(token.words) for token in tokens)
    pairs = zip(places, pairwise(tokens), strict=False)
    return {place for place, (old, new) in pairs if new.line != old.line or _SENTENCE_END.search(old.typed)}


def _spanning(token: Token, words: Sequence[Word]) -> Word:
    confidences = [word.confidence for word in words if word.confidence is not None]
    confidence = max(LEAST_CONFIDENCE, round(fmean(confidences), 4)) if confidences else None
    return Word(token.typed, words[0].start, words[-1].end, confidence, token.line)


def _quoted(words: Sequence[str]) -> str:
    half = _MOST_WORDS_QUOTED // 2
    if len(words) <= _MOST_WORDS_QUOTED:
        return " ".join(words)
    return f"{' '.join(words[:half])} ... {' '.join(words[-half:])} ({len(words):,} words)"


def _joined(stretches: Sequence[Segment]) -> list[Segment]:
    """In the order of time. Where speech and text are both unmatched, they make one stretch with both labels."""
    joined: list[Segment] = []
    for new in sorted(stretches, key=lambda stretch: stretch.start):
        if joined and new.start < joined[-1].end:
            old = joined.pop()
            new = Segment(" ".join(sorted({old.label, new.label}, reverse=True)), old.start, max(old.end, new.end))
        joined.append(new)
    return joined
