"""Pronunciations as a prefix tree, with what a language model says about the words under each node."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.language.trie import NO_WORD, NgramTables
from asrhybrid.runtime.compiling import compiled

Integers = NDArray[np.int32]
Floats = NDArray[np.float32]

BLOCK = 16  # listed scores


class Entry(NamedTuple):
    """One pronunciation of one of the language model's words."""

    phones: Sequence[int]
    word: int
    log_weight: float
    then: int = NO_WORD  # a second word that the language model takes with it, as a letter after a space


class LexiconTree(NamedTuple):
    """A prefix tree of pronunciations in flat arrays, with the tables for LM look-ahead.

    Node 0 is the root, and each other node is a phone. Entries are sorted, so those under a node are one range.
    """

    phones: Integers  # [nodes]
    before: Integers  # [nodes] the parent's phone, or -1 at the start of a word
    first_child: Integers  # [nodes + 1]
    first_entry: Integers  # [nodes]
    own_entries: Integers  # [nodes] how many end at this node; they come first in its range
    end_entry: Integers  # [nodes]
    best_unigram: Floats  # [nodes] over the node's range
    words: Integers  # [entries]
    then: Integers  # [entries]
    labels: Integers  # [entries] in the lattice: the word, or the vocabulary's size plus `then`
    log_weights: Floats  # [entries]
    # The entries that the language model lists after each history, in order, so that those under a node are one run.
    first_listed: Integers  # [histories + 1]
    listed_entries: Integers
    listed_scores: Floats
    block_scores: Floats  # the best of each block, so that a long run is quick to search

    @classmethod
    def build(cls, entries: Sequence[Entry], ngrams: NgramTables) -> "LexiconTree":
        entries = sorted(entries)
        words = np.array([entry.word for entry in entries], np.int32)
        log_weights = np.array([entry.log_weight for entry in entries], np.float32)
        lengths = np.array([len(entry.phones) for entry in entries])
        spelling = np.full((len(entries), lengths.max()), -1, np.int32)
        spelling[np.arange(lengths.max()) < lengths[:, None]] = [phone for entry in entries for phone in entry.phones]
        nodes = _grow(spelling, lengths, ngrams.log_probabilities[1 + words] + log_weights)

        by_word = words.argsort(kind="stable")
        word_starts = words[by_word].searchsorted(np.arange(ngrams.first_child[1]))
        first, listed, scores = _list_entries(ngrams, by_word, word_starts, log_weights)
        blocks = scores[: len(scores) // BLOCK * BLOCK].reshape(-1, BLOCK).max(axis=1)
        then = np.array([entry.then for entry in entries], np.int32)
        labels = np.where(then == NO_WORD, words, then + ngrams.first_child[1] - 1).astype(np.int32)
        return cls(*nodes, words, then, labels, log_weights, first, listed, scores, blocks)


@compiled()
def _grow(
    spelling: Integers, lengths: NDArray[np.int64], unigrams: Floats
) -> tuple[Integers, Integers, Integers, Integers, Integers, Integers, Floats]:
    """Breadth first, so that a node's children are neighbours."""
    phones, before, first_child, first, own, end, depths = np.zeros((7, lengths.sum() + 2), np.int32)
    best = np.zeros(len(phones), np.float32)
    phones[0], end[0], node, nodes = -1, len(spelling), 0, 1
    while node < nodes:
        first_child[node], best[node] = nodes, unigrams[first[node] : end[node]].max()
        for entry in range(first[node], end[node]):
            if lengths[entry] == depths[node]:
                own[node] += 1
                continue
            phone = spelling[entry, depths[node]]
            if nodes == first_child[node] or phones[nodes - 1] != phone:
                phones[nodes], before[nodes], first[nodes], depths[nodes] = phone, phones[node], entry, depths[node] + 1
                nodes += 1
            end[nodes - 1] = entry + 1
        node += 1
    first_child[nodes] = nodes
    return (
        phones[:nodes],
        before[:nodes],
        first_child[: nodes + 1],
        first[:nodes],
        own[:nodes],
        end[:nodes],
        best[:nodes],
    )


@compiled()
def _list_entries(
    ngrams: NgramTables, by_word: NDArray[np.int64], word_starts: NDArray[np.int64], log_weights: Floats
) -> tuple[Integers, Integers, Floats]:
    histories, children = len(ngrams.backoffs), ngrams.first_child
    first = np.zeros(histories + 1, np.int32)
    for history in range(1, histories):
        first[history + 1] = first[history]
        for word in ngrams.words[children[history] : children[history + 1]]:
            first[history + 1] += word_starts[word + 1] - word_starts[word]

    entries, scores = np.empty(first[-1], np.int32), np.empty(first[-1], np.float32)
    score_of = np.empty(len(log_weights), np.float32)
    for history in range(1, histories):
        place = first[history]
        for child in range(children[history], children[history + 1]):
            word = ngrams.words[child]
            for entry in by_word[word_starts[word] : word_starts[word + 1]]:
                entries[place], score_of[entry] = entry, ngrams.log_probabilities[child] + log_weights[entry]
                place += 1
        if place - first[history] > 1:
            entries[first[history] : place].sort()
        for index in range(first[history], place):
            scores[index] = score_of[entries[index]]
    return first, entries, scores
