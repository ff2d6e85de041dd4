"""From a transcript as it was typed to the words that are aligned, and back."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from statistics import fmean

import regex

from asrhybrid.formats import Segment
from asrhybrid.formats.spelling.orthography import Token
from asrhybrid.formats.text import one_line
from asrhybrid.graphs.phone_graph import is_note
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.recognizer.transcript import NO_SPEECH, Piece, Transcript, Word

LEAST_SECONDS = 0.001  # for a token that has no sound
MOST_NOTE_SECONDS, MOST_WORD_SECONDS = 0.1, 0.4
LEAST_CONFIDENCE = 0.0001  # of a word that was heard
_MOST_WORDS_QUOTED = 8
_OPENING = regex.compile(r"(?<=\s)(?:[\p{Ps}\p{Pi}¿¡]|\S+$)")
_SENTENCE_END = regex.compile(r"\p{Sentence_Terminal}\W*$")


def tokens_to_align(text: str, dictionary: PronunciationModel) -> list[Token]:
    """A text's tokens, with what the sound is to settle left open.

    A numeral with several readings is one word with a pronunciation for each. Text without spaces is cut into parts,
    between which the speaker may pause.
    """
    orthography, tokens = dictionary.orthography, []
    for token in orthography.tokens(text):
        if (ways := orthography.readings(numeral := orthography.word(token.typed)))[1:] and token.words == ways[0]:
            tokens.append(token._replace(words=(numeral,)))
        elif len(token.words) == 1 and len(parts := dictionary.parts(token.typed)) > 1 and not is_note(token.words[0]):
            tokens += [Token(part, orthography.words(part), token.line, i > 0) for i, part in enumerate(parts)]
        else:
            tokens.append(token)
    return tokens


def as_typed(found: Transcript, places: Sequence[int], tokens: Sequence[Token], text: str) -> Transcript:
    """Give each token of the text one timed word. `places` are those of the `found` words among all the tokens' words.

    A numeral spans the words that it is read as. A token without a sound goes into the gap beside the words of its
    line, or else takes a millisecond from the word before. If it is meant to be spoken, it is listed as unmatched.
    """
    owners = [number for number, token in enumerate(tokens) for _ in token.words]
    timed = defaultdict(list)
    for place, word in zip(places, found.words, strict=True):
        timed[owners[place]].append(word)

    words: list[Word] = []
    new_ends, unheard = dict[float, float](), []
    latest = max(segment.end for segment in [*found.words, *found.phones, *found.unmatched])
    closing = _closing_notes(tokens, timed)
    for (is_timed, closes), run in groupby(range(len(tokens)), lambda number: (number in timed, number in closing)):
        numbers = list(run)
        if is_timed:
            words += [_spanning(tokens[number].typed, tokens[number].line, timed[number]) for number in numbers]
            continue
        spoken = [number for number in numbers if not all(map(is_note, tokens[number].words))]
        least, most = len(numbers) * LEAST_SECONDS, len(numbers) * (MOST_WORD_SECONDS if spoken else MOST_NOTE_SECONDS)
        earliest = words[-1].end if words else 0.0
        following = next((timed[number] for number in range(numbers[-1], len(tokens)) if number in timed), None)
        end = following[0].start if following else max(earliest, min(earliest + most, latest))
        end = min(earliest + most, (earliest + end) / 2) if closes and following else end
        start = max(0.0, min(end - least, max(earliest, end - most)))
        if words and start < earliest:
            start = round(max(start, (words[-1].start + earliest) / 2), 6)
            new_ends.setdefault(earliest, start)
            words[-1] = replace(words[-1], end=start)
        times = pairwise(round(start + (end - start) * index / len(numbers), 6) for index in range(len(numbers) + 1))
        for number, (first, last) in zip(numbers, times, strict=True):
            confidence = 0.0 if number in spoken else None
            words.append(Word(tokens[number].typed, first, last, confidence, tokens[number].line))
        if spoken:
            unheard.append(Segment(f"{NO_SPEECH} {_quoted([tokens[n].typed for n in spoken])}", start, end))
    phones = [replace(p, end=max(p.start, new_ends[p.end])) if p.end in new_ends else p for p in found.phones]
    words = _whole_words(words, tokens, text)
    return replace(found, words=words, phones=phones, unmatched=_joined([*found.unmatched, *unheard]))


def sentence_starts(tokens: Sequence[Token]) -> set[int]:
    """The places, among the tokens' words, of those that begin a line or follow a sentence's last mark."""
    places = accumulate(len(token.words) for token in tokens)
    pairs = zip(places, pairwise(tokens), strict=False)
    return {place for place, (old, new) in pairs if new.line != old.line or _SENTENCE_END.search(old.typed)}


def with_label(words: Sequence[Word], label: str) -> Sequence[Word]:
    """A line's words, with a speaker's label before the typed form of the first."""
    if not label:
        return words
    first, *others = words[0].pieces or [Piece(words[0].label, 0.0, 0.0)]
    return [replace(words[0], pieces=[replace(first, label=label + first.label), *others]), *words[1:]]


def _closing_notes(tokens: Sequence[Token], timed: Collection[int]) -> set[int]:
    """The notes and time stamps that end a line, after a word that was heard."""
    closing, run = set[int](), None
    for number, token in enumerate(tokens):
        if number and token.line != tokens[number - 1].line:
            closing.update(run or ())
            run = None
        if number in timed:
            run = list[int]()
        elif run is not None:
            run = [*run, number] if all(map(is_note, token.words)) else None
    return closing


def _whole_words(words: Sequence[Word], tokens: Sequence[Token], text: str) -> list[Word]:
    """Join the parts of each word, and give it its pieces."""
    groups = list[list[tuple[Word, tuple[str, str]]]]()
    for word, token, typed in zip(words, tokens, _with_punctuation(tokens, text), strict=True):
        groups += [[]] if not token.goes_on else []
        groups[-1].append((word, typed))
    whole = []
    for group in groups:
        own, start = [word for word, _ in group], group[0][0].start
        word = own[0] if len(own) == 1 else _spanning("".join(word.label for word in own), own[0].line, own)
        pieces = [Piece(typed, each.start - start, each.end - start, space) for each, (typed, space) in group]
        whole.append(replace(word, pieces=pieces))
    return whole


def _with_punctuation(tokens: Sequence[Token], text: str) -> list[tuple[str, str]]:
    """Each token with its share of the text between the tokens, and the white space after that.

    What stands alone goes with the word before, unless it opens something or starts the line.
    """
    flat = one_line(text)
    line_starts = list(accumulate(len(own) + 1 for line in text.split("\n") if (own := one_line(line))))
    cuts, end = [0], 0
    for token in tokens:
        start = max(end, flat.find(token.typed, end))
        if end:
            line_start = line_starts[max(0, bisect_right(line_starts, start) - 1)]
            opening = _OPENING.search(flat, end, start)
            cuts.append(line_start if end < line_start <= start else opening.start() if opening else start)
        end = start + len(token.typed)
    typed = (flat[start:end] for start, end in pairwise([*cuts, len(flat)]))
    return [(each.rstrip(), each[len(each.rstrip()) :]) for each in typed]


def _spanning(label: str, line: int | None, words: Sequence[Word]) -> Word:
    confidences = [word.confidence for word in words if word.confidence is not None]
    confidence = max(LEAST_CONFIDENCE, round(fmean(confidences), 4)) if confidences else None
    return Word(label, words[0].start, words[-1].end, confidence, line)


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
