"""NOWAY's stacks: for each frame, the hypotheses whose last word ends there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.runtime.compiling import compiled
from asrhybrid.search.stack.lexicon_tree import Integers

Doubles = NDArray[np.float64]


class Stacks(NamedTuple):
    """A stack of hypotheses for each frame.

    Hypotheses with the same language model state and phone context have the same future, and are kept as one.
    """

    sizes: Integers  # [T + 1]
    best: Doubles  # [T + 1]
    scores: Doubles  # [T + 1, most]
    states: Integers  # [T + 1, most]
    contexts: Integers  # [T + 1, most]
    nodes: NDArray[np.int64]  # [T + 1, most] each one's number in the lattice
    node_count: NDArray[np.int64]  # [1]

    @classmethod
    def empty(cls, frames: int, most: int) -> "Stacks":
        sizes, best, shape = np.zeros(frames + 1, np.int32), np.full(frames + 1, -np.inf), (frames + 1, most)
        states, contexts = np.empty((2, *shape), np.int32)
        return cls(sizes, best, np.empty(shape), states, contexts, np.empty(shape, np.int64), np.zeros(1, np.int64))


class Arcs(NamedTuple):
    """A lattice while it grows."""

    table: Integers  # [room, 5]
    weights: Doubles  # [room]
    size: NDArray[np.int64]  # [1]


@compiled()
def with_room(arcs: Arcs, room: int) -> Arcs:
    """The same arcs, in larger arrays if `room` more would not fit."""
    count = arcs.size[0]
    if count + room <= len(arcs.weights):
        return arcs
    larger = Arcs(np.empty((2 * (count + room), 5), np.int32), np.empty(2 * (count + room)), arcs.size)
    for row in range(count):
        larger.weights[row] = arcs.weights[row]
        for field in range(5):
            larger.table[row, field] = arcs.table[row, field]
    return larger


@compiled(inline="always")
def add_arc(arcs: Arcs, source: int, target: int, start: int, end: int, word: int, weight: float) -> None:
    row = arcs.size[0]
    arcs.table[row, 0], arcs.table[row, 1], arcs.table[row, 2], arcs.table[row, 3] = source, target, start, end
    arcs.table[row, 4], arcs.weights[row], arcs.size[0] = word, weight, row + 1


@compiled(inline="always")
def push(stacks: Stacks, frame: int, state: int, context: int, score: float) -> int:
    """Put a hypothesis on a frame's stack. Returns its lattice node, or -1 if the stack is full of better ones."""
    size, worst = stacks.sizes[frame], 0
    stacks.best[frame] = max(stacks.best[frame], score)
    for place in range(size):
        if stacks.states[frame, place] == state and stacks.contexts[frame, place] == context:
            stacks.scores[frame, place] = max(stacks.scores[frame, place], score)
            return stacks.nodes[frame, place]
        if stacks.scores[frame, place] < stacks.scores[frame, worst]:
            worst = place
    if size < stacks.scores.shape[1]:
        worst = size
        stacks.sizes[frame] += 1
    elif score <= stacks.scores[frame, worst]:
        return -1
    stacks.scores[frame, worst], stacks.states[frame, worst], stacks.contexts[frame, worst] = score, state, context
    stacks.nodes[frame, worst] = stacks.node_count[0]
    stacks.node_count[0] += 1
    return stacks.nodes[frame, worst]
