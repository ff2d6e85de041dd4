"""A phone loop with explicit duration probabilities, as an ordinary graph of states."""

import math

import torch
from torch import Tensor

from asrhybrid.hmm import Graph

TAIL_STAY = 0.9


def duration_graph(log_durations: Tensor, log_successors: Tensor) -> Graph:
    """A phone loop in which lasting d frames weighs `log_durations[phone, d - 1]`.

    `log_durations` is [phones, D], and `log_successors` [from, to].
    The last bin is for D frames or more, and is spread over them geometrically.

    A phone has D + 1 states: a chain that counts D - 1 frames, one for its last frame, and one for lasting a single
    frame. So it has two ways in and two ways out, and the arcs between phones do not grow with D.
    """
    phones, longest = log_durations.shape
    states = torch.arange(phones * (longest + 1)).view(phones, longest + 1)
    chain, last, single = states[:, :-2], states[:, -2], states[:, -1]
    ending = log_durations[:, 1:].clone()
    ending[:, -1] += math.log(1 - TAIL_STAY)

    arcs = [
        (chain[:, :-1], chain[:, 1:], torch.zeros(())),
        (chain[:, -1], chain[:, -1], torch.tensor(math.log(TAIL_STAY))),
        (chain, last[:, None], ending),
    ]
    for way_out in (last, single):
        arcs.append((way_out[:, None], chain[:, 0], log_successors))
        arcs.append((way_out[:, None], single, log_successors + log_durations[:, 0]))
    columns = zip(*(torch.broadcast_tensors(*group) for group in arcs), strict=True)
    sources, targets, weights = (torch.cat([part.flatten() for part in column]) for column in columns)

    initial, final = torch.full((2, states.numel()), -math.inf)
    initial[chain[:, 0]], initial[single] = 0, log_durations[:, 0]
    final[last] = final[single] = 0
    labels = torch.arange(phones).repeat_interleave(longest + 1)
    return Graph.sparse(labels, sources, targets, weights, initial, final)
