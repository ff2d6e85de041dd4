"""Smoothing the evidence of who speaks into turns."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats import Segment

FREE_PAUSE_SECONDS, LEAST_COST_SHARE = 0.3, 0.15


def best_path(evidence: NDArray[np.floating], change_costs: NDArray[np.floating]) -> NDArray[np.integer]:
    """The speaker of each step, by the Viterbi algorithm: [steps, speakers] and [steps - 1] -> [steps].

    All changes at a step cost the same, so each step is linear in the speakers, and needs no `Graph`.
    """
    totals, costs = np.array(evidence, dtype=float), change_costs.tolist()
    for before, after, cost in zip(totals, totals[1:], costs, strict=False):
        after += np.maximum(before, before.max() - cost)
    path, best = totals.argmax(axis=1), totals.max(axis=1)
    for step in reversed(range(len(costs))):
        if totals[step, path[step + 1]] >= best[step] - costs[step]:
            path[step] = path[step + 1]
    return path


def best_speakers(words: Sequence[Segment], evidence: NDArray[np.floating], change_cost: float) -> list[int]:
    """The speaker of each word. A change has its whole cost between words that touch, and less after a pause."""
    pauses = np.array([after.start - before.end for before, after in pairwise(words)])
    return best_path(evidence, change_cost * np.clip(1 - pauses / FREE_PAUSE_SECONDS, LEAST_COST_SHARE, 1)).tolist()


def over_words(words: Sequence[Segment], edges: NDArray[np.floating], values: NDArray[np.floating]) -> NDArray:
    """Integrate `values` [steps, K], which hold between `edges` [steps + 1] in seconds, over each word: [words, K]."""
    sums = np.cumsum(np.vstack([np.zeros_like(values[:1]), values * np.diff(edges)[:, None]]), axis=0, dtype=float)
    spans = np.array([(word.start, word.end) for word in words]).reshape(-1, 2)
    return np.hstack([np.diff(np.interp(spans, edges, column)) for column in sums.T])
