from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.corpora import Corpus, Listing, Utterance, jackknife
from asrhybrid.corpora.splits import divide, one_fold
from asrhybrid.runtime.errors import InputError


def corpus_of(speakers):
    said = tuple(Utterance(f"{who}_{take}", str(who), Path()) for who in range(speakers) for take in range(2))
    return Corpus("c", False, said[4:], said[2:4], said[:2], {"complete": said[:2]}, lexicon=Path("c.dict")), said


@given(st.integers(4, 30).flatmap(lambda count: st.tuples(st.just(count), st.integers(2, count))))
def test_the_jackknife_tests_everything_once_and_never_shares_a_speaker(sizes):
    corpus, said = corpus_of(sizes[0])
    folds = jackknife(corpus, sizes[1])
    assert len(folds) == sizes[1]
    assert sorted(utterance.id for fold in folds for utterance in fold.test) == sorted(u.id for u in said)
    for fold in folds:
        parts = [{utterance.speaker for utterance in part} for part in (fold.train, fold.dev, fold.test)]
        assert all(parts)
        assert sum(map(len, parts)) == len(set.union(*parts)) == sizes[0]
        assert (fold.lexicon, fold.extra_tests) == (corpus.lexicon, {})


@pytest.mark.parametrize(("speakers", "folds"), [(6, 0), (6, 1), (6, 7), (3, 2)])
def test_impossible_folds_are_explained(speakers, folds):
    with pytest.raises(InputError, match=f"cannot make {folds} folds"):
        jackknife(corpus_of(speakers)[0], folds)


@pytest.mark.parametrize(
    ("speakers", "sizes", "heard"), [(3, (49, 5, 6), 3), (5, (36, 12, 12), 3), (20, (48, 6, 6), 16)]
)
def test_holding_out_little_takes_whole_speakers_only_if_they_can_be_spared(speakers, sizes, heard):
    utterances = [Utterance(f"{take % speakers}_{take}", str(take % speakers), Path()) for take in range(60)]
    corpus = divide(Listing("c", {"train": utterances}), little=True)
    assert (len(corpus.train), len(corpus.dev), len(corpus.test)) == sizes
    assert len({utterance.speaker for utterance in corpus.train}) == heard
    assert corpus.dev_is_held_out
    assert not divide(Listing("c", {"train": utterances[6:], "dev": utterances[:6]}), little=True).dev_is_held_out


def test_folds_test_each_training_speaker_once_and_spare_a_named_test_set():
    def of(speakers):
        return tuple(Utterance(f"{speaker}_1", speaker, Path(speaker)) for speaker in speakers)

    named = Corpus("c", False, of("abcde"), of("f"), of("xy"))
    for corpus, expected in [(named, "abcdef"), (replace(named, test_is_held_out=True), "abcdefxy")]:
        folds = [one_fold(corpus, fold, 3) for fold in (1, 2, 3)]
        assert sorted(utterance.speaker for fold in folds for utterance in fold.test) == list(expected)
        assert all({utterance.speaker for utterance in fold.utterances()} == set(expected) for fold in folds)
