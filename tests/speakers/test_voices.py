"""These fetch the real net, so they run only beside the real speech."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from asrhybrid import InputError
from asrhybrid.features.waveform import load_waveform
from asrhybrid.formats import Segment
from asrhybrid.scoring.diarisation import speaker_errors
from asrhybrid.speakers import clustering, weights
from asrhybrid.speakers.embedding import RATE, Embeddings, mel_powers
from asrhybrid.speakers.turns import best_path
from asrhybrid.speakers.voices import speakers_by_voice
from scripts.benchmarks.meetings import simulate


def even_words(seconds):
    return [Segment("", start, start + 0.3) for start in np.arange(0, seconds - 0.3, 0.3)]


@pytest.mark.parametrize("count", [1, 3])
def test_a_simulated_meetings_speakers_are_counted_and_told_apart(shared, count):
    folders = sorted((shared / "corpora/librispeech/test-clean").iterdir())[:count]
    voices = {folder.name: sorted(folder.rglob("*.opus")) for folder in folders}
    samples, true = simulate(voices, 30 + 10 * count, shared / "noise/fridge.flac", seed=1)
    words = even_words(len(samples) / RATE)
    found = speakers_by_voice(torch.from_numpy(samples), words)
    assert list(dict.fromkeys(found)) == list(range(count))
    turns = [Segment(str(speaker), word.start, word.end) for word, speaker in zip(words, found, strict=True)]
    assert speaker_errors(true, turns).wrong_speaker < 4


@pytest.mark.parametrize("seconds", [0.01, 0.5, 2])
def test_a_moment_of_speech_has_one_speaker(shared, seconds):
    waveform = load_waveform(next((shared / "corpora/librispeech/test-clean").rglob("*.opus")), RATE)
    assert speakers_by_voice(waveform[RATE : round((1 + seconds) * RATE)], [Segment("", 0, seconds)], 2) == [0]


def test_hours_are_clustered_from_a_sample_that_finds_a_late_speaker(monkeypatch):
    monkeypatch.setattr(clustering, "MOST_WINDOWS", 1000)
    random = np.random.default_rng(0)
    voices, labels = np.eye(3, 16) + 0.2, np.repeat([0, 1] * 90 + [2] * 20, 20)
    vectors = voices[labels] + 0.1 * random.normal(size=(len(labels), 16))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    found = clustering.find_voices(Embeddings(vectors, vectors, 0.2 * np.arange(len(labels))), None)
    assert sorted((found @ voices.T).argmax(axis=1)) == [0, 1, 2]


@given(arrays(float, (5, 3), elements=st.floats(-1, 1)), arrays(float, 4, elements=st.floats(0, 1)))
def test_the_best_path_is_the_best_of_all(evidence, costs):
    def merit(path):
        return evidence[range(5), path].sum() - costs @ (np.diff(path) != 0)

    assert merit(best_path(evidence, costs)) == pytest.approx(max(map(merit, itertools.product(range(3), repeat=5))))


def test_the_nets_input_is_torchaudios_mel_spectrum_with_librosas_settings():
    from torchaudio.transforms import MelSpectrogram

    waveform = torch.randn(4000, generator=torch.Generator().manual_seed(0))
    theirs = MelSpectrogram(
        RATE, 400, hop_length=160, n_mels=40, pad_mode="constant", norm="slaney", mel_scale="slaney"
    )
    torch.testing.assert_close(mel_powers(waveform, torch.arange(26)), theirs(waveform).T, rtol=1e-3, atol=1e-4)


def test_other_weights_are_not_unpickled_and_a_failed_download_is_explained(monkeypatch, tmp_path):
    def fails(command, **options):
        raise subprocess.CalledProcessError(1, command, stderr=b"Retrying\nERROR: No matching distribution\n")

    monkeypatch.setenv("ASRHYBRID_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(subprocess, "run", fails)
    monkeypatch.setattr(torch, "load", None)
    (tmp_path / "resemblyzer").mkdir()
    (tmp_path / "resemblyzer/__init__.py").write_text("raise SystemExit")
    (tmp_path / "resemblyzer/pretrained.pt").write_bytes(b"other weights")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    with pytest.raises(InputError, match=r"No matching distribution.*pip install --no-deps"):
        weights.load_weights()
    monkeypatch.setattr(weights, "_downloaded", lambda: b"other weights")
    with pytest.raises(InputError, match="has other weights"):
        weights.load_weights()
