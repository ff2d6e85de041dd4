"""Scores are made up from a known path, so that the true times are known."""

import random

import pytest
import torch

from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE
from asrhybrid.search.alignment import align_words

PHONES = "abcdefghijklmnop"
MODELS = PhoneModels.context_free(PHONES, 3)
LETTERS = PronunciationModel.of({phone: [Pronunciation((phone,))] for phone in PHONES}, guess="letters")


def words_of(choose, count):
    return ["".join(choose.sample(PHONES, choose.randint(2, 5))) for _ in range(count)]


def spoken(words, choose, lead, pauses=(), pause_frames=15):
    """Scores in which the true state leads the noise by `lead`, and each word's first frame."""
    silence = MODELS.column(SILENCE, 0, SILENCE)
    columns, starts = [silence] * 20, []
    for place, word in enumerate(words):
        columns += [silence] * pause_frames * (place in pauses)
        starts.append(len(columns))
        columns += [c for p in word for c in MODELS.chain(p, SILENCE, SILENCE) for _ in range(choose.randint(1, 4))]
        columns += [silence] * choose.choice([0, 0, 0, 25])
    columns += [silence] * 20
    scores = torch.randn(len(columns), len(MODELS.names), generator=torch.Generator().manual_seed(len(columns)))
    scores[torch.arange(len(columns)), columns] += lead
    return scores, starts


def aligned(scores, text):
    lengths = torch.tensor([len(scores)])
    return align_words(scores[None], lengths, [text], LETTERS, MODELS, MODELS.log_transitions(), 0.1, breaks=())[0]


@pytest.mark.parametrize(("seed", "missing", "unspoken"), [(0, 30, 20), (1, 200, 0), (2, 0, 400)])
def test_missing_and_unspoken_text_move_no_word(seed, missing, unspoken):
    choose = random.Random(seed)
    before, left_out, between, never_said, after = (words_of(choose, n) for n in (40, missing, 60, unspoken, 200))
    scores, starts = spoken([*before, *left_out, *between, *after], choose, 4.0, [40, 40 + missing, 100 + missing])
    truth = [*starts[:40], *starts[40 + missing : 100 + missing], *[None] * unspoken, *starts[100 + missing :]]
    found = aligned(scores, [*before, *between, *never_said, *after])

    times = {place: word.start for place, word in zip(found.places, found.words, strict=True)}
    wrong = [p for p, true in enumerate(truth) if (p in times if true is None else abs(times.get(p, -9) - true) > 3)]
    assert len(wrong) <= 3
    assert sum(gap.end - gap.start for gap in found.untranscribed) == pytest.approx(
        starts[40 + missing] - starts[40], abs=60
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_pauses_of_a_missing_paragraph_draw_no_word_into_it(seed):
    choose = random.Random(seed)
    before, left_out, after = (words_of(choose, n) for n in (30, 60, 30))
    pauses = [30, 90, *choose.sample(range(31, 90), 25)]
    scores, starts = spoken([*before, *left_out, *after], choose, 4.0, pauses, pause_frames=60)
    found = aligned(scores, [*before, *after])
    assert [word.start for word in found.words] == pytest.approx([*starts[:30], *starts[90:]], abs=3)


@pytest.mark.parametrize("lead", [0.0, 1.0, 8.0])
def test_a_right_text_is_kept_whole_however_poor_the_model(lead):
    choose = random.Random(3)
    words = words_of(choose, 200)
    found = aligned(spoken(words, choose, lead)[0], words)
    assert found.labels == words
    assert not found.untranscribed


def test_other_speech_at_the_ends_of_a_clip_moves_no_word():
    choose = random.Random(4)
    words = words_of(choose, 9)
    scores, starts = spoken(words, choose, lead=5.0, pauses=[2, 7])
    found = aligned(scores, words[2:-2])
    assert [word.start for word in found.words] == pytest.approx(starts[2:-2], abs=2)
    assert len(found.untranscribed) == 2


def test_a_text_that_cannot_fit_is_refused():
    choose = random.Random(5)
    assert aligned(spoken(words_of(choose, 3), choose, lead=5.0)[0], words_of(choose, 60)) is None
