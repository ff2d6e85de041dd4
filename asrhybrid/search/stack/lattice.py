"""Every word that a search kept, as a graph: the best path, the N best, and how sure each word is."""

import heapq
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.runtime.compiling import compiled

PAUSE, END = -1, -2  # the labels of a frame of silence, and of the arcs that end the utterance


class Lattice:
    """A word lattice, which gives the N-best list and the words' confidences.

    `arcs` [A, 5] each hold a source, a target, a first frame, an end frame and a word.
    They are in the order of their first frames. Node 0 is the start, and the last arc's target the end.
    """

    def __init__(self, arcs: NDArray[np.int32], weights: NDArray[np.float64], words: Sequence[str]) -> None:
        self._rest = _totals(arcs[::-1, 1], arcs[::-1, 0], weights[::-1], arcs[-1, 1], arcs[-1, 1] + 1, False)
        reaches_end = np.isfinite(self._rest[arcs[:, 1]])
        self._sources, self._targets, self._starts, self._ends, self._labels = arcs[reaches_end].T
        self._weights, self._words = weights[reaches_end], words

    def paths(self) -> Iterator[tuple[float, Hypothesis]]:
        """Each sequence of words once, with its best score and times, best first. The search is A*."""
        order = self._sources.argsort(kind="stable")
        first = self._sources[order].searchsorted(np.arange(len(self._rest) + 1))
        losses = self._rest[self._sources] - self._weights - self._rest[self._targets]
        # Of equal paths the longest goes on first, so that ties are not all explored.
        queue: list[tuple[float, int, int, tuple[int, ...], tuple[int, ...]]] = [(0.0, 0, 0, (), ())]
        seen = set()
        while queue:
            loss, _, node, words, arcs = heapq.heappop(queue)
            if (node, words) in seen:
                continue
            seen.add((node, words))
            if node == len(self._rest) - 1:
                yield float(self._rest[0] - loss), self._hypothesis(arcs)
            for arc in order[first[node] : first[node + 1]].tolist():
                label = int(self._labels[arc])
                path = ((*words, label), (*arcs, arc)) if label >= 0 else (words, arcs)
                heapq.heappush(queue, (loss + losses[arc], -int(self._ends[arc]), int(self._targets[arc]), *path))

    @cached_property
    def _posteriors(self) -> NDArray[np.float64]:
        sources, targets, weights, nodes = self._sources, self._targets, self._weights, len(self._rest)
        before = _totals(sources, targets, weights, 0, nodes, True)
        after = _totals(targets[::-1], sources[::-1], weights[::-1], nodes - 1, nodes, True)
        return np.exp(before[sources] + weights + after[targets] - after[0])

    def _hypothesis(self, arcs: Sequence[int]) -> Hypothesis:
        """A word's confidence is the share of all paths that have it at its middle frame."""
        words, confidences = [], []
        for arc in arcs:
            label, start, end = int(self._labels[arc]), int(self._starts[arc]), int(self._ends[arc])
            middle = (start + end) // 2
            agree = (self._labels == label) & (self._starts <= middle) & (middle < self._ends)
            words.append(Span(self._words[label], start, end))
            confidences.append(min(1.0, float(self._posteriors[agree].sum())))
        return Hypothesis(words, [], confidences)


@compiled()
def _totals(
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    weights: NDArray[np.float64],
    origin: int,
    nodes: int,
    summed: bool,
) -> NDArray[np.float64]:
    """The best or the summed weight of the paths from `origin` to each node, over arcs in topological order."""
    totals = np.full(nodes, -np.inf)
    totals[origin] = 0.0
    for arc in range(len(weights)):
        old, new = totals[targets[arc]], totals[sources[arc]] + weights[arc]
        totals[targets[arc]] = np.logaddexp(old, new) if summed else max(old, new)
    return totals
