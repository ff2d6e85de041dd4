"""The Viterbi path through a graph, read as words."""

import math

from torch import Tensor

from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.graphs.state_graph import StateGraph, weighted, with_garbage_column
from asrhybrid.hmm import viterbi


def best_path(scores: Tensor, lengths: Tensor, states: StateGraph, log_transitions: Tensor | None) -> list[Hypothesis]:
    """Each utterance's Viterbi path through the graph, as a hypothesis.

    A word's confidence, and the whole fit, are geometric means of how near the path comes to each frame's best.
    """
    graph = weighted(states, log_transitions)
    scores = with_garbage_column(scores, graph)
    best = viterbi(scores, lengths, graph)
    shortfalls = scores.gather(-1, best.labels.clamp_min(0)[..., None])[..., 0] - scores.amax(dim=-1)
    found = []
    for path, arcs, shortfall in zip(best.states.cpu(), best.arcs.cpu(), shortfalls.cpu(), strict=True):
        words, phones, *_ = states.read_path(path, arcs)
        confidences = [math.exp(shortfall[word.start : word.end].mean()) for word in words]
        spoken = sum(word.end - word.start for word in words)  # so that long pauses cannot hide a bad fit
        found.append(Hypothesis(words, phones, confidences, math.exp(shortfall[path >= 0].sum() / max(1, spoken))))
    return found
