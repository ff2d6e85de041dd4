from dataclasses import replace

import numpy as np
import pytest
import soundfile
import torch

from asrhybrid import Recognizer
from asrhybrid.corpora import Utterance
from asrhybrid.experiment.evaluation import WORDS, recognise
from asrhybrid.features import LogMel, StandardNormaliser
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.dataset import FeatureReader, FeatureSet
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.runtime.parallel import World
from asrhybrid.search import PhoneLoop


@pytest.fixture
def recognizer():
    torch.manual_seed(0)
    scorer = Posteriors(MLP(4, 3, [8], frames=1, activation="relu"))
    return Recognizer(LogMel(8000, channels=4), StandardNormaliser(4), scorer, PhoneLoop("abc", "uniform", scale=20.0))


def cached(recognizer, folder, recordings):
    cache, examples = FeatureCache(folder / "cache", recognizer.front_end), []
    for name, (speaker, samples) in recordings.items():
        (folder / name).parent.mkdir(exist_ok=True)
        soundfile.write(folder / name, samples, 8000)
        examples.append(cache.example(Utterance(name, speaker, folder / name), in_pieces=True))
    return FeatureSet(examples, FeatureReader(recognizer.normaliser))


def noise(seconds):
    return np.random.default_rng(seconds).uniform(-0.3, 0.3, 8000 * seconds)


def test_a_run_recognises_what_transcribe_does_in_long_and_gappy_recordings(recognizer, tmp_path, monkeypatch):
    monkeypatch.setattr("asrhybrid.features.pieces._with_speech", lambda _, start, end, rate: [(start, end)])
    gappy = np.concatenate([np.zeros(16000), noise(1), np.zeros(16000), 0.1 * noise(2)])
    part = cached(recognizer, tmp_path, {"a.wav": ("x", noise(1)), "b.wav": ("x", gappy), "c.wav": ("x", noise(45))})
    assert [len(example.pieces) for example in part.examples] == [1, 2, 2]
    [found] = recognise([recognizer], part, WORDS, World())
    assert found == [recognizer.transcribe(example.utterance.audio).words for example in part.examples]
    assert all(len(words) > 1 for words in found)


class Listening(torch.nn.Module):
    """Notes the seconds of each utterance that it is to adapt to."""

    def __init__(self):
        super().__init__()
        self.groups = []

    def adapted(self, scorer, search, features):
        self.groups.append([len(frames) // 100 for frames in features])
        return scorer


@pytest.mark.parametrize(("named", "groups"), [(True, [[1, 3], [2]]), (False, [[1, 2], [3]])])
def test_a_run_adapts_by_speaker_and_by_folder_only_if_there_are_none(recognizer, tmp_path, named, groups):
    recordings = {"one/a.wav": ("ann", noise(1)), "one/b.wav": ("bo", noise(2)), "two/c.wav": ("ann", noise(3))}
    part, adaptation = cached(recognizer, tmp_path, recordings), Listening()
    if not named:
        nameless = [replace(e, utterance=replace(e.utterance, speaker="unknowntest")) for e in part.examples]
        part = FeatureSet(nameless, part.read)
    recognise([recognizer.with_parts(adaptation=adaptation)], part, WORDS, World())
    assert adaptation.groups == groups
