"""From the normalised words that were aligned back to the transcript as it was typed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from statistics import fmean

from asrhybrid.formats.orthography import Token
from asrhybrid.recognizer.transcript import Transcript, Word

LEAST_SECONDS, MOST_SECONDS = 0.001, 0.1  # for a label or a note that stands for no sound


def as_typed(found: Transcript, places: Sequence[int], tokens: Sequence[Token]) -> Transcript:
    """Give each token one timed word. `places` are those of the `found` words among all the tokens' words.

    A numeral spans the words that it is read as. A token without a sound goes into the pause before the next word, or
    else takes a millisecond from the word before.
    """
    owners = [number for number, token in enumerate(tokens) for _ in token.words]
    timed = defaultdict(list)
    for place, word in zip(places, found.words, strict=True):
        timed[owners[place]].append(word)

    words: list[Word] = []
    new_ends = {}
    for is_timed, run in groupby(range(len(tokens)), timed.__contains__):
        numbers = list(run)
        if is_timed:
            words += [_spanning(tokens[number], timed[number]) for number in numbers]
            continue
        least, most = len(numbers) * LEAST_SECONDS, len(numbers) * MOST_SECONDS
        earliest, following = words[-1].end if words else 0.0, timed.get(numbers[-1] + 1)
        end = following[0].start if following else max(earliest, min(earliest + most, found.phones[-1].end))
        start = max(0.0, min(end - least, max(earliest, end - most)))
        if words and start < earliest:
            start = new_ends[earliest] = round(max(start, (words[-1].start + earliest) / 2), 6)
            words[-1] = replace(words[-1], end=start)
        times = [round(start + (end - start) * index / len(numbers), 6) for index in range(len(numbers) + 1)]
        words += [Word(tokens[n].typed, *times[i : i + 2], line=tokens[n].line) for i, n in enumerate(numbers)]
    phones = [replace(p, end=max(p.start, new_ends[p.end])) if p.end in new_ends else p for p in found.phones]
    return replace(found, words=words, phones=phones)


def _spanning(token: Token, words: Sequence[Word]) -> Word:
    confidences = [word.confidence for word in words if word.confidence is not None]
    confidence = round(fmean(confidences), 4) if confidences else None
    return Word(token.typed, words[0].start, words[-1].end, confidence, token.line)
