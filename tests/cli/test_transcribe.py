import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from asrhybrid import Recognizer
from asrhybrid.features import FilterBank, StandardNormaliser
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.search import PhoneLoop


@pytest.fixture
def transcribe(asrhybrid):
    """With a model that hears `b` in everything, and a folder of two recordings."""
    network = MLP(23, 2, hidden_units=[])
    network.load_state_dict({"output.weight": torch.zeros(2, 7 * 23), "output.bias": torch.tensor([0.0, 9.0])})
    Recognizer(FilterBank(), StandardNormaliser(23), Posteriors(network), PhoneLoop(["a", "b"]), True).save("model")
    Path("calls/monday").mkdir(parents=True)
    for name in ("calls/monday/one.WAV", "calls/two.v2.flac"):
        soundfile.write(name, np.ones(6400) / 4, 8000)
    return lambda *arguments: asrhybrid("transcribe", "model", *arguments)


def test_each_format(transcribe):
    run = transcribe("calls")
    assert (run.status, run.out) == (0, "monday/one\tb\ntwo.v2\tb\n")
    assert "synthetic" in run.err
    assert transcribe("calls/monday", "--format=trn").out == "b (one)\n"
    assert transcribe("calls/monday/one.WAV", "--format=ctm").out == "one 1 0.000 0.800 b\n"
    expected = {"id": "one", "text": "b", "words": [{"label": "b", "start": 0.0, "end": 0.8, "confidence": None}]}
    expected["phrases"] = [{"text": "b", "start": 0.0, "end": 0.8}]
    assert json.loads(transcribe("calls/monday", "--format=json").out) == expected


def test_bad_files_are_named_and_the_rest_is_done(transcribe):
    Path("calls/broken.wav").write_text("not audio")
    Path("calls/two.v2.wav").write_bytes(Path("calls/monday/one.WAV").read_bytes())
    run = transcribe("calls", "missing.wav")
    assert (run.status, len(run.out.splitlines())) == (1, 2)
    assert all(words in run.err for words in ("broken.wav", "missing.wav", "the same id"))
    assert transcribe("calls/broken.wav").status == 2


def test_a_missing_model_is_explained(asrhybrid):
    run = asrhybrid("transcribe", "nowhere", "a.wav")
    assert (run.status, run.err) == (2, "error: nowhere: no such folder. Give the `model` folder of a run.\n")


def test_a_file_that_runs_out_of_memory_is_named_and_the_rest_is_done(transcribe, monkeypatch):
    forward, calls = FilterBank.forward, []

    def greedy_at_first(self, waveform):
        calls.append(len(waveform))
        return torch.empty(2**60, dtype=torch.uint8) if len(calls) == 1 else forward(self, waveform)

    monkeypatch.setattr(FilterBank, "forward", greedy_at_first)
    run = transcribe("calls")
    assert (run.status, run.out) == (1, "two.v2\tb\n")
    assert "one.WAV: the memory ran out" in run.err


def test_audio_that_is_narrower_than_the_model_has_heard_gets_a_warning(transcribe):
    for name, rate in [("call.wav", 8000), ("studio.wav", 16000)]:
        soundfile.write(name, np.random.default_rng(0).uniform(-0.3, 0.3, rate), rate)
    assert "expect more errors: call." in transcribe("call.wav", "studio.wav").err.replace("'", "")
    Recognizer.load("model").with_parts(bandwidth=3200.0).save("model")
    assert "expect more errors" not in transcribe("call.wav").err
