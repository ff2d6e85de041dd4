import itertools
import math

import pytest
import torch

from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE, at_word_start
from asrhybrid.language.subwords import SPACE, cut_words, estimate_subwords
from asrhybrid.language.trie import advance
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary

LETTERS = PronunciationModel([], guess="letters", word_starts=True)
TEXT = [["ab", "ba"], ["bab", "a"], ["ab", "ab", "b"]]


def decoder(sentences=TEXT, dictionary=LETTERS):
    subwords, ngrams = estimate_subwords(sentences, dictionary, 3)
    phones = sorted({each for _, phone in subwords for each in (phone, at_word_start(phone))})
    vocabulary = OpenVocabulary(dictionary, ngrams, phones, subwords)
    return StackDecoder(PhoneModels.context_free(phones, 1), vocabulary, beam=500, word_beam=500, stack_size=200)


def clear_scores(search, frames):
    """A capital is a letter that begins a word, and a dot is silence."""
    names = [SILENCE if mark == "." else at_word_start(mark.lower()) if mark.isupper() else mark for mark in frames]
    scores = 30.0 * torch.eye(len(search.models.names))[[search.models.names.index(name) for name in names]]
    return scores[None], torch.tensor([len(frames)])


def test_it_spells_a_new_word_with_its_times_and_confidence():
    search = decoder()
    [found] = search.decode(*clear_scores(search, "..AAbbaa.BBaaAbb"))
    assert found.words == [("aba", 2, 8), ("ba", 9, 13), ("ab", 13, 16)]
    assert len(found.confidences) == 3
    assert min(found.confidences) > 0.5


def test_a_known_word_wins_where_the_sound_cannot_tell():
    search = decoder([["abc"], ["bd"]] * 3)
    for start, word in [("Ab", "abc"), ("B", "bd")]:
        scores, lengths = clear_scores(search, f"{start}c")
        scores[0, -1, search.models.names.index("d")] = 30
        assert search.decode(scores, lengths)[0].labels == [word]


def test_the_n_best_words_are_those_of_enumeration():
    search, frames = decoder(), 4
    models, vocabulary = search.models, search.vocabulary
    scores = 2 * torch.randn(frames, len(models.names), generator=torch.Generator().manual_seed(1))
    relative, best = scores - scores.amax(dim=1, keepdim=True), {}

    def log_probability(tokens):
        ngrams, state, total = vocabulary.ngrams, vocabulary.ngrams.start, 0.0
        for token in tokens:
            score, state = advance(ngrams.tables, state, ngrams.ids[token])
            total += score
        return total

    # Each frame is silence, begins a subword, or goes on with the one before.
    for path in itertools.product(["pause", "stay", *itertools.product("01", [False, True])], repeat=frames):
        total, text, tokens, phone = 0.0, "", [], SILENCE
        for frame, step in enumerate(path):
            if step == "pause":
                phone, total = SILENCE, total + math.log(0.9)
            elif step == "stay":
                total += -math.inf if phone == SILENCE else math.log(0.6)
            else:
                token, begins = step
                letter = "ab"[int(token)]
                total += -math.inf if phone == SILENCE and not begins else math.log(0.4)
                text, tokens = text + " " * begins + letter, [*tokens, *[SPACE] * begins, token]
                phone = at_word_start(letter) if begins else letter
            total += float(relative[frame, models.names.index(phone)])
        words = tuple(text.split())
        best[words] = max(best.get(words, -math.inf), total + log_probability([*tokens, SPACE]))
    expected = sorted(best, key=best.get, reverse=True)[:6]
    [found] = search.n_best(scores[None], torch.tensor([frames]), 6)
    assert [tuple(hypothesis.labels) for _, hypothesis in found] == expected
    assert [score for score, _ in found] == pytest.approx([best[words] for words in expected], abs=1e-3)


@pytest.mark.parametrize("word", ["don't", "'em", "well-known", "한국어", "അബദ്ധത്തില്\u200d", "mǎ", "ɛ̀"])
def test_any_spelling_comes_back_whole(word):
    search = decoder([[word]])
    pieces = cut_words([word], LETTERS)[word]
    first, *rest = (phone for _, phone in pieces)
    columns = [search.models.names.index(phone) for phone in (at_word_start(first), *rest)]
    scores = 30.0 * torch.eye(len(search.models.names))[columns]
    assert search.decode(scores[None], torch.tensor([len(columns)]))[0].labels == [word]


def test_with_a_lexicon_a_subword_is_letters_with_their_phones():
    entries = {"cat": "K A T", "cot": "K O T", "tact": "T A K T", "tote": "T O T", "ate": "A T", "to": "T O"}
    lexicon = {word: [Pronunciation(tuple(phones.split()))] for word, phones in entries.items()}
    assert cut_words(entries, PronunciationModel.of(lexicon))["tote"] == [("t", "T"), ("o", "O"), ("te", "T")]
