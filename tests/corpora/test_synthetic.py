import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest

from asrhybrid.corpora import synthesise
from asrhybrid.corpora.synthetic.script import write_script
from asrhybrid.corpora.synthetic.texts import TEXT_KINDS
from asrhybrid.formats.audio.reading import read_audio
from asrhybrid.runtime.errors import InputError

SPOKEN_DIGITS = {"zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return synthesise("sentences", tmp_path_factory.mktemp("cache"))


def content_of(corpus):
    return [(u.id, u.words, u.phones, u.audio.read_bytes()) for u in corpus.train + corpus.dev + corpus.test]


def test_the_default_is_five_minutes_of_varied_speech_and_says_that_it_is_synthetic(corpus):
    assert (corpus.name, corpus.synthetic) == ("synthetic-sentences", True)
    assert "synthetic" in corpus.notes[0]
    assert 280 < sum(utterance.phones[-1].end for utterance in corpus.train) < 380
    assert len({phone.label for utterance in corpus.train for phone in utterance.phones}) >= 50


def test_labels_cover_each_recording(corpus):
    for utterance in corpus.train + corpus.dev + corpus.test:
        audio, phones = read_audio(utterance.audio), utterance.phones
        assert audio.rate == 16_000
        assert (phones[0].start, phones[-1].end) == pytest.approx((0, audio.seconds), abs=1e-4)
        assert all(first.start < first.end == second.start for first, second in pairwise(phones))
        assert [index for index, phone in enumerate(phones) if phone.label == "h#"] == [0, len(phones) - 1]
        assert audio.samples[:1000].std() > 1e-4


def test_labels_fit_the_sound(corpus):
    """Silences hold only the noise, vowels are loud, and `s` crosses zero far more often than a vowel does."""
    levels, crossings = defaultdict(list), defaultdict(list)
    for utterance in corpus.train:
        samples = read_audio(utterance.audio).samples[:, 0]
        for phone in utterance.phones:
            stretch = samples[round(phone.start * 16_000) : round(phone.end * 16_000)]
            levels[phone.label].append(stretch.std())
            crossings[phone.label].append(np.mean(np.diff(np.signbit(stretch))))
    assert max(max(levels[label]) for label in ("h#", "pau", "pcl", "tcl", "kcl")) < 1e-3
    assert min(min(levels[label]) for label in ("aa", "iy", "eh")) > 3e-3
    assert min(crossings["s"]) > max(crossings["aa"])


@pytest.mark.parametrize(("word", "phones"), [("charles", "ch aa r l z"), ("button", "b ah q en"), ("shoe", "sh uw")])
def test_words_get_their_dictionary_phones(corpus, word, phones):
    spoken = [utterance for utterance in corpus.train + corpus.dev + corpus.test if word in utterance.words]
    assert spoken
    assert all(phones in " ".join(phone.label for phone in utterance.phones) for utterance in spoken)


def test_digit_strings_have_one_to_six_digits(tmp_path):
    train = synthesise("digits", tmp_path, speakers=8, utterances=6).train
    assert {len(utterance.words) for utterance in train} == {1, 2, 3, 4, 5, 6}
    assert {word for utterance in train for word in utterance.words} == SPOKEN_DIGITS


def test_each_speaker_says_each_isolated_word_equally_often():
    said = defaultdict(list)
    for prompt in write_script(TEXT_KINDS["words"], speakers=3, utterances=26):
        said[prompt.speaker].append(prompt.text)
    assert all(sorted(words) == sorted([*SPOKEN_DIGITS, "yes", "no"] * 2) for words in said.values())


def test_isolated_words_are_spoken_and_labelled(tmp_path):
    train = synthesise("words", tmp_path, speakers=1, utterances=13).train
    labels = {utterance.words: [phone.label for phone in utterance.phones] for utterance in train}
    assert labels["no",] == ["h#", "n", "ow", "h#"]


def test_parts_share_no_voice_even_in_a_large_corpus():
    parts = defaultdict(set)
    for prompt in write_script(TEXT_KINDS["sentences"], speakers=462, utterances=1):
        parts[prompt.voice.name].add(prompt.part)
    assert all(len(names) == 1 for names in parts.values())


def test_the_same_bytes_come_from_rival_writers_and_after_damage(tmp_path):
    with ThreadPoolExecutor() as pool:
        first, *others = pool.map(lambda name: synthesise("sentences", tmp_path / name, 5, 1), "aab")
    expected = content_of(first)
    assert [content_of(other) for other in others] == [expected, expected]
    first.test[0].audio.unlink()
    assert content_of(synthesise("sentences", tmp_path / "a", 5, 1)) == expected


def test_a_cached_corpus_is_not_written_again(tmp_path):
    first, second = (synthesise("sentences", tmp_path, 1, 1).train[0].audio.stat().st_mtime_ns for _ in range(2))
    assert first == second


def test_without_espeak_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "espeakng_loader", None)
    with pytest.raises(InputError, match="`demo` extra"):
        synthesise("sentences", tmp_path)


def test_wrong_arguments_are_explained(tmp_path):
    with pytest.raises(InputError, match="Choose from: sentences"):
        synthesise("songs", tmp_path)
    with pytest.raises(InputError, match="at least 1 speaker"):
        synthesise("sentences", tmp_path, speakers=0)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot hold"):
        synthesise("sentences", tmp_path / "file")
