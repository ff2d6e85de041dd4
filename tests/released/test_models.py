"""Models that a release saved give what they gave then."""

from pathlib import Path

import pytest
import safetensors.torch
import torch

from asrhybrid import Recognizer
from asrhybrid.formats import read_lexicon
from asrhybrid.language import load_letter_to_sound
from asrhybrid.migrations import RENAMED_PARTS
from tests.released.make_fixtures import PROBE, classes_in, frame_scores, registered, transcripts
from tests.released.releases import each, each_release, recorded


def assert_as_recorded(recognizer, name, expected):
    scores, then = frame_scores(recognizer, PROBE), safetensors.torch.load_file("scores.safetensors")[name].float()
    assert scores.shape == then.shape
    assert then.std(dim=0).max() > 0.2
    # Another processor's rounding may put the odd frame into the next bin of a histogram or a codebook.
    assert torch.isclose(scores, then, rtol=0.002, atol=0.005).all(dim=1).float().mean() >= 0.85

    found = transcripts(recognizer, PROBE, expected["text"])
    assert found.keys() == expected["found"].keys()
    assert found["alignment words"]
    for tier, spans in found.items():
        assert [span[0] for span in spans] == [span[0] for span in expected["found"][tier]], tier
        times, times_then = ([time for span in each for time in span[1:]] for each in (spans, expected["found"][tier]))
        assert times == pytest.approx(times_then, abs=1.01 * recognizer.step), tier
        assert sum(abs(now - then) > 0.001 for now, then in zip(times, times_then, strict=True)) <= 2, tier


@each("models")
def test_a_model_transcribes_and_aligns_as_it_did_and_can_be_saved_again(files, name, expected):
    recognizer = Recognizer.load(f"models/{name}")
    assert_as_recorded(recognizer, name, expected)
    recognizer.save("again")
    assert_as_recorded(Recognizer.load("again"), name, expected)


@each("guesses")
def test_cached_letter_to_sound_rules_are_read_and_not_learnt_again(files, name, expected):
    before = {file: file.stat().st_mtime for file in Path("language").iterdir()}
    rules, _ = load_letter_to_sound(read_lexicon(Path("words.dict")), Path("language"))
    assert list(rules.guess(name)) == expected != []
    assert {file: file.stat().st_mtime for file in Path("language").iterdir()} == before


@each_release
def test_the_fixtures_hold_every_class_that_was_registered_and_each_still_is(files, release):
    assert classes_in(files) == set(recorded(release, "classes"))
    assert {RENAMED_PARTS.get(name, name) for name in classes_in(files)} <= registered().keys()
    assert recorded(release, "settings").keys() <= recorded(release, "models").keys()
