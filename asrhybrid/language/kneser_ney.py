"""Interpolated modified Kneser-Ney smoothing (Chen and Goodman 1998)."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.arpa import ArpaModel, Ngrams
from asrhybrid.runtime.errors import InputError

_START, _END = 0, 1
_NEVER = 1e-99  # ARPA's probability for <s>
_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


class _Level(NamedTuple):
    """The distinct n-grams of one order. Histories and suffixes are places in the order below."""

    words: NDArray[np.int32]
    counts: NDArray[np.int64]
    histories: NDArray[np.int64]
    suffixes: NDArray[np.int64]


def estimate_kneser_ney(
    sentences: Iterable[Sequence[str]], order: int, *, prune_singletons: bool = False, space: str | None = None
) -> ArpaModel:
    """Estimate a back-off model of the sentences. Its vocabulary is `<s>`, `</s>` and their words, as written.

    With `prune_singletons` it keeps no trace of which word followed which, where that was seen only once. If the tokens
    are the pieces of words, `space` is the one between words, and what lies within a word is kept.
    """
    if order < 1:
        raise InputError("setting", None, f"an n-gram cannot have order {order}", "Ask for order 1 or more.")
    ids, tokens = {"<s>": _START, "</s>": _END}, array("i")
    for sentence in sentences:
        words = [ids.setdefault(word, len(ids)) for word in sentence if word not in ("<s>", "</s>")]
        tokens.extend([_START, *words, _END])
    if not tokens:
        cause = "there is no text to estimate a language model from"
        raise InputError("unusable", None, cause, "Give at least one sentence.")
    # The order in which words first came would spell out the text.
    vocabulary = ["<s>", "</s>", *sorted(list(ids)[2:])] if prune_singletons else list(ids)
    numbers = np.argsort([ids[word] for word in vocabulary]).astype(np.int32)
    levels = list(_count(numbers[np.asarray(tokens)], len(ids), order))
    listed = [
        ~(_joins_words(level.words, numbers[ids[space]] if space else None) & (level.counts == 1) & prune_singletons)
        for level in levels
    ]

    log10_probabilities, log10_backoffs = [], []
    lower = np.array([1 / (len(ids) - 1)])  # Unigrams lean on the uniform distribution over all but <s>.
    for level, above, is_listed in zip(levels, [*levels[1:], None], listed, strict=True):
        counts = level.counts
        if above is not None:  # Lower orders count the words seen before them. Nothing is before <s>.
            counts = np.where(level.words[:, 0] == _START, counts, np.bincount(above.suffixes, minlength=len(counts)))
        discounts = np.where(is_listed, _discounts(counts)[np.minimum(counts, 3)], counts)
        totals = np.bincount(level.histories, counts, len(lower))
        spared = np.bincount(level.histories, discounts, len(lower))
        backoffs = np.divide(spared, totals, out=np.ones(len(lower)), where=totals > 0)
        lower = (counts - discounts) / totals[level.histories] + backoffs[level.histories] * lower[level.suffixes]
        log10_probabilities.append(np.log10(np.where(counts > 0, lower, _NEVER)).astype(np.float32))
        log10_backoffs.append(np.log10(backoffs).astype(np.float32))
    log10_backoffs = [*log10_backoffs[1:], np.zeros(len(lower), np.float32)]
    columns = zip(levels, listed, log10_probabilities, log10_backoffs, strict=True)
    ngrams = [Ngrams(level.words[kept], logs[kept], backoffs[kept]) for level, kept, logs, backoffs in columns]
    return ArpaModel(tuple(vocabulary), tuple(each for each in ngrams if len(each.words) or not prune_singletons))


def _joins_words(ngrams: NDArray[np.int32], space: int | None) -> NDArray[np.bool_]:
    """Whether each n-gram reaches from one word into another, or to a sentence's edge."""
    return np.full(len(ngrams), ngrams.shape[1] > 1) if space is None else (ngrams[:, 1:-1] == space).any(axis=1)


def _count(tokens: NDArray[np.int32], size: int, order: int) -> Iterator[_Level]:
    words, root = np.arange(size, dtype=np.int32)[:, None], np.zeros(size, np.int64)
    yield _Level(words, np.bincount(tokens[tokens != _START], minlength=size), root, root)
    ending = tokens.astype(np.int64)  # the n-gram that ends at each token, or -1 if it would cross a sentence's start
    for _ in range(1, order):
        places = 1 + np.flatnonzero((ending[:-1] >= 0) & (tokens[1:] != _START))
        extended = ending[places - 1] * size + tokens[places]
        keys, found, counts = np.unique(extended, return_inverse=True, return_counts=True)
        histories, last = np.divmod(keys, size)
        words, suffixes = np.column_stack([words[histories], last.astype(np.int32)]), np.empty(len(keys), np.int64)
        suffixes[found] = ending[places]
        yield _Level(words, counts, histories, suffixes)
        ending = np.full(len(tokens), -1)
        ending[places] = found


def _discounts(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """For counts of 0, 1, 2, and 3 or more. Little or very regular text gives no usable estimate."""
    times = np.bincount(np.minimum(counts, 5), minlength=5)[1:5]
    if not times.all():
        return _FALLBACK_DISCOUNTS
    count = np.arange(1, 4)
    discounts = count - (count + 1) * times[0] / (times[0] + 2 * times[1]) * times[1:] / times[:-1]
    return np.append(0, discounts) if (discounts > 0).all() else _FALLBACK_DISCOUNTS
