"""A back-off n-gram as a trie in flat arrays, which compiled code can search."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.arpa import ArpaModel
from asrhybrid.runtime.compiling import compiled

NO_WORD = -1


class NgramTables(NamedTuple):
    """A back-off n-gram's trie, as flat arrays.

    Node 0 is the empty history and node 1 + w is the unigram w. Higher orders follow, sorted by parent and word.
    The nodes below the top order are the histories. A state is one of them. All logs are natural.
    """

    words: NDArray[np.int32]  # [nodes] the last word
    log_probabilities: NDArray[np.float32]  # [nodes]
    next_states: NDArray[np.int32]  # [nodes] the longest suffix, itself included, that has children or a back-off
    first_child: NDArray[np.int32]  # [histories + 1]
    backoffs: NDArray[np.float32]  # [histories]
    shorter: NDArray[np.int32]  # [histories] the longest proper suffix that is a node


@compiled(inline="always")
def first_at_least(rising: NDArray[np.int32], low: int, high: int, value: int) -> int:
    """Binary search for the first place from `low` on that holds at least `value`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@compiled(_nrt=False)
def advance(tables: NgramTables, state: int, word: int) -> tuple[float, int]:
    """The log probability of `word` in `state`, and the state after it. NO_WORD costs nothing and changes nothing."""
    if word == NO_WORD:
        return 0.0, np.int64(state)  # type: ignore[return-value]
    backoff, node = _longest_match(tables, state, word)
    return backoff + tables.log_probabilities[node], np.int64(tables.next_states[node])  # type: ignore[return-value]


@compiled()
def last_word_probabilities(tables: NgramTables, rows: NDArray[np.int32]) -> NDArray[np.float64]:
    """The probability of each row's last word after the others. NO_WORD is a word that the model lacks."""
    found = np.zeros(len(rows))
    for number, row in enumerate(rows):
        log_probability, state = 0.0, 0
        for word in row:
            log_probability, state = (-np.inf, 0) if word == NO_WORD else advance(tables, state, word)
        found[number] = np.exp(log_probability)
    return found


@compiled(inline="always")
def _longest_match(tables: NgramTables, state: int, word: int) -> tuple[float, int]:
    """The back-off weights on the way to the longest n-gram for `word`, and its node."""
    backoff, node = 0.0, 1 + word
    while state:
        end = tables.first_child[state + 1]
        low = first_at_least(tables.words, tables.first_child[state], end, word)
        if low < end and tables.words[low] == word:
            node = low
            break
        backoff += tables.backoffs[state]
        state = tables.shorter[state]
    return backoff, node


def build_tables(model: ArpaModel) -> NgramTables:
    """The trie of an ARPA model.

    A history that the model does not list gets a node all the same, with its backed-off probability.
    """
    size = len(model.vocabulary)
    words, logs, backoffs = [np.zeros(1, np.int32)], [np.zeros(1, np.float32)], [np.zeros(1, np.float32)]
    parents = []
    for listed, (keys, places) in zip(model.ngrams, _levels(model), strict=True):
        parents.append((keys // size).astype(np.int32))
        words.append((keys % size).astype(np.int32))
        logs.append(np.full(len(keys), np.nan, np.float32))
        logs[-1][places] = _natural(listed.log10_probabilities)
        if listed is not model.ngrams[-1]:
            backoffs.append(np.zeros(len(keys), np.float32))
            backoffs[-1][places] = _natural(listed.log10_backoffs)
    histories = sum(map(len, backoffs))
    children = np.bincount(np.concatenate(parents), minlength=histories)
    tables = NgramTables(
        words=np.concatenate(words),
        log_probabilities=np.concatenate(logs),
        next_states=np.zeros(sum(map(len, words)), np.int32),
        first_child=np.append(1, children).cumsum(dtype=np.int32),
        backoffs=np.concatenate(backoffs),
        shorter=np.zeros(histories, np.int32),
    )
    _link_suffixes(tables)
    return tables


def _levels(model: ArpaModel) -> Iterator[tuple[NDArray[np.int64], NDArray[np.intp]]]:
    """For each order, its nodes as sorted keys `parent * words + word`, and where among them the listed ones are."""
    size, first = len(model.vocabulary), 1
    reached = [np.zeros(len(ngrams.words), np.int64) for ngrams in model.ngrams]  # on the way down from the root
    for depth in range(len(model.ngrams)):
        for nodes, ngrams in zip(reached, model.ngrams[depth:], strict=True):
            nodes *= size
            nodes += ngrams.words[:, depth]
        keys = np.concatenate(reached)
        keys.sort()
        keys = keys[np.diff(keys, prepend=-1) > 0]
        yield keys, np.searchsorted(keys, reached[0])
        reached = [first + np.searchsorted(keys, nodes) for nodes in reached[1:]]
        first += len(keys)


def _natural(log10: NDArray[np.float32]) -> NDArray[np.float64]:
    return log10.astype(np.float64) * math.log(10)


@compiled()
def _link_suffixes(tables: NgramTables) -> None:
    """Fill in `shorter`, `next_states` and the missing probabilities. Each node needs only those of lower orders."""
    histories = len(tables.backoffs)
    for parent in range(histories):
        for node in range(tables.first_child[parent], tables.first_child[parent + 1]):
            suffix = 0
            if parent:
                backoff, suffix = _longest_match(tables, tables.shorter[parent], tables.words[node])
                if np.isnan(tables.log_probabilities[node]):
                    tables.log_probabilities[node] = (
                        tables.backoffs[parent] + backoff + tables.log_probabilities[suffix]
                    )
            tables.next_states[node] = tables.next_states[suffix]
            if node < histories:
                tables.shorter[node] = suffix
                if tables.backoffs[node] != 0 or tables.first_child[node] < tables.first_child[node + 1]:
                    tables.next_states[node] = node


def check_tables(tables: NgramTables, size: int) -> None:
    """Raise ValueError unless the tables form a trie over `size` words.

    Compiled code checks no index, so tables from a file must not lead it astray, or round in a circle.
    """
    words, log_probabilities, next_states, first_child, backoffs, shorter = tables
    if not (
        [array.dtype for array in tables] == [np.int32, np.float32, np.int32, np.int32, np.float32, np.int32]
        and 0 <= words.min() <= words.max() < size
        and np.array_equal(words[1 : 1 + size], np.arange(size))
        and 0 <= next_states.min() <= next_states.max() < len(backoffs)
        and (first_child[0], first_child[1], first_child[-1]) == (1, 1 + size, len(words))
        and (first_child[:-1] <= first_child[1:]).all()
        and shorter.min() == shorter[0] == 0
        and (shorter[1:] < np.arange(1, len(shorter), dtype=np.int32)).all()
        and log_probabilities.max() < np.inf
        and backoffs.max() < np.inf
    ):
        raise ValueError("the n-gram's tables do not form a trie")
