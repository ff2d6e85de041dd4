"""The loops over every frame of an archive."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from asrhybrid.keywords.posteriorgram import NO_PATH
from asrhybrid.runtime.compiling import compiled


@compiled()
def unpack(units: NDArray[Any], kept: NDArray[Any], costs: NDArray[np.uint8]) -> None:
    """Put each frame's `kept` costs into its row of `costs`, at their units."""
    for frame in range(len(costs)):
        for place in range(units.shape[1]):
            if units[frame, place] < costs.shape[1]:
                costs[frame, units[frame, place]] = kept[frame, place]


@compiled()
def viterbi(
    costs: NDArray[np.uint8],
    resumes: NDArray[np.uint8],
    units: NDArray[np.int64],
    passing: NDArray[np.int64],
    best: NDArray[np.int64],
) -> None:
    """Lower `best` to the best path that ends at each frame. A path may start at any.

    It is held as its cost in the high 32 bits and its first frame in the low ones, so that one minimum gives both, and
    of equal paths the longest.
    """
    paths = np.full(len(units), NO_PATH << 32, np.int64)
    for frame in range(len(costs)):
        if resumes[frame]:
            paths[:] = NO_PATH << 32
        entering, leaving = np.int64(frame), NO_PATH << 32
        for state in range(len(units)):
            old = paths[state]
            paths[state] = min(old, entering) + (np.int64(costs[frame, units[state]]) << 32)
            entering, leaving = min(old, entering + passing[state]), min(paths[state], leaving + passing[state])
        best[frame] = min(best[frame], leaving)


@compiled()
def peaks(costs: NDArray[np.int64], firsts: NDArray[np.int64]) -> NDArray[np.int64]:
    """The last frames of the paths that no cheaper one overlaps, as far as one pass can tell. They are disjoint."""
    kept, count = np.empty(len(costs), np.int64), 0
    for frame in range(len(costs)):
        clear = count  # of those before it
        while clear and kept[clear - 1] >= firsts[frame] and costs[kept[clear - 1]] >= costs[frame]:
            clear -= 1
        if costs[frame] < NO_PATH and not (clear and kept[clear - 1] >= firsts[frame]):
            kept[clear], count = frame, clear + 1
    return kept[:count]
