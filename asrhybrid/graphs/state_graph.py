"""A graph of phones, expanded into HMM states, with the way back from a path to phones and words."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from asrhybrid.graphs.phone_graph import OUTSIDE, PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.hmm import Graph
from asrhybrid.language.phones import SILENCE


@dataclass(frozen=True)
class StateGraph:
    """A PhoneGraph expanded into HMM states.

    `graph` has only the phone graph's weights. Its arc labels index `PhoneModels.log_transitions`.
    """

    graph: Graph
    phones: PhoneGraph
    nodes: Tensor  # [S] the phone node of each state
    inner_arcs: int  # the arcs after these begin a phone

    @classmethod
    def expand(cls, phones: PhoneGraph, models: PhoneModels) -> "StateGraph":
        """Replace each phone by the states of its HMM.

        An outer state is made once for each column that the node's neighbours select, across words too.
        """
        states: dict[tuple[int, int, int], int] = {}  # by node, place in the phone, and column

        def state(node: int, place: int, neighbour: int) -> int:
            phone = phones.phones[node]
            column = models.column(phone, place, SILENCE if neighbour == OUTSIDE else phones.phones[neighbour])
            return states.setdefault((node, place % models.shapes[phone]["states"], column), len(states))

        initial: dict[int, float] = {}
        final, between = {}, []
        for source, target, weight in phones.arcs:
            if source == OUTSIDE:
                first = state(target, 0, OUTSIDE)
                initial[first] = np.logaddexp(initial[first], weight).item() if first in initial else weight
            elif target == OUTSIDE:
                final[state(source, -1, OUTSIDE)] = weight
            else:
                between.append((state(source, -1, target), state(target, 0, source), weight))
        for node, phone in enumerate(phones.phones):
            for place in range(1, models.shapes[phone]["states"] - (len(models.exits(phone)) == 1)):
                state(node, place, OUTSIDE)

        at_place: dict[tuple[int, int], list[int]] = {}
        early: dict[int, list[int]] = {}  # by a phone's last state, the others that it may end in
        for (node, place, _), number in states.items():
            at_place.setdefault((node, place), []).append(number)
        loops = [(number, number, 0.0) for number in states.values()]
        onward = [(n, to, 0.0) for (node, place, _), n in states.items() for to in at_place.get((node, place + 1), [])]

        for (node, place, _), number in states.items():
            if place in models.exits(phones.phones[node])[:-1]:
                early.setdefault(state(node, -1, OUTSIDE), []).append(number)
        between += [(number, to, weight) for last, to, weight in between for number in early.get(last, ())]
        final |= {number: weight for last, weight in final.items() for number in early.get(last, ())}

        sources, targets, weights = (torch.tensor(values) for values in zip(*loops, *onward, *between, strict=True))
        nodes, _, columns = torch.tensor(list(states)).T
        starts, ends = (torch.tensor([end.get(n, -math.inf) for n in states.values()]) for end in (initial, final))
        arc_labels = 2 * columns[sources] + (torch.arange(len(sources)) >= len(loops))
        graph = Graph.sparse(columns, sources, targets, weights, starts, ends, arc_labels)
        return cls(graph, phones, nodes, len(loops) + len(onward))

    def read_path(self, states: Tensor, arcs: Tensor) -> Hypothesis:
        """The words, and the phones with silences, of one utterance's `states` and `arcs` from `viterbi`, [T] each."""
        frames = int((states >= 0).sum())
        if not frames:
            return Hypothesis([], [])
        starts = [0, *(1 + (arcs[1:frames] >= self.inner_arcs).nonzero().flatten()).tolist()]
        words: list[Span] = []
        phones = []
        for node, start, end in zip(self.nodes[states[starts]].tolist(), starts, [*starts[1:], frames], strict=True):
            phones.append(Span(self.phones.phones[node], start, end))
            if (word := self.phones.words[node]) is not None:
                words.append(Span(word, start, end))
            elif phones[-1].label != SILENCE:
                words[-1] = words[-1]._replace(end=end)
        return Hypothesis(words, phones)


def weighted(states: StateGraph, log_transitions: Tensor | None) -> Graph:
    """The graph to search, with the phone models' transitions added if there are any."""
    return with_transitions(states.graph, log_transitions)


def with_transitions(graph: Graph, log_transitions: Tensor | None) -> Graph:
    """The graph of a StateGraph, or a stack of them, with the phone models' transitions added if there are any."""
    if log_transitions is None:
        return graph
    return graph.with_weights(graph.log_weights + log_transitions.to(graph.sources.device)[graph.arc_labels])


def with_garbage_column(scores: Tensor, graph: Graph) -> Tensor:
    """The scores with the garbage model's column, if the graph has OOV words: the mean likelihood of all states."""
    columns = scores.shape[-1]
    if graph.labels.max() < columns:
        return scores
    return torch.cat([scores, scores.logsumexp(dim=-1, keepdim=True) - math.log(columns)], dim=-1)
