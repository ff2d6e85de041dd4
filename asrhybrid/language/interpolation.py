"""Linear interpolation of two back-off n-grams into one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.arpa import ArpaModel, Ngrams
from asrhybrid.language.trie import NO_WORD, NgramTables, build_tables, last_word_probabilities

Rows = NDArray[np.int32]  # [n-grams, order]

_LEAST = 1e-30


def interpolate(parts: Sequence[tuple[NgramTables, Sequence[str], float]], space: str | None = None) -> ArpaModel:
    """Mix n-grams, each given with its words and its weight. It lists the n-grams that any of them lists.

    Those get their exact mixed probabilities, and the back-off weights make each history's sum 1, as in SRILM.

    If the tokens are pieces of words, with a `space` between words, the weights may be those of whole words: each is
    multiplied by its n-gram's probability of the word so far. So the n-gram that knows a word spells all of it.
    """
    vocabulary = sorted({word for _, words, _ in parts for word in words})
    numbers = {word: number for number, word in enumerate(vocabulary)}
    to_mixed = [np.array([numbers[word] for word in words], np.int32) for _, words, _ in parts]
    listed = [[ids[rows] for rows in _listed(tables)] for (tables, *_), ids in zip(parts, to_mixed, strict=True)]

    levels: list[Ngrams] = []
    for order in range(max(map(len, listed))):
        rows = np.unique(np.concatenate([own[order] for own in listed if order < len(own)]), axis=0)
        mixed, total = np.zeros(len(rows)), np.zeros(len(rows))
        for (tables, _, weight), ids in zip(parts, to_mixed, strict=True):
            to_own = np.full(len(vocabulary), NO_WORD, np.int32)
            to_own[ids] = np.arange(len(ids))
            own = to_own[rows]
            weights = weight * (1.0 if space is None else _of_word_so_far(tables, own, to_own[numbers[space]]))
            mixed += weights * last_word_probabilities(tables, own)
            total += weights
        mixed /= total
        if levels:
            levels[-1] = replace(levels[-1], log10_backoffs=_backoffs(vocabulary, levels, rows, mixed))
        levels.append(Ngrams(rows, _log10(mixed), np.zeros(len(rows), np.float32)))
    return ArpaModel(tuple(vocabulary), tuple(levels))


def _of_word_so_far(tables: NgramTables, rows: Rows, space: int) -> NDArray[np.float64]:
    """The probability of each row's history, from its last space on."""
    found = np.ones(len(rows))
    for end in range(1, rows.shape[1]):
        found *= last_word_probabilities(tables, rows[:, :end].copy())
        found[rows[:, end - 1] == space] = 1.0
    return found + _LEAST


def _listed(tables: NgramTables) -> Iterator[Rows]:
    """The n-grams of each order."""
    rows, first = np.zeros((1, 0), np.int32), 0
    while len(starts := tables.first_child[first : first + len(rows) + 1]) > 1 and starts[-1] > starts[0]:
        rows = np.column_stack([rows.repeat(np.diff(starts), axis=0), tables.words[starts[0] : starts[-1]]])
        first = starts[0]
        yield rows


def _backoffs(vocabulary: Sequence[str], levels: Sequence[Ngrams], rows: Rows, listed: NDArray) -> NDArray[np.float32]:
    """For each n-gram of the last of the `levels`: the mass that its `rows` leave, over what the lower order leaves."""
    histories = levels[-1].words  # sorted, and each row's history is among them
    places = np.unique(np.concatenate([histories, rows[:, :-1]]), axis=0, return_inverse=True)[1].flatten()
    lower = last_word_probabilities(build_tables(ArpaModel(tuple(vocabulary), tuple(levels))), rows[:, 1:].copy())
    left, left_below = (1 - np.bincount(places[len(histories) :], each, len(histories)) for each in (listed, lower))
    return _log10(left.clip(1e-7) / left_below.clip(1e-7))


def _log10(values: NDArray) -> NDArray[np.float32]:
    return np.log10(values.clip(_LEAST)).astype(np.float32)
