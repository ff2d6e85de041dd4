"""Start-synchronous stack search (Renals and Hochberg 1995).

The earliest stack is extended as a whole, by one Viterbi pass through the lexicon tree. The pass scores only the
sound of the next word; the hypotheses and the language model join it where a word ends.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.language.trie import NO_WORD, NgramTables, advance
from asrhybrid.runtime.compiling import compiled
from asrhybrid.search.stack.lattice import END, PAUSE
from asrhybrid.search.stack.lexicon_tree import Floats, Integers, LexiconTree
from asrhybrid.search.stack.look_ahead import MOST_HISTORIES, Histories, add_histories, look_ahead
from asrhybrid.search.stack.stacks import Arcs, Doubles, Stacks, add_arc, push, with_room

PATIENCE = 30  # frames' worth of effort spent in advance halve the beams
ARCS_A_PASS = 1 << 16  # at most; a pass that is pruned at all adds some tens


class PhoneTables(NamedTuple):
    """The phone models as flat arrays. Previous phones that select the same columns are one context."""

    contexts: Integers  # [phones] the context that each makes for the next
    columns: Integers  # [contexts, phones, most states]
    states: Integers  # [phones]
    first_exit: Integers  # [phones] the first state that a phone may end in
    stay: Doubles  # [columns]
    onward: Doubles  # [columns]
    exit: Doubles  # [columns]
    silence_column: int
    silence_context: int


class Pruning(NamedTuple):
    """The beams, and the limit on effort that narrows them."""

    beam: float  # under the best score known at a frame
    word_beam: float  # under the best of a stack
    drift: float  # what a good path is taken to lose each frame, where none has been yet
    effort: float  # the phones that may be updated for each frame, on average


class Workspace(NamedTuple):
    """The search's working arrays.

    A pass gives a slot to each node that it reaches, so that it works in a small part of memory.
    """

    slot_of: Integers  # [nodes] stale from earlier passes, unless `nodes` points back
    nodes: Integers
    bounds: Doubles  # the LM look-ahead
    masks: NDArray[np.int64]
    entering: Doubles  # the score that arrives at the first state in the next frame
    tokens: Doubles  # [slots, most states]
    is_active: NDArray[np.bool_]
    active: Integers
    histories: Histories
    envelope: Doubles  # [T + 1] the best score known at each frame

    @classmethod
    def empty(cls, nodes: int, states: int, frames: int) -> "Workspace":
        slot_of, slot_nodes, active = np.zeros((3, nodes), np.int32)
        bounds, entering = np.empty((2, nodes))
        masks, tokens, is_active = np.empty(nodes, np.int64), np.empty((nodes, states)), np.empty(nodes, np.bool_)
        histories = Histories(np.empty(MOST_HISTORIES, np.int32), np.empty(MOST_HISTORIES))
        envelope = np.full(frames + 1, -np.inf)
        return cls(slot_of, slot_nodes, bounds, masks, entering, tokens, is_active, active, histories, envelope)


@compiled()
def search(
    scores: Floats,
    tree: LexiconTree,
    phones: PhoneTables,
    ngrams: NgramTables,
    sentence: tuple[int, int],
    penalty: float,
    widest: Pruning,
    stacks: Stacks,
    work: Workspace,
) -> tuple[Integers, Doubles]:
    """Search one utterance, and return its lattice's arcs [A, 5] and their weights.

    `scores` is [T, columns], with a greatest of 0 at each frame.
    `sentence` is the language model's first state and its last word, which is -1 if it has none.
    """
    frames, debt = len(scores), 0.0
    arcs = Arcs(np.empty((0, 5), np.int32), np.empty(0), np.zeros(1, np.int64))
    push(stacks, 0, sentence[0], phones.silence_context, 0.0)
    for start in range(frames):
        debt = max(0.0, debt - widest.effort)
        share = 1 / (1 + debt / (PATIENCE * widest.effort))
        pruning = Pruning(share * widest.beam, share * widest.word_beam, widest.drift, widest.effort)
        places = np.argsort(-stacks.scores[start, : stacks.sizes[start]])
        places = places[stacks.scores[start][places] >= stacks.best[start] - pruning.word_beam]
        silent = scores[start, phones.silence_column] + phones.stay[phones.silence_column]
        arcs = with_room(arcs, len(places))
        for place in places:
            score = stacks.scores[start, place] + silent
            # The best one always goes on, so that no stack is empty and the search cannot die.
            if place == places[0] or score >= work.envelope[start] - pruning.beam:
                work.envelope[start] = max(work.envelope[start], score)
                target = push(stacks, start + 1, stacks.states[start, place], phones.silence_context, score)
                if target >= 0:
                    add_arc(arcs, stacks.nodes[start, place], target, start, start + 1, PAUSE, silent)
        while len(places):
            alike = stacks.contexts[start][places] == stacks.contexts[start, places[0]]
            arcs = with_room(arcs, ARCS_A_PASS)
            debt += _extend(start, places[alike], scores, tree, phones, ngrams, penalty, pruning, stacks, work, arcs)
            places = places[~alike]

    arcs = with_room(arcs, stacks.sizes[frames])
    for place in range(stacks.sizes[frames]):
        ending = advance(ngrams, stacks.states[frames, place], sentence[1])[0] if sentence[1] >= 0 else 0.0
        add_arc(arcs, stacks.nodes[frames, place], stacks.node_count[0], frames, frames, END, max(ending, -1e4))
    return arcs.table[: arcs.size[0]], arcs.weights[: arcs.size[0]]


# It allocates nothing, and counting references to its many arrays would take most of its time.
@compiled(_nrt=False)
def _extend(
    start: int,
    places: NDArray[np.int64],
    scores: Floats,
    tree: LexiconTree,
    phones: PhoneTables,
    ngrams: NgramTables,
    penalty: float,
    pruning: Pruning,
    stacks: Stacks,
    work: Workspace,
    arcs: Arcs,
) -> int:
    """One pass through the tree for the hypotheses at `places` of a stack, best first, which share a context.

    It returns how many phones it updated.
    """
    slot_of, nodes, bounds, masks, entering, tokens, is_active, active, histories, envelope = work
    context, count = stacks.contexts[start, places[0]], 1
    histories.scores[0] = -np.inf
    for place in places:
        count = add_histories(
            histories, count, ngrams, stacks.states[start, place], stacks.scores[start, place] - penalty
        )

    # The root is slot 0, and is left just before the first frame.
    nodes[0], bounds[0], masks[0] = 0, stacks.scores[start, places[0]] - penalty, (1 << count) - 1
    slots, live, active[0], effort = 1, 1, 0, 0
    best = max(stacks.best[start], envelope[start - 1] if start else 0.0)
    for frame in range(start, len(scores) + 1):
        last_floor, best = best - pruning.beam, max(best - pruning.drift, envelope[frame])
        floor, arrived = best - pruning.beam, live

        # Phones that ended with the last frame lead into their children, and end words.
        for slot in active[:live]:
            node, leaving = nodes[slot], -np.inf if slot else 0.0
            if slot:
                phone = tree.phones[node]
                row = context if tree.before[node] < 0 else phones.contexts[tree.before[node]]
                for state in range(phones.first_exit[phone], phones.states[phone]):
                    leaving = max(leaving, tokens[slot, state] + phones.exit[phones.columns[row, phone, state]])
            hope = leaving + bounds[slot]
            if hope <= last_floor:
                continue
            row = phones.contexts[tree.phones[node]] if slot else context
            for entry in range(tree.first_entry[node], tree.first_entry[node] + tree.own_entries[node]):
                for place in places:
                    least = max(last_floor, stacks.best[frame] - pruning.word_beam)
                    weight = leaving + tree.log_weights[entry] - penalty
                    if min(hope, stacks.scores[start, place] + weight) < least:
                        break
                    log_probability, state = advance(ngrams, stacks.states[start, place], tree.words[entry])
                    weight += log_probability
                    if tree.then[entry] != NO_WORD:
                        log_probability, state = advance(ngrams, state, tree.then[entry])
                        weight += log_probability
                    if stacks.scores[start, place] + weight > least and arcs.size[0] < len(arcs.weights):
                        target = push(stacks, frame, state, row, stacks.scores[start, place] + weight)
                        if target >= 0:
                            add_arc(arcs, stacks.nodes[start, place], target, start, frame, tree.labels[entry], weight)
            if frame == len(scores):
                continue
            for child in range(tree.first_child[node], tree.first_child[node + 1]):
                sound = scores[frame, phones.columns[row, tree.phones[child], 0]]
                if hope + sound <= floor:
                    continue
                new = slot_of[child]
                if new >= slots or nodes[new] != child:
                    new, slot_of[child], nodes[slots], is_active[slots] = slots, slots, child, False
                    # A later frame may bring a better score here, so the mask allows for another beam.
                    least = floor - leaving - pruning.beam
                    bounds[new], masks[new] = look_ahead(tree, child, histories, masks[slot], least)
                    slots += 1
                if leaving + sound + bounds[new] > floor:
                    entering[new] = leaving
                    if not is_active[new]:
                        is_active[new], active[arrived] = True, new
                        for state in range(tokens.shape[1]):
                            tokens[new, state] = -np.inf
                        arrived += 1
        if frame == len(scores):
            break

        # Every active phone takes in this frame.
        live, effort = 0, effort + arrived
        for slot in active[int(frame == start) : arrived]:
            node, arriving, top = nodes[slot], entering[slot], -np.inf
            phone = tree.phones[node]
            row = context if tree.before[node] < 0 else phones.contexts[tree.before[node]]
            for state in range(phones.states[phone]):
                column, old = phones.columns[row, phone, state], tokens[slot, state]
                tokens[slot, state] = max(arriving, old + phones.stay[column]) + scores[frame, column]
                arriving, top = old + phones.onward[column], max(top, tokens[slot, state])
            entering[slot], top = -np.inf, top + bounds[slot]
            is_active[slot] = top > best - pruning.beam
            if is_active[slot]:
                best, envelope[frame], active[live] = max(best, top), max(envelope[frame], top), slot
                live += 1
        if not live:
            break
    return effort
