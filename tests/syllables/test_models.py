import itertools
import math

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.features.dataset import Batch, Example
from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Span
from asrhybrid.syllables.anchored import AnchoredDecoder, Stretch
from asrhybrid.syllables.models import SyllableModels, split_scores
from asrhybrid.syllables.units import plain_phones, syllables_of
from recipes.syllable_vowelspot.objectives import Clamp, ConditionalLikelihood

FRAMES = 6


@pytest.fixture
def models():
    models = SyllableModels(["s"], ["a"], ["s a", "a s"], ["s a"])
    torch.nn.init.normal_(models.log_weights, generator=torch.manual_seed(0))
    return models


def every_path(models, scores, starts):
    """(score by eq. 4, states, frames at which a phone begins) for every walk along the arcs."""
    columns, weights, scores = len(models.sounds), models.log_weights.tolist(), scores.tolist()
    labels = [models.sounds.index(sound) for sound in models.states]
    paths = [(scores[0][labels[state]], [state], [0]) for state in starts]
    for frame in range(1, len(scores)):
        paths = [
            (
                total
                + weights[arc]
                + scores[frame - 1][columns + 2 * labels[source] + (begins or source != target)]
                + scores[frame][labels[target]],
                [*states, target],
                onsets + [frame] * begins,
            )
            for total, states, onsets in paths
            for (source, target, begins), arc in models.arcs.items()
            if source == states[-1]
        ]
    return paths


def spans(models, states, onsets):
    return [Span(models.states[states[a]].phone, a, b) for a, b in itertools.pairwise([*onsets, len(states)])]


def test_syllables_run_across_pauses_and_end_at_the_last_vowel():
    labels = ["h#", "eh", "f", "pau", "epi", "s", "tcl", "t", "aa", "iy", "kcl", "dcl", "jh", "ax", "s", "h#"]
    phones = plain_phones([Segment(label, n, n + 1) for n, label in enumerate(labels)])
    assert syllables_of([Span(p.label, p.start, p.end) for p in phones], {"eh", "aa", "iy", "ax"}) == [
        ("eh", 1, 2),
        ("f_s_t_aa", 2, 9),
        ("iy", 9, 10),
        ("k_jh_ax", 10, 14),
    ]


def test_a_frequent_syllable_has_four_states_and_any_other_can_be_composed():
    models = SyllableModels.counted(
        [["<sil>", "s", "a", "a", "t", "s", "a"]] * 3, {"s", "t", "k", "a", "o"}, {"a", "o"}, 2, 2
    )
    for syllable in (["a"], ["s", "a"], ["t", "s", "a"]):
        assert sum(map(len, models.states_for(syllable))) == 4
    for said in itertools.product(["<sil>", "s", "t", "k", "a", "o"], repeat=4):
        if ("<sil>", "<sil>") not in itertools.pairwise(said):
            clamp = Clamp.of([Span(phone, 3 * n, 3 * n + 3) for n, phone in enumerate(said)], models, slack=0)
            first, last = models.states_for(said)[0][0], models.states_for(said)[-1][-1]
            assert (len(clamp.frame_phones), models.loop.log_initial[first], models.loop.log_final[last]) == (12, 0, 0)


def test_equation_9_against_every_path(models):
    scores = torch.randn(1, FRAMES, 3 * len(models.sounds), requires_grad=True)
    said = [Span("<sil>", 0, 1), Span("s", 1, 3), Span("a", 3, 6)]
    own_states = {state for states in models.states_for(["<sil>", "s", "a"]) for state in states}
    paths = every_path(models, scores[0], models.loop.log_initial.isfinite().nonzero().flatten().tolist())
    paths = [path for path in paths if models.loop.log_final[path[1][-1]] == 0]

    def agrees(states, onsets):
        found = spans(models, states, onsets)
        near = all(abs(a.start - b.start) <= 1 for a, b in zip(found, said, strict=False))
        return [span.label for span in found] == ["<sil>", "s", "a"] and near and set(states) <= own_states

    free, own = torch.tensor([path[0] for path in paths]), torch.tensor([p[0] for p in paths if agrees(*p[1:])])
    batch = Batch([Example(None, None, FRAMES, Clamp.of(said, models, slack=1))], scores, torch.tensor([FRAMES]))
    loss = ConditionalLikelihood(models)(lambda features, _: (features, models.log_weights), batch)
    assert_close(loss.total, free.logsumexp(0) - own.logsumexp(0))

    # Globally normalised: a factor on all of a frame's match scores changes nothing.
    [gradient] = torch.autograd.grad(loss.total, scores)
    assert_close(gradient[0, :, : len(models.sounds)].sum(dim=1), torch.zeros(FRAMES), atol=1e-5, rtol=0)


@pytest.mark.parametrize("anchors", [[], [3], [2, 5], [2, 4]])
def test_the_anchored_search_finds_the_best_path_with_one_vowel_at_each_anchor(models, anchors):
    scores = 2 * torch.randn(1, FRAMES, 3 * len(models.sounds))
    best = (-math.inf, [])
    for total, *path in every_path(
        models, scores[0], [n for n, sound in enumerate(models.states) if sound.phone != "a"]
    ):
        vowels = [span for span in spans(models, *path) if span.label == "a"]
        if len(vowels) == len(anchors) and all(v.start < a < v.end for v, a in zip(vowels, anchors, strict=True)):
            best = max(best, (total, spans(models, *path)))
    [found] = AnchoredDecoder(models).read(*split_scores(scores, len(models.sounds)), [Stretch(0, 0, FRAMES, anchors)])
    assert (found.score, found.phones) == (pytest.approx(best[0], abs=1e-4), best[1])


def test_without_a_bigram_every_syllable_is_as_likely_after_any_other():
    models = SyllableModels(["t", "k"], ["a", "i"], [], ["t a"], bigram=False)
    models.log_weights.data.normal_()
    weights = models.arc_weights()
    ends = {number for number, sound in enumerate(models.states) if sound.part == 3}
    between = [
        number
        for (source, target, begins), number in models.arcs.items()
        if begins and source in ends and models.states[target].phone != "<sil>"
    ]
    assert len(between) == 10
    assert len(weights[between].unique()) == 1 < len(weights.unique())
