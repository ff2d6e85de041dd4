"""N-grams that can be handed to others, and gone on from."""

import itertools
import math
import random

import numpy as np
import pytest

from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.held_out import without_sentences
from asrhybrid.language.interpolation import interpolate
from asrhybrid.language.kneser_ney import estimate_kneser_ney
from asrhybrid.language.ngrams import NgramModel
from asrhybrid.language.subwords import estimate_subwords, interpolate_subwords
from asrhybrid.language.trie import advance

LETTERS = PronunciationModel([], guess="letters")
PLANTED = ["zorbo", "quitched", "vexy", "jumpf"]


def text(words, count, seed=0):
    draw = random.Random(seed)
    return [draw.choices(words, k=draw.randint(1, 6)) for _ in range(count)]


def model_of(sentences, order=3, **options):
    return NgramModel.from_arpa(estimate_kneser_ney(sentences, order, **options))


def probability(model, history, word):
    state = 0
    for token in [*history, word]:
        log, state = advance(model.tables, state, model.ids[token]) if token in model.ids else (-math.inf, 0)
    return math.exp(log)


def assert_sums_to_one(model):
    for history in itertools.product(model.vocabulary, repeat=2):
        assert sum(probability(model, history, word) for word in model.vocabulary) == pytest.approx(1, abs=1e-4)


def test_a_pruned_model_sums_to_one_and_keeps_what_was_repeated():
    model = model_of([*text(list("abcde"), 12), ["x", "y"], ["x", "y"]], prune_singletons=True)
    assert_sums_to_one(model)
    assert probability(model, ["x"], "y") > 4 * probability(model, ["y"], "x")


@pytest.mark.parametrize("kind", ["closed", "open"])
def test_no_order_of_a_planted_sentences_words_leaves_another_model_than_any_other(kind):
    """So the sentence cannot be read back, whatever is tried. Without pruning, each order leaves its own."""

    def stored(planted, prune):
        sentences = [planted, *text(["wasi", "runa", "mana", "alli"], 30)]
        if kind == "closed":
            model = model_of(sentences, prune_singletons=prune)
        else:
            model = estimate_subwords(sentences, LETTERS, 7, prune)[1]
        shape = model.vocabulary, model.tables.words.tolist(), model.tables.first_child.tolist()
        return repr(shape), np.concatenate([model.tables.log_probabilities, model.tables.backoffs])

    orders = list(itertools.permutations(PLANTED))[::3]
    assert len({stored(order, False)[0] for order in orders}) == len(orders)
    (shape, numbers), *others = (stored(order, True) for order in orders)
    for other_shape, other_numbers in others:
        assert other_shape == shape
        np.testing.assert_allclose(other_numbers, numbers, atol=1e-6)


def test_a_prompt_that_many_have_read_does_not_crowd_out_new_words():
    sentences = [["kiru"], ["kipa"], ["kita", "wasi"]]
    subwords, model = estimate_subwords([*sentences, *[["kiru"]] * 30], LETTERS, 7)
    k, i, r, p = (str([letters for letters, *_ in subwords].index(letter)) for letter in "kirp")
    assert probability(model, ["space", k, i], r) == pytest.approx(probability(model, ["space", k, i], p))


def test_a_mixture_has_the_weighted_mean_of_every_listed_ngram_and_sums_to_one():
    sentences = text(list("abcd"), 30), text(list("cdef"), 8, seed=1)
    old, new = model_of(sentences[0], prune_singletons=True), model_of(sentences[1], order=2)
    mixed = NgramModel.from_arpa(interpolate([(old.tables, old.vocabulary, 3), (new.tables, new.vocabulary, 1)]))
    assert_sums_to_one(mixed)
    for first, second in (pair for sentence in sentences[1] for pair in itertools.pairwise(sentence)):
        expected = 0.75 * probability(old, [first], second) + 0.25 * probability(new, [first], second)
        assert probability(mixed, [first], second) == pytest.approx(expected, rel=1e-4)


def test_mixed_spelling_models_know_the_words_of_both():
    parts = [(*estimate_subwords([[word]] * 3, LETTERS, 4), 1) for word in ("wasi", "kiru")]
    subwords, mixed = interpolate_subwords(parts)
    token = {letters: str(number) for number, (letters, *_) in enumerate(subwords)}
    assert probability(mixed, [token["a"], token["s"]], token["i"]) > 0.3
    assert probability(mixed, [token["i"], token["r"]], token["u"]) > 0.3


SAID = ["mashi gumersinda imanallatak kapashkanki", "ari", "alli puncha mashi"]
OTHER = "ari kunanka shuk mushuk willayta uyashunchik tukuy llaktapi kawsak runakuna"


@pytest.mark.parametrize(
    ("line", "left"),
    [
        (SAID[0], []),
        ("ari", []),
        (" ".join(SAID), []),
        (f"clip7 {SAID[0]}", []),
        ("imanallatak kapashkanki", []),
        (f"{OTHER} {SAID[0]} shina {SAID[2]} nin", [OTHER, "shina", "nin"]),
        (OTHER, [OTHER]),
        ("mashi", ["mashi"]),
    ],
)
def test_sentences_are_found_in_a_text_however_it_is_cut_into_lines(line, left):
    kept = without_sentences([tuple(line.split())], [tuple(sentence.split()) for sentence in SAID])
    assert [" ".join(words) for words in kept] == left
