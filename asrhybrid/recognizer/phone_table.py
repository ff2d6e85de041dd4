"""Alignments as a table with a row for each phone, for R or a spreadsheet."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.speakers import is_known_speaker
from asrhybrid.formats import Orthography, Segment
from asrhybrid.formats.spreadsheets import BYTE_ORDER_MARK, format_csv
from asrhybrid.language.phones import SILENCE
from asrhybrid.recognizer.fit import sentence_fits
from asrhybrid.recognizer.recordings import Aligned, typed_phrases
from asrhybrid.recognizer.transcript import Transcript

LEAST_PAUSE = 0.005  # seconds; a shorter gap was made for a token without sound, such as a speaker's label


class PhoneRow(NamedTuple):
    """One phone. Times are seconds from the recording's start, and `number` and `position` count from 1.

    Neighbours are those in the same utterance: a pause is `<sil>`, and beyond the utterance there is none.
    """

    number: int  # in the recording
    recording: str
    speaker: str
    phone: str
    start: float
    end: float
    duration: float
    previous_phone: str
    next_phone: str
    position: int  # in the word
    word: str
    plain_word: str
    word_start: float
    word_end: float
    previous_word: str
    next_word: str
    phrase: str
    phrase_start: float
    phrase_end: float
    word_fit: float | None
    fit: float | None  # of the sentence
    guessed: int
    checked: int


HEADINGS = BYTE_ORDER_MARK + ",".join(PhoneRow._fields) + "\n"


def format_phone_rows(recording: str, aligned: Sequence[Aligned], orthography: Orthography) -> str:
    """Write one recording's lines of the table, utterance by utterance in the order of time."""
    in_order = sorted(aligned, key=lambda pair: pair[0].start)
    rows = (row for pair in in_order for row in _rows(recording, *pair, orthography))
    return format_csv(row._replace(number=number) for number, row in enumerate(rows, start=1))


def _rows(recording: str, utterance: Utterance, found: Transcript, orthography: Orthography) -> Iterator[PhoneRow]:
    phones, starts = found.phones, [word.start for word in found.words]
    phrases = [(text, words[0].start, words[-1].end) for text, words in typed_phrases(utterance, found) for _ in words]
    fits, guessed = sentence_fits(found), set(found.guessed)
    fit_starts = [start for _, start in fits]

    def word_of(index: int) -> int:
        return max(0, bisect_right(starts, (phones[index].start + phones[index].end) / 2) - 1)

    spoken = [(word, list(own)) for word, own in groupby(range(len(phones)), word_of)]
    labels = ["", *(found.words[word].label for word, _ in spoken), ""]
    for place, (number, own) in enumerate(spoken):
        word, (phrase, phrase_start, phrase_end) = found.words[number], phrases[number]
        plain = [each for token in orthography.tokens(word.label) for each in token.words]
        fit = fits[max(0, bisect_right(fit_starts, word.start) - 1)][0] if fits else None
        for position, index in enumerate(own, start=1):
            start, end = round(phones[index].start, 4), round(phones[index].end, 4)
            yield PhoneRow(
                number=0,
                recording=recording,
                speaker=utterance.speaker if is_known_speaker(utterance.speaker) else "",
                phone=phones[index].label,
                start=start,
                end=end,
                duration=round(end - start, 4),
                previous_phone=_neighbour(phones, index, index - 1),
                next_phone=_neighbour(phones, index, index + 1),
                position=position,
                word=word.label,
                plain_word=" ".join(plain),
                word_start=round(word.start, 4),
                word_end=round(word.end, 4),
                previous_word=labels[place],
                next_word=labels[place + 2],
                phrase=phrase,
                phrase_start=round(phrase_start, 4),
                phrase_end=round(phrase_end, 4),
                word_fit=None if word.confidence is None else round(word.confidence, 3),
                fit=None if fit is None else round(fit, 3),
                guessed=int(not guessed.isdisjoint(plain)),
                checked=int(not utterance.unchecked),
            )


def _neighbour(phones: Sequence[Segment], own: int, other: int) -> str:
    if not 0 <= other < len(phones):
        return ""
    gap = phones[max(own, other)].start - phones[min(own, other)].end
    return SILENCE if gap >= LEAST_PAUSE else phones[other].label
