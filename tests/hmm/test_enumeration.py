"""Every result against a list of all paths, on random small graphs."""

import math
from collections import Counter
from dataclasses import replace

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.hmm import Graph, forward_backward, forward_backward_tables, sample_paths, viterbi

FRAMES, COLUMNS, ARC_COLUMNS = 4, 3, 2
CASES = 25


def random_weights(*shape, spread):
    weights = spread * torch.randn(shape, dtype=torch.float64)
    return weights.masked_fill(torch.rand(shape) < 0.15, -math.inf)


def random_graph(spread, dense=False):
    states, arcs = int(torch.randint(1, 5, ())), int(torch.randint(0, 10, ()))
    labels = torch.randint(COLUMNS, (states,))
    initial, final = random_weights(2, states, spread=spread)
    if dense:
        graph = Graph.dense(initial, random_weights(states, states, spread=spread), final, labels)
        return replace(graph, arc_labels=graph.arc_labels % ARC_COLUMNS)
    sources, targets = torch.randint(states, (2, arcs))
    weights, arc_labels = random_weights(arcs, spread=spread), torch.randint(ARC_COLUMNS, (arcs,))
    return Graph.sparse(labels, sources, targets, weights, initial, final, arc_labels)


def all_paths(graph, scores, arc_scores):
    """(score, states, arcs) of each allowed path through one utterance."""
    labels, arc_labels = graph.labels.tolist(), graph.arc_labels.tolist()
    arcs = list(enumerate(zip(graph.sources.tolist(), graph.targets.tolist(), graph.log_weights.tolist(), strict=True)))
    paths = [(w + scores[0][labels[s]], [s], []) for s, w in enumerate(graph.log_initial.tolist()) if scores]
    for frame, arc_frame in zip(scores[1:], arc_scores[1:], strict=True):
        paths = [
            (score + weight + arc_frame[arc_labels[arc]] + frame[labels[target]], [*states, target], [*taken, arc])
            for score, states, taken in paths
            for arc, (source, target, weight) in arcs
            if source == states[-1]
        ]
    paths = [(score + graph.log_final[states[-1]].item(), states, taken) for score, states, taken in paths]
    return [path for path in paths if path[0] > -math.inf]


def random_batches(kind, spread, with_arc_scores):
    """Each batch, with each utterance's own graph and paths."""
    for _ in range(CASES):
        lengths = [FRAMES, *torch.randint(FRAMES + 1, (2,)).tolist()]
        graphs = [random_graph(spread, dense=kind == "dense") for _ in lengths]
        graph = Graph.stack(graphs) if kind == "stacked" else graphs[0]
        graphs = graphs if kind == "stacked" else [graph] * len(lengths)
        scores = random_weights(len(lengths), FRAMES, COLUMNS, spread=spread)
        arc_scores = random_weights(len(lengths), FRAMES, ARC_COLUMNS, spread=spread)
        arc_scores = arc_scores if with_arc_scores else torch.zeros_like(arc_scores)
        paths = [
            all_paths(own, scores[b, :length].tolist(), arc_scores[b, :length].tolist())
            for b, (own, length) in enumerate(zip(graphs, lengths, strict=True))
        ]
        yield scores, lengths, graph, arc_scores if with_arc_scores else None, list(zip(graphs, paths, strict=True))


# A spread of hundreds of nats defeats scaled probabilities, and so exercises the recursion in logs.
@pytest.mark.parametrize("spread", [1, 500])
@pytest.mark.parametrize("with_arc_scores", [False, True])
@pytest.mark.parametrize("kind", ["dense", "shared", "stacked"])
class TestAgainstEnumeration:
    def test_forward_backward_sums_every_path(self, kind, spread, with_arc_scores, backend):
        for scores, lengths, graph, arc_scores, utterances in random_batches(kind, spread, with_arc_scores):
            found = forward_backward(scores, lengths, graph, arc_scores=arc_scores, arc_counts=True, backend=backend)
            occupancy, arc_counts = torch.zeros_like(scores).numpy(), torch.zeros_like(found.arc_counts).numpy()
            for b, (own, paths) in enumerate(utterances):
                total = torch.tensor([path[0] for path in paths], dtype=torch.float64).logsumexp(0)
                assert_close(found.log_partition[b], total, atol=1e-10, rtol=1e-12)
                for score, states, arcs in paths:
                    probability = math.exp(score - total.item())
                    occupancy[b, range(len(states)), own.labels.numpy()[states]] += probability
                    for arc in arcs:
                        arc_counts[b, arc] += probability
            assert_close(found.occupancy.numpy(), occupancy, atol=1e-10, rtol=0)
            assert_close(found.arc_counts.numpy(), arc_counts, atol=1e-10, rtol=0)

    def test_the_tables_sum_every_path_through_each_state_and_arc(self, kind, spread, with_arc_scores):
        for scores, lengths, graph, arc_scores, utterances in random_batches(kind, spread, with_arc_scores):
            found = forward_backward_tables(scores, lengths, graph, arc_scores=arc_scores)
            by_state, by_arc = (torch.zeros_like(table) for table in (found.state_posteriors, found.arc_posteriors))
            for b, (own, paths) in enumerate(utterances):
                total = torch.tensor([path[0] for path in paths], dtype=torch.float64).logsumexp(0)
                assert_close(found.log_partition[b], total, atol=1e-10, rtol=1e-12)
                for score, states, arcs in paths:
                    by_state[b, range(len(states)), states] += math.exp(score - total)
                    by_arc[b, range(1, len(states)), arcs] += math.exp(score - total)
                if paths:
                    assert_close((found.log_alpha[b] + found.log_beta[b] - total).exp(), by_state[b])
                    first = own.log_initial + scores[b, 0, own.labels]
                    assert_close(found.log_alpha[b, 0, : len(first)], first)
                    assert_close(found.log_beta[b, lengths[b] - 1, : len(first)], own.log_final)
            assert_close(found.state_posteriors, by_state, atol=1e-9, rtol=0)
            assert_close(found.arc_posteriors, by_arc, atol=1e-9, rtol=0)

    def test_paths_are_drawn_as_often_as_they_are_probable(self, kind, spread, with_arc_scores):
        draws = 400
        for scores, lengths, graph, arc_scores, utterances in random_batches(kind, spread, with_arc_scores):
            found = sample_paths(scores, lengths, graph, draws, arc_scores=arc_scores)
            for b, (own, paths) in enumerate(utterances):
                if not paths:
                    assert (found.states[b] == -1).all() & (found.log_probability[b] == -math.inf).all()
                    continue
                total = torch.tensor([path[0] for path in paths], dtype=torch.float64).logsumexp(0).item()
                exact = {(*states, -1, *arcs): score - total for score, states, arcs in paths}
                states, arcs = found.states[b, :, : lengths[b]], found.arcs[b, :, : lengths[b]]
                drawn = list(map(tuple, torch.cat([states, arcs], dim=1).tolist()))
                assert found.log_probability[b].tolist() == pytest.approx([exact[path] for path in drawn], abs=1e-8)
                counts = Counter(drawn)
                assert max(abs(counts[path] / draws - math.exp(exact[path])) for path in exact) < 0.11
                assert found.labels[b, :, : lengths[b]].equal(own.labels[states])

    def test_viterbi_finds_a_best_path(self, kind, spread, with_arc_scores, backend):
        for scores, lengths, graph, arc_scores, utterances in random_batches(kind, spread, with_arc_scores):
            found = viterbi(scores, lengths, graph, arc_scores=arc_scores, backend=backend)
            for b, (own, paths) in enumerate(utterances):
                best = max((path[0] for path in paths), default=-math.inf)
                assert found.score[b].item() == pytest.approx(best, abs=1e-9)
                winners = [(states, [-1, *arcs]) for score, states, arcs in paths if score > best - 1e-9] or [([], [])]
                expected = [
                    [row + [-1] * (FRAMES - len(row)) for row in (own.labels[states].tolist(), states, arcs)]
                    for states, arcs in winners
                ]
                assert [found.labels[b].tolist(), found.states[b].tolist(), found.arcs[b].tolist()] in expected


def test_ties_go_to_the_lowest_state_and_arc(backend):
    graph = Graph.sparse([0, 0], [1, 0, 0, 0, 1], [0, 0, 0, 1, 1], [0] * 5, [0, 0], [0, 0])
    path = viterbi(torch.zeros(1, 4, 1), [4], graph, backend=backend)
    assert path.states.tolist() == [[1, 0, 1, 0]]
    assert path.arcs.tolist() == [[-1, 0, 3, 0]]
