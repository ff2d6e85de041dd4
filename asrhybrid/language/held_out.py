"""Keeping a corpus's own sentences out of a further text."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

Sentence = tuple[str, ...]

QUOTED_LETTERS = 25  # in a row are no chance
SHORT_QUOTE_LETTERS = 12  # are enough for a whole sentence, or a whole line


def without_sentences(text: Iterable[Sentence], sentences: Iterable[Sentence]) -> Iterator[Sentence]:
    """The text without what it quotes of the sentences, however it is cut into lines.

    A line that is mostly such quotes goes whole. Any other is cut at them.
    """
    whole = set(sentences)
    quotes = {sentence for sentence in whole if SHORT_QUOTE_LETTERS <= _letters(sentence) < QUOTED_LETTERS}
    quotes.update(
        run for sentence in whole for _, run in _runs(sentence, QUOTED_LETTERS) if _letters(run) >= QUOTED_LETTERS
    )
    parts = {run for sentence in whole for _, run in _runs(sentence, QUOTED_LETTERS) if len(run) > 1}
    for line in text:
        if line in whole or (line in parts and _letters(line) >= SHORT_QUOTE_LETTERS):
            continue
        quoted = {first + n for first, run in _runs(line, QUOTED_LETTERS) if run in quotes for n in range(len(run))}
        if 2 * len(quoted) <= len(line):
            for is_quoted, places in groupby(range(len(line)), quoted.__contains__):
                yield from [] if is_quoted else [tuple(line[place] for place in places)]


def _runs(words: Sentence, most_letters: int) -> Iterator[tuple[int, Sentence]]:
    """Each run of words, with its first place, up to the first that has so many letters."""
    for first in range(len(words)):
        letters = 0
        for end in range(first + 1, len(words) + 1):
            yield first, words[first:end]
            if (letters := letters + len(words[end - 1])) >= most_letters:
                break


def _letters(words: Sequence[str]) -> int:
    return sum(map(len, words))
