import hashlib
from itertools import pairwise

import numpy as np
import pytest
import soundfile
import torch

from asrhybrid import Recognizer
from asrhybrid.corpora import Utterance
from asrhybrid.features import StandardNormaliser, load_encoder
from asrhybrid.features import cache as cache_module
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.encoders.whisper import WhisperLayers
from asrhybrid.nets import Posteriors, RecurrentNet
from asrhybrid.runtime.audio_progress import audio_stage
from asrhybrid.runtime.progress import listening
from asrhybrid.search import PhoneLoop

RATE = 16000


@pytest.fixture(scope="module")
def models(random_encoder, tmp_path_factory):
    """Two models with different nets on one encoder."""
    encoder, folder = load_encoder(str(random_encoder("Whisper")[0])), tmp_path_factory.mktemp("models")
    for name in ("old", "new"):
        scorer = Posteriors(RecurrentNet(32, 3, state_units=4, delay=0))
        Recognizer(encoder, StandardNormaliser(32), scorer, PhoneLoop(list("abc"), "uniform")).save(folder / name)
    return folder


@pytest.fixture
def encoded(monkeypatch):
    """Grows with each run of the encoder."""
    calls, forward = [], WhisperLayers.forward
    monkeypatch.setattr(WhisperLayers, "forward", lambda *arguments: calls.append(1) or forward(*arguments))
    return calls


def record(path, seed=0, bursts=1):
    noise = np.random.default_rng(seed).uniform(-0.5, 0.5, (bursts, RATE))
    soundfile.write(path, np.pad(noise, [(0, 0), (0, RATE)]).flatten()[:-RATE], RATE)
    return path


def test_a_newer_model_drafts_from_the_features_of_the_older(models, encoded, tmp_path):
    audio = record(tmp_path / "a.wav", bursts=3)
    expected = Recognizer.load(models / "new").transcribe(audio)
    Recognizer.load(models / "old", cache=tmp_path).transcribe(audio)
    assert len(encoded) == 6
    copy = record(tmp_path / "copy.flac", bursts=3)
    assert Recognizer.load(models / "new", cache=tmp_path).with_parts().transcribe(audio) == expected
    assert len(encoded) == 6
    Recognizer.load(models / "new", cache=tmp_path).transcribe(record(copy, seed=1))
    assert len(encoded) == 7


def test_training_and_transcribing_each_find_the_features_of_the_other(models, encoded, tmp_path):
    model = Recognizer.load(models / "old", cache=tmp_path)
    drafted, learnt = record(tmp_path / "a.wav"), record(tmp_path / "b.wav", seed=1)
    model.transcribe(drafted)
    cache = FeatureCache(tmp_path / "features", Recognizer.load(models / "new").front_end)
    examples = cache.examples([(Utterance(audio.stem, "s", audio), 1.0) for audio in (drafted, learnt)])
    model.transcribe(learnt)
    assert (len(encoded), [example.frames for example in examples]) == (2, [50, 50])
    assert len({file.stat().st_ino for file in cache.folder.rglob("*.npy")}) == 2


def test_a_damaged_or_unwritable_cache_changes_nothing(models, tmp_path):
    audio = record(tmp_path / "a.wav")
    model = Recognizer.load(models / "old", cache=tmp_path)
    expected = model.transcribe(audio)
    [file] = tmp_path.rglob("*.npy")
    whole = file.read_bytes()
    file.write_bytes(whole[:200] + bytes(100) + whole[300:])
    assert (model.transcribe(audio), file.read_bytes()) == (expected, whole)
    assert Recognizer.load(models / "old", cache=audio).transcribe(audio) == expected


def test_the_least_recently_used_features_make_room_but_those_of_a_run_stay(models, encoded, tmp_path, monkeypatch):
    monkeypatch.setattr(cache_module, "MOST_SPARE_BYTES", 2.5 * 50 * 32 * 2)
    learnt, *drafted = (record(tmp_path / f"{seed}.wav", seed) for seed in range(4))
    model = Recognizer.load(models / "old", cache=tmp_path)
    example = model.cache.example(Utterance("a", "s", learnt))
    for audio in [*drafted, learnt, *drafted[1:]]:
        model.transcribe(audio)
    assert (len(encoded), len(list(tmp_path.rglob("samples/*.npy"))), len(example.load())) == (4, 3, 50)


def test_weights_are_hashed_once_until_they_change(models, tmp_path, monkeypatch):
    encoder, hashed, sha256 = Recognizer.load(models / "old").front_end, [], hashlib.sha256
    first = FeatureCache(tmp_path, encoder).folder
    monkeypatch.setattr(hashlib, "sha256", lambda content: hashed.append(1) or sha256(content))
    assert (FeatureCache(tmp_path, encoder).folder, len(hashed)) == (first, 1)
    encoder.load_state_dict({name: torch.zeros_like(tensor) for name, tensor in encoder.state_dict().items()})
    assert FeatureCache(tmp_path, encoder).folder != first


def test_recordings_move_one_bar_piece_by_piece(models, tmp_path):
    model, events = Recognizer.load(models / "old"), []
    recordings = [record(tmp_path / "long.wav", bursts=10), record(tmp_path / "short.wav")]
    with listening(events.append), audio_stage("drafting", [19, 1]) as shares:
        for audio, share in zip(recordings, shares, strict=True):
            with share:
                model.transcribe(audio)
    assert {(event.stage, event.total) for event in events} == {("drafting", 20)}
    assert all(0 <= after.done - before.done < 2 for before, after in pairwise(events))
    assert events[-1].done == pytest.approx(20)
