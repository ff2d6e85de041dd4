"""A batch's arcs, arranged for tensor operations, and one frame's step along them."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from .batch import Problem

Slots = tuple[Tensor, ...]  # a value for each self-loop [B, S], step to the next state [B, S - 1] and other arc [B, R]


class Arcs:
    """Most arcs in speech graphs are self-loops or steps to the next state, which need only slices.

    The others are gathered and scattered, which costs O(arcs) however unevenly they are spread over the states.
    """

    def __init__(self, batch: Problem) -> None:
        size, states, count = len(batch.lengths), batch.labels.shape[1], batch.sources.shape[1]
        numbers = torch.arange(count, device=batch.sources.device).expand_as(batch.sources)
        allowed, distance = batch.log_weights > -math.inf, batch.targets - batch.sources

        # The first arc to claim a slot gets it. The number `count` stands for no arc, and the last slot for no slot.
        spare = 2 * states - 1
        claims = (distance * states + batch.sources).where(allowed & (distance >= 0) & (distance <= 1), spare)
        fixed = numbers.new_full((len(numbers), spare + 1), count).scatter_reduce_(1, claims, numbers, "amin")
        fixed[:, spare] = count
        is_other = allowed & (fixed.gather(1, claims) != numbers)
        others = numbers.where(is_other, count).sort(1).values[:, : int(is_other.sum(1).max())]

        self._numbers = torch.cat([fixed[:, :spare], others], 1).expand(size, -1)
        self._widths = [states, states - 1, others.shape[1]]
        self._sources, self._targets = (
            pad(ends, (0, 1)).gather(1, others).expand(size, -1) for ends in (batch.sources, batch.targets)
        )

    def arrange(self, by_arc: Tensor, empty: float) -> Tensor:
        """[B, A] -> [B, slots]"""
        return pad(by_arc, (0, 1), value=empty).gather(1, self._numbers)

    def split(self, by_slot: Tensor) -> Slots:
        return by_slot.split_with_sizes(self._widths, 1)

    def step_sum(self, weights: Slots, values: Tensor, backwards: bool = False) -> Tensor:
        """[B, S] -> [B, S]: for each state, the sum over its arcs of their weight times their origin's value."""
        loops, steps, others = weights
        out = values * loops
        before, after, origins, ends = self._oriented(values, out, backwards)
        after.addcmul_(before, steps)
        return out.scatter_add_(1, ends, values.gather(1, origins).mul_(others)) if others.numel() else out

    def step_max(self, weights: Slots, values: Tensor) -> Tensor:
        """`step_sum` for the best arc alone, in logs."""
        loops, steps, others = weights
        out = values + loops
        before, after, origins, ends = self._oriented(values, out, backwards=False)
        after.clamp_(min=before + steps)
        return out.scatter_reduce_(1, ends, values.gather(1, origins).add_(others), "amax") if others.numel() else out

    def step_log_sum(self, weights: Slots, values: Tensor, backwards: bool = False) -> Tensor:
        """`step_sum` in logs."""
        loops, steps, others = weights
        out = values + loops
        before, after, origins, ends = self._oriented(values, out, backwards)
        torch.logaddexp(after, before + steps, out=after)
        if not others.numel():
            return out
        flow = values.gather(1, origins).add_(others)
        peaks = out.scatter_reduce(1, ends, flow, "amax")
        return _exp_below(out, peaks).scatter_add_(1, ends, _exp_below(flow, peaks.gather(1, ends))).log_().add_(peaks)

    def _oriented(self, values: Tensor, out: Tensor, backwards: bool) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Views of the values before each step and the results after it; the other arcs' origins and ends."""
        if backwards:
            return values[:, 1:], out[:, :-1], self._targets, self._sources
        return values[:, :-1], out[:, 1:], self._sources, self._targets


def _exp_below(log_values: Tensor, peaks: Tensor) -> Tensor:
    """In place. Terms 80 below their peak add nothing, and exp is many times slower where it underflows."""
    return log_values.sub_(peaks).clamp_(min=-80).nan_to_num_(nan=0.0).exp_()
