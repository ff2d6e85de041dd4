"""Confidences, expected errors and their calibration, with the model that hears what it is told."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from asrhybrid import Recognizer
from asrhybrid.experiment.calibration import Heard, fit_calibration, word_cases
from asrhybrid.recognizer import confidence
from asrhybrid.recognizer.confidence import default_calibration, with_missed_speech, word_features
from asrhybrid.recognizer.transcript import Word, expected_error
from asrhybrid.scoring.logistic import probabilities

pytestmark = pytest.mark.usefixtures("save_model")


def test_a_doubtful_sound_lowers_the_confidence_of_its_word_alone(say):
    say("one.wav", " kan misi pampa ")
    samples, rate = soundfile.read("one.wav")
    samples[int(0.24 * rate) : int(0.32 * rate)] = 0.9  # like no letter
    model = Recognizer.load("model")
    clear, blurred = model.transcribe("one.wav").words, model.transcribe(samples, sample_rate=rate).words
    assert blurred[1].confidence < 0.5 < min(clear[1].confidence, blurred[0].confidence, blurred[2].confidence)
    assert blurred[1].errors > 3 * clear[1].errors


def test_a_word_of_an_added_text_is_no_longer_doubted_as_new(say):
    say("one.wav", " kan  pakina ")
    Path("names.txt").write_text("pakina\n")
    before, after = (Recognizer.load("model", text=text).transcribe("one.wav").words[1] for text in (None, "names.txt"))
    assert (before.label, after.label) == ("pakina", "pakina")
    assert 1 - after.confidence < (1 - before.confidence) / 4


def test_speech_without_words_counts_against_the_nearest_word(monkeypatch):
    monkeypatch.setattr(confidence, "find_speech", lambda *_: [(0.9, 2.1), (4.0, 6.1)])
    words = [Word("kankanaka", 11, 12, errors=1.0), Word("misimisis", 15.25, 16.25, errors=0.0)]
    first, second = with_missed_speech(words, torch.zeros(700), 100, 10.0)
    assert (first.missed, second.missed) == (0, 10)  # a second, at ten characters a second
    assert (expected_error([first]), expected_error([second])) == (0.1, 0.5)
    assert expected_error([Word("kan", 0, 1)]) is None


def test_calibration_learns_how_often_the_model_is_wrong_and_is_saved(say):
    """The model is sure of every word, and the reference disagrees with a third of them."""
    say("one.wav", " kan misi pampa ")
    model = Recognizer.load("model")

    def listen(frames, _):
        [found], packed = model.search.decode(*frames.batch), model.posteriorgram(frames)
        return Heard(found.labels, found.labels, [word_features(found, packed, model.spotter, model.search)], packed)

    [once] = model.map_pieces("one.wav", None, listen)
    said = [["kaa", "misi", "pampa"], ["kan", "misa", "pampa"], ["kan", "misi", "pampaa"]] * 100
    heard = [once._replace(reference=words) for words in said]
    features, is_right, errors, lengths = word_cases(heard[:3])
    assert np.array_equal(errors, 1 - is_right)
    assert (errors.tolist(), lengths[:3].tolist()) == (np.eye(3).flatten().tolist(), [4, 5, 6])

    fitted = fit_calibration(heard, model.spotter, model.search.dictionary, default_calibration(model.search))
    model.with_parts(calibration=fitted).save("fitted")
    words = Recognizer.load("fitted").transcribe("one.wav").words
    assert probabilities(features, default_calibration(model.search).words).min() > 0.85
    assert [word.confidence for word in words] == pytest.approx([2 / 3] * 3, abs=0.1)
    assert expected_error(words) == pytest.approx(1 / 15, abs=0.01)

    Path("words.txt").write_text("kan misi pampa\n")
    closed = Recognizer.load("fitted", lm="words.txt")
    assert closed.calibration == replace(
        fitted, **{k: getattr(default_calibration(closed.search), k) for k in ("words", "characters")}
    )
