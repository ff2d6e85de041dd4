"""The papers' own corpora, as made-up miniatures in their layouts."""

from pathlib import Path

import pytest

import asrhybrid
from asrhybrid.corpora import Corpus, Utterance
from recipes.digits_fb_targets.numbers import digit_strings


def calls(count):
    """Each caller says two strings of digits, one that is too long, and a house number."""
    texts = ["oh five", "nine", "one " * 7, "twenty one"]
    said = [Utterance(f"nu{n}_{text}", f"nu{n}", Path(), tuple(text.split())) for n in range(count) for text in texts]
    return Corpus("numbers", False, tuple(said[8:]), tuple(said[:4]), tuple(said[4:8]))


@pytest.mark.parametrize(("callers", "sizes"), [(3000, [2090, 500, 1600]), (419, [418, 100, 320])])
def test_the_digits_of_ogi_numbers_are_divided_to_the_papers_sizes_by_caller(callers, sizes):
    corpus = digit_strings(calls(callers))
    parts = [corpus.train, corpus.dev, corpus.test]
    assert list(map(len, parts)) == sizes
    assert {utterance.words for utterance in corpus.utterances()} == {("oh", "five"), ("nine",)}
    assert sum(len({utterance.speaker for utterance in part}) for part in parts) == sum(sizes) / 2
    assert len({utterance.speaker for utterance in corpus.utterances()}) == sum(sizes) / 2


def test_a_corpus_with_too_few_digits_is_refused():
    with pytest.raises(asrhybrid.InputError) as refusal:
        digit_strings(calls(2))
    assert refusal.value.faults[0].place == "subset=digits"
