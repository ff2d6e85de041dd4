"""Smoothing evidence of who says each word into turns."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats import Segment

FREE_PAUSE_SECONDS, LEAST_SHARE = 0.4, 0.15


def best_speakers(words: Sequence[Segment], evidence: NDArray[np.floating], change_cost: float) -> list[int]:
    """The speaker of each word, by the Viterbi algorithm over `evidence` [words, speakers].

    A change of speaker has the whole `change_cost` between words that touch, and less the longer the pause.
    """
    if not words:
        return []
    pauses = np.array([after.start - before.end for before, after in pairwise(words)])
    costs = change_cost * np.clip(1 - pauses / FREE_PAUSE_SECONDS, LEAST_SHARE, 1)
    totals = np.array(evidence, dtype=float)
    for index, cost in enumerate(costs):
        totals[index + 1] += np.maximum(totals[index], totals[index].max() - cost)
    path = [int(totals[-1].argmax())]
    for total, cost in zip(totals[-2::-1], costs[::-1], strict=True):
        path.append(path[-1] if total[path[-1]] >= total.max() - cost else int(total.argmax()))
    return path[::-1]


def over_words(words: Sequence[Segment], edges: NDArray[np.floating], values: NDArray[np.floating]) -> NDArray:
    """Integrate `values` [steps, K], which hold between `edges` [steps + 1] in seconds, over each word: [words, K]."""
    sums = np.cumsum(np.vstack([np.zeros_like(values[:1]), values * np.diff(edges)[:, None]]), axis=0, dtype=float)
    spans = np.array([(word.start, word.end) for word in words]).reshape(-1, 2)
    return np.hstack([np.diff(np.interp(spans, edges, column)) for column in sums.T])
