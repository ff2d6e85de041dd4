import itertools
import math

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.formats import Segment
from asrhybrid.graphs.durations import TAIL_STAY, duration_graph
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.hmm import log_partition
from asrhybrid.search import PhoneLoop

PHONES = ["a", "b", "c"]
LOOPS = torch.eye(3, dtype=torch.bool)


def counted(times=1, **settings):
    loop = PhoneLoop(PHONES, **settings)
    loop.count([Segmentation(torch.tensor([0, 1, 0, 2, 1, 2, 0]), torch.tensor([2, 1, 4, 3, 2, 2, 1]))] * times)
    return loop


def runs(path):
    return [(label, len(list(group))) for label, group in itertools.groupby(path)]


def test_equation_6():
    total = math.exp(4) + 3 - 1
    expected = torch.where(LOOPS, math.exp(4) / total, 1 / total)
    assert_close(counted(transitions="uniform", bias=4).log_transitions().exp(), expected)


def test_equation_8():
    bigram = torch.tensor([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
    expected = torch.where(LOOPS, math.e, bigram) / (1 + math.e)
    assert_close(counted(transitions="bigram", bias=1, smoothing=1e-9).log_transitions().exp(), expected)


def test_equation_9_is_transitions_over_frames():
    # Phone b lasts 3 frames in all: it stays once, and moves on once to each of the others. Phone c lasts 5.
    expected = torch.tensor([[1 / 3, 1 / 3, 1 / 3], [1 / 5, 1 / 5, 3 / 5]])
    assert_close(counted(2000).log_transitions().exp()[1:], expected, atol=2e-3, rtol=0)


def test_the_duration_graph_weighs_every_segmentation_once():
    torch.manual_seed(0)
    durations, scores = torch.randn(3, 4), torch.randn(7, 3)
    successors = torch.randn(3, 3).fill_diagonal_(-math.inf)

    def weight(path):
        total = scores[range(7), path].sum()
        for label, length in runs(path):
            total += durations[label, min(length, 4) - 1]
            total += math.log((1 - TAIL_STAY) * TAIL_STAY ** (length - 4)) if length >= 4 else 0
        return total + sum(successors[a, b] for (a, _), (b, _) in itertools.pairwise(runs(path)))

    expected = torch.stack([weight(list(path)) for path in itertools.product(range(3), repeat=7)]).logsumexp(0)
    assert_close(log_partition(scores[None], torch.tensor([7]), duration_graph(durations, successors))[0], expected)


@pytest.mark.parametrize("bias", [0, 1, 3])
def test_equation_1_with_the_cross_entropy_cost(bias):
    outputs = torch.rand(6, 3, generator=torch.manual_seed(bias))

    def cost(path):
        templates = torch.eye(3)[list(path)]
        return torch.nn.functional.binary_cross_entropy(outputs, templates, reduction="sum") + bias * len(runs(path))

    best = min(itertools.product(range(3), repeat=6), key=cost)
    loop = counted(transitions="uniform", cost="cross_entropy", bias=bias)
    [found] = loop.decode(outputs.log()[None], torch.tensor([6]))
    assert [(PHONES.index(span.label), span.end - span.start) for span in found.phones] == runs(best)


def test_forced_alignment_keeps_repeated_phones_apart_and_gives_up_on_too_many():
    scores = torch.eye(3)[[0, 0, 1, 1, 1, 2]].clamp_min(0.01).log().expand(2, -1, -1)
    found, none = counted().align(scores, torch.tensor([6, 2]), [["a", "a", "b", "c"], ["a", "b", "c"]])
    assert found.phones == [("a", 0, 1), ("a", 1, 2), ("b", 2, 5), ("c", 5, 6)]
    assert none is None


@pytest.mark.parametrize(
    ("starts", "frames", "durations"),
    [
        ([0, 0.031, 0.068], 10, [3, 4, 3]),
        ([0.02, 0.030, 0.032], 10, [3, 1, 6]),
        ([0, 0.099, 0.12], 10, [8, 1, 1]),
        ([0, 0.01, 0.012], 2, [1, 1]),
    ],
)
def test_label_times_round_to_frames_and_short_phones_keep_one(starts, frames, durations):
    segments = [Segment(label, start, start + 0.001) for label, start in zip(PHONES, starts, strict=True)]
    assert Segmentation.from_times(segments, {"a": 0, "b": 1, "c": 2}, 0.01, frames).durations.tolist() == durations
