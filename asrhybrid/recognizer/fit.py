"""How far an alignment can be trusted, as a whole and sentence by sentence."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from statistics import median

from asrhybrid.formats import Segment
from asrhybrid.language.phones import SILENCE, UNKNOWN
from asrhybrid.recognizer.transcript import NO_TEXT, Transcript, Word

LONG_PHONE = 1.7  # times the median phone
EXCESS_SECONDS = 0.1  # of that for each word divide the fit by e
LONG_PAUSE, LEAST_WORDS, MOST_WORDS = 0.5, 12, 50  # at which a long line is divided


def fit_of(words: Sequence[Word], phones: Sequence[Segment], unmatched: Sequence[Segment] = ()) -> float:
    """From 0 to 1: how well the words' sounds fit, less for what is unmatched and for phones that last too long.

    The sounds tell a wrong text, but not bad timing. A word that has slid into a pause fits well, and is stretched.
    """
    scored = [word for word in words if word.confidence is not None]
    heard = [(word.end - word.start, word.confidence) for word in scored if word.confidence]
    if not (seconds := sum(length for length, _ in heard)):
        return 0.0
    sound = sum(length * math.log(confidence) for length, confidence in heard) / seconds
    lengths = [phone.end - phone.start for phone in phones if phone.label not in (SILENCE, UNKNOWN)]
    longest = LONG_PHONE * median(lengths or [0.0])
    excess = sum(max(0.0, length - longest) for length in lengths) / len(heard)
    untranscribed = sum(stretch.end - stretch.start for stretch in unmatched if NO_TEXT in stretch.label)
    matched = len(heard) / len(scored) * seconds / (seconds + untranscribed)
    return math.exp(sound - excess / EXCESS_SECONDS) * matched**2


def sentence_fits(found: Transcript) -> list[tuple[float, float]]:
    """The fit and the start of each line of the text, or of each part of a long one."""
    if len(list(_sentences(found.words))) == 1 and found.score is not None:
        return [(found.score, found.words[0].start)]
    starts = [phone.start for phone in found.phones]
    scored = (words for words in _sentences(found.words) if any(word.confidence is not None for word in words))
    spans = ((words, bisect_left(starts, words[0].start), bisect_left(starts, words[-1].end)) for words in scored)
    return [(fit_of(words, found.phones[first:end]), words[0].start) for words, first, end in spans]


def _sentences(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    first = 0
    for index in range(1, len(words)):
        count, pause = index - first, words[index].start - words[index - 1].end
        is_long = count >= MOST_WORDS or (count >= LEAST_WORDS and pause > LONG_PAUSE)
        if is_long or words[index].line != words[first].line:
            yield words[first:index]
            first = index
    yield words[first:]
