import itertools

import pytest
import torch

from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.language.phones import plain, relabelled, with_word_dependent_phones
from asrhybrid.recognizer.acoustic_model import FrameScores
from asrhybrid.search.boundaries import mean_boundaries, spectral_change


def test_an_edge_is_its_mean_over_all_paths():
    torch.manual_seed(0)
    models, scores, gains = PhoneModels.context_free("abc", states=1), torch.randn(7, 4), torch.rand(7)
    pairs = torch.tensor(list(itertools.combinations(range(1, 7), 2)))
    weights = [scores[:b, 0].sum() + scores[b:c, 1].sum() + scores[c:, 2].sum() + gains[b] + gains[c] for b, c in pairs]
    expected = torch.stack(weights).softmax(dim=0) @ pairs.float()
    found = mean_boundaries(scores, gains, [Span("a", 0, 2), Span("b", 2, 5), Span("c", 5, 7)], models)
    assert found == pytest.approx(dict(zip([2, 5], expected.tolist(), strict=True)), abs=1e-4)


def test_an_edge_after_a_long_phone_is_drawn_to_a_change_in_the_spectrum():
    features = (torch.arange(1000) >= 902).float()[:, None]
    phones, models = [Span("a", 0, 900), Span("b", 900, 1000)], PhoneModels.context_free("ab", states=1)
    found = mean_boundaries(torch.zeros(1000, 3), 40 * spectral_change(features), phones, models)
    assert found == pytest.approx({900: 902}, abs=0.01)


def test_no_word_moves_across_a_stretch_that_was_left_out():
    starts = 0.01 * torch.arange(60, dtype=torch.float64) + 5 * (torch.arange(60) >= 40)
    heard, words = FrameScores(starts, starts, starts, 0.01), [Span("a", 0, 20), Span("b", 20, 40), Span("c", 40, 60)]
    timed = heard.timed(Hypothesis(words, []), {20: 21.5, 40: 40.5})
    assert [(word.start, word.end) for word in timed.words] == [(0, 0.215), (0.215, 0.4), (5.4, 5.6)]


def test_own_phones_follow_the_pronunciation_that_was_aligned():
    lexicon = {"for": [Pronunciation(("f", "o")), Pronunciation(("f", "o", "r"))], "oh": [Pronunciation(("o",))]}
    own = with_word_dependent_phones(lexicon, {"for"})
    said = [Segment(label, at, at + 1) for at, label in enumerate(["<sil>", "f", "o", "r", "<unk>", "o"])]
    labels = [phone.label for phone in relabelled(said, ["for", "strange", "oh"], own)]
    assert labels == ["<sil>", *own["for"][1].phones, "<unk>", "o"]
    assert [plain(label) for label in labels] == [phone.label for phone in said]
    assert labels[2] != labels[5]


def test_a_stretch_that_was_left_out_becomes_frames_that_only_silence_fits():
    starts = torch.tensor([0.0, 0.01, 2.0, 2.01, 4.0], dtype=torch.float64)
    heard = FrameScores(torch.zeros(5, 1), torch.tensor([1.0, 0.0]).repeat(5, 1), starts, 0.01).with_pauses([1, 1])
    assert heard.scores.argmax(dim=1).tolist() == [0, 0, 1, 1, 0, 0, 1, 1, 0]
    assert heard.starts.tolist() == pytest.approx([0, 0.01, 0.02, 0.03, 2, 2.01, 2.02, 2.03, 4])
