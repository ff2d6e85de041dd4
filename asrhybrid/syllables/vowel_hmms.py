"""Stage 2 of the spotter: four-state discrete HMMs for the left, middle and right of each vowel."""

import math
from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.graphs.segmentation import Span
from asrhybrid.hmm import Graph, forward_backward
from asrhybrid.runtime.registry import register

PART_STATES = 4
PLACES = 3 * PART_STATES  # a vowel's three models in a row; a short vowel skips states


@register
class VowelHMMs(nn.Module):
    """A loop of the vowels and then `others`, which have one state each. State s reads column s."""

    counts: Tensor  # [from, to]

    def __init__(self, vowels: Sequence[str], others: Sequence[str]) -> None:
        super().__init__()
        self.vowels, self.others = list(vowels), list(others)
        self.vowel_states = PLACES * len(vowels)
        self.size = self.vowel_states + len(others)
        self.register_buffer("counts", torch.zeros(self.size, self.size))

    def states_of(self, phones: Sequence[Span]) -> Tensor:
        """Each frame's state, with a vowel's frames spread evenly from its first state to its last."""
        return torch.cat(
            [
                PLACES * self.vowels.index(label) + torch.linspace(0, PLACES - 1, end - start).round().long()
                if label in self.vowels
                else torch.full((end - start,), self.vowel_states + self.others.index(label))
                for label, start, end in phones
            ]
        )

    def count(self, states: Tensor) -> None:
        """Add the transitions of one utterance's states [T] to the counts."""
        self.counts.index_put_((states[:-1], states[1:]), self.counts.new_ones(()), accumulate=True)

    def weigh(self, scores: Tensor, log_odds: Tensor, weight: float, bonus: float) -> tuple[Tensor, float]:
        """Each frame's chance of being mid-vowel, and the expected number of vowels, from a region's scores [T, size].

        The first stage's `log_odds` [T] join in with `weight`: for the middles of vowels, and against the non-vowels.
        Each vowel gains `bonus`.
        """
        state, graph = torch.arange(self.size), self._graph
        is_vowel = state < self.vowel_states
        middle = is_vowel * (math.pi * (state % PLACES + 0.5) / PLACES).sin().square()
        log_vowel, log_other = functional.logsigmoid(torch.stack([log_odds, -log_odds]))[..., None]
        scores = scores + weight * (middle * log_vowel + ~is_vowel * log_other)
        is_onset = is_vowel[graph.targets] & (graph.targets % PLACES == 0) & (graph.sources != graph.targets)
        graph = graph.with_weights(graph.log_weights + bonus * is_onset)
        found = forward_backward(scores[None], [len(scores)], graph, arc_counts=True)
        assert found.arc_counts is not None
        return found.occupancy[0] @ middle, float(found.arc_counts[0, is_onset].sum())

    @cached_property
    def _graph(self) -> Graph:
        state = torch.arange(self.size)
        is_other, place, vowel = state >= self.vowel_states, state % PLACES, state // PLACES
        is_first, is_last = is_other | (place == 0), is_other | (place == PLACES - 1)
        inside = ~is_other[:, None] & ~is_other & (vowel[:, None] == vowel) & (state[:, None] <= state)
        allowed = inside | (is_last[:, None] & is_first)
        weights = ((self.counts.cpu() + 0.1) * allowed).log().log_softmax(dim=1)
        # A region may open on the right of an earlier vowel, which it does not count, and close before one has ended.
        initial = (is_other | (place >= 2 * PART_STATES)).log()
        sources, targets = allowed.nonzero().T
        final = (is_other | (place >= PART_STATES)).log()
        return Graph.sparse(state, sources, targets, weights[allowed], initial, final)
