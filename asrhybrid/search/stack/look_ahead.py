"""LM look-ahead: the most that a stack's hypotheses can score, with the language model, on the words under a node."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.language.trie import NgramTables, first_at_least
from asrhybrid.runtime.compiling import compiled
from asrhybrid.search.stack.lexicon_tree import BLOCK, Integers, LexiconTree

MOST_HISTORIES = 63  # one for each bit of a mask. Ignoring further ones only makes pruning a little harsher.


class Histories(NamedTuple):
    """The n-gram histories that a stack's states back off through, each with the best score that reaches it.

    The first is the empty history.
    """

    nodes: Integers
    scores: NDArray[np.float64]


@compiled(inline="always")
def add_histories(histories: Histories, count: int, ngrams: NgramTables, state: int, score: float) -> int:
    """Add one hypothesis's histories, and return the new count."""
    while state:
        place = 1
        while place < count and histories.nodes[place] != state:
            place += 1
        if place < count:
            histories.scores[place] = max(histories.scores[place], score)
        elif count < MOST_HISTORIES:
            histories.nodes[place], histories.scores[place] = state, score
            count += 1
        score += ngrams.backoffs[state]
        state = ngrams.shorter[state]
    histories.scores[0] = max(histories.scores[0], score)
    return count


@compiled(inline="always")
def look_ahead(tree: LexiconTree, node: int, histories: Histories, mask: int, least: float) -> tuple[float, int]:
    """The LM look-ahead bound at a node, from the histories in its parent's `mask`.

    It also returns the mask of those that reach `least` here.
    """
    bound, kept, place = histories.scores[0] + tree.best_unigram[node], 0, 1
    first, end = tree.first_entry[node], tree.end_entry[node]
    while mask >> place:
        if mask >> place & 1:
            low, last = tree.first_listed[histories.nodes[place]], tree.first_listed[histories.nodes[place] + 1]
            low = first_at_least(tree.listed_entries, low, last, first)
            best = -np.inf
            while low < last and tree.listed_entries[low] < end:
                if low % BLOCK == 0 and low + BLOCK <= last and tree.listed_entries[low + BLOCK - 1] < end:
                    best, low = max(best, tree.block_scores[low // BLOCK]), low + BLOCK
                else:
                    best, low = max(best, tree.listed_scores[low]), low + 1
            best += histories.scores[place]
            bound = max(bound, best)
            if best > least:
                kept |= 1 << place
        place += 1
    return bound, kept
