import itertools
import math
from pathlib import Path

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.corpora import Utterance
from asrhybrid.features.augmentation import Augmentation
from asrhybrid.features.dataset import Batch, Example, FeatureSet
from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.state_graph import StateGraph, weighted
from asrhybrid.hmm import log_partition
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets import ConvNet
from asrhybrid.training import Muon
from asrhybrid.training.lfmmi import LFMMI, TimeLimits
from asrhybrid.training.muon import orthogonalised
from asrhybrid.training.targets import with_halved_targets, with_transcripts

SEQUENCES = [["A", "B"], ["A", "B"], ["A", "B", SILENCE], ["B", "A"], [SILENCE, "B"]]
LOOPS = [PhoneGraph.loop, PhoneGraph.unlabelled_loop]
LEXICON = {"ab": [Pronunciation(("A", "B"))], "ba": [Pronunciation(("B", "A"))], "b": [Pronunciation(("B",))]}


def models():
    return PhoneModels.left_biphones("AB", [[Segment(p, 0, 1) for p in phones] for phones in SEQUENCES * 2], 2, step=1)


def summed_timings(scores, phone_models, phones):
    """By enumeration: a phone spends some frames in its first state and any in its second. Each step costs a half."""
    total, frames = 0.0, len(scores)
    for cuts in itertools.combinations(range(1, frames), len(phones) - 1):
        weight = 0.5 ** (frames - 1)
        for before, phone, start, end in zip([SILENCE, *phones], phones, [0, *cuts], [*cuts, frames], strict=False):
            chain = phone_models.chain(phone, before, SILENCE)
            turns = [end] if phone == SILENCE else range(start + 1, end + 1)
            weight *= sum(math.exp(scores[start:t, chain[0]].sum() + scores[t:end, chain[-1]].sum()) for t in turns)
        total += weight
    return total


def test_the_loss_is_minus_the_log_posterior_of_the_transcript():
    phone_models, frames = models(), 5
    phone_models.stay.fill_(0.5)
    ngram, columns = PhoneNgram(phone_models, SEQUENCES), len(phone_models.names)
    scores = torch.randn(1, frames, columns, generator=torch.Generator().manual_seed(0)).log_softmax(dim=-1)
    examples = FeatureSet([Example(Utterance("u", "s", Path(), ("ab",)), Path(), frames)], None)
    batch = Batch(
        with_transcripts(examples, phone_models, LEXICON, 0.1, ngram).examples, scores, torch.tensor([frames])
    )
    denominator = StateGraph.expand(ngram.denominator(), phone_models)
    objective = LFMMI(denominator, phone_models.log_transitions(), torch.zeros(columns), 1.0, 0.0)

    # Counted by hand. A history is the last phone, and for A and B whether the one before was their usual one.
    following = {
        "": {"A": 0.6, "B": 0.2, SILENCE: 0.2},
        "usual A": {"B": 1},
        "other A": {None: 1},
        "usual B": {None: 2 / 3, SILENCE: 1 / 3},
        "other B": {"A": 0.5, None: 0.5},
        f"other {SILENCE}": {"B": 0.5, None: 0.5},
    }

    def share(phones):
        history, before, product = "", SILENCE, 1.0
        for phone in [*phones, None]:
            product *= following[history].get(phone, 0)
            history, before = (
                f"{'usual' if (before, phone) in [(SILENCE, 'A'), ('A', 'B')] else 'other'} {phone}",
                phone,
            )
        return product

    sequences = [phones for n in range(1, frames + 1) for phones in itertools.product(["A", "B", SILENCE], repeat=n)]
    weights = {p: share(p) * summed_timings(scores[0], phone_models, p) for p in sequences if share(p)}
    expected = -math.log((weights["A", "B"] + weights["A", "B", SILENCE]) / sum(weights.values()))
    assert float(objective(lambda features, _: features, batch).total) == pytest.approx(expected, abs=1e-4)


def test_halved_targets_give_an_odd_frame_to_the_first_state():
    phone_models = models()
    phones = (Segment("A", 0, 0.3), Segment("B", 0.3, 0.32), Segment(SILENCE, 0.32, 0.6))
    examples = FeatureSet([Example(Utterance("u", "s", Path(), phones=phones), Path(), 6)], None)
    [example] = with_halved_targets(examples, phone_models, 0.1).examples
    a, b, silence = (phone_models.chain(*pair, SILENCE) for pair in [("A", SILENCE), ("B", "A"), (SILENCE, "B")])
    assert example.target.classes.flatten().tolist() == [a[0], a[0], a[1], b[0], *silence * 2]


def test_the_compact_word_loop_weighs_every_path_as_the_plain_one_does():
    lexicon = LEXICON | {"aba": [Pronunciation(("A", "B", "A")), Pronunciation(("A", "A"), 0.2)]}
    phone_models, weights = models(), {"ab": -1.0, "ba": -2.0, "b": -0.5, "aba": -1.5}
    scores = torch.randn(3, 12, len(phone_models.names), generator=torch.Generator().manual_seed(0))
    graphs = (StateGraph.expand(loop(weights, lexicon, 0.1), phone_models) for loop in LOOPS)
    plain, compact = (weighted(graph, phone_models.log_transitions()) for graph in graphs)
    assert_close(log_partition(scores, [12, 5, 1], compact), log_partition(scores, [12, 5, 1], plain))


def test_the_convolutional_net_ignores_padding():
    torch.manual_seed(0)
    net, features = ConvNet(30, 7, stack=3, maps=4, width=16, blocks=2).eval(), torch.randn(2, 12, 30)
    assert_close(net(features, torch.tensor([12, 5]))[1, :5], net(features[1:, :5], torch.tensor([5]))[0])


def test_newton_schulz_comes_near_the_polar_factor():
    matrix = torch.randn(40, 10, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    core = left.T @ orthogonalised(matrix, 5) @ right.T
    assert_close(core, core.diag().diag(), atol=1e-4, rtol=0)
    assert ((core.diag() > 0.65) & (core.diag() < 1.25)).all()


def test_muon_moves_a_vector_as_adam_does_and_solves_least_squares():
    torch.manual_seed(0)
    inputs, truth, layer = torch.randn(50, 4), torch.nn.Linear(4, 3), torch.nn.Linear(4, 3)
    twin = layer.bias.detach().clone().requires_grad_()
    ours, adam = Muon(layer.parameters(), lr=0.02), torch.optim.Adam([twin], lr=0.02, betas=(0.9, 0.98))
    for step in range(150):
        ours.param_groups[0]["lr"] = adam.param_groups[0]["lr"] = 0.1 * (1 - step / 150)
        ours.zero_grad()
        (layer(inputs) - truth(inputs).detach()).square().mean().backward()
        twin.grad = layer.bias.grad
        ours.step(), adam.step()
    assert_close(layer.bias, twin)
    assert_close(layer.weight, truth.weight, atol=0.03, rtol=0)


def test_warping_moves_a_peak_a_little_and_alike_in_every_stacked_spectrum():
    torch.manual_seed(0)
    spectra = torch.zeros(50, 4, 3, 40).index_fill(-1, torch.tensor([20]), 1.0)
    warped = Augmentation(0, 0, 0, stack=3, warp=0.05).apply(spectra.flatten(2), torch.ones(120), 1.0).view_as(spectra)
    peaks = warped.argmax(dim=-1).flatten(1)
    assert (peaks == peaks[:, :1]).all()
    assert set(peaks.flatten().tolist()) == {18, 19, 20, 21, 22}


def test_time_limits_keep_each_phone_near_its_alignment():
    phone_models = models()
    phones = (Segment(SILENCE, 0, 3), Segment("A", 3, 4), Segment("B", 4, 8))
    batch = Batch([Example(Utterance("u", "s", Path(), phones=phones), Path(), 8)], torch.zeros(1, 8, 1), None)
    [forbidden] = TimeLimits(phone_models, step=1, tolerance=1).forbidden(batch)
    for phone, frames in [(SILENCE, [0, 1, 2, 3]), ("A", [2, 3, 4]), ("B", [3, 4, 5, 6, 7])]:
        for before in (SILENCE, "A", "B"):
            for column in phone_models.chain(phone, before, SILENCE):
                assert (~forbidden[:, column]).nonzero().flatten().tolist() == frames
