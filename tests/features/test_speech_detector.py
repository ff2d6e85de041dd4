import importlib.util
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from torch.nn import functional

from asrhybrid.corpora import synthesise
from asrhybrid.features.pieces import sounding_pieces
from asrhybrid.features.speech_detector import listen
from asrhybrid.features.waveform import load_waveform, resample

RATE = 16000


@pytest.fixture(scope="module")
def speech(tmp_path_factory):
    corpus = synthesise("sentences", tmp_path_factory.mktemp("speech"), 3, 2)
    return torch.cat([load_waveform(utterance.audio, RATE) for utterance in corpus.train])


def hiss(seconds):
    return 0.01 * torch.randn(seconds * RATE, generator=torch.Generator().manual_seed(seconds))


def test_it_equals_the_packages_own_model(speech):
    waveform = torch.cat([hiss(62), speech])  # across the end of a block
    waveform = 0.5 * waveform / waveform.abs().max()
    data = Path(importlib.util.find_spec("silero_vad").origin).parent / "data"
    model, state, theirs = onnxruntime.InferenceSession(data / "silero_vad.onnx"), np.zeros((2, 1, 128), "f4"), []
    for frame in functional.pad(waveform, (64, -len(waveform) % 512)).unfold(0, 64 + 512, 512):
        probability, state = model.run(None, {"input": frame[None].numpy(), "state": state, "sr": np.array(RATE)})
        theirs.append(probability.item())
    assert torch.allclose(listen(waveform, RATE)[0], torch.tensor(theirs), atol=1e-3)


@pytest.mark.parametrize(("rate", "gain"), [(16000, 1.0), (8000, 0.001)])
def test_long_noise_is_left_out_and_all_speech_is_kept(speech, rate, gain):
    seconds = len(speech) / RATE
    waveform = gain * resample(torch.cat([hiss(10), speech, hiss(20), speech, hiss(2)]), RATE, rate)
    (a, b), (c, d) = (torch.tensor(sounding_pieces(waveform, rate)) / rate).tolist()
    assert 8 < a < 10
    assert 9.8 + seconds < b < 12.2 + seconds
    assert 28 + seconds < c < 30 + seconds
    assert d == pytest.approx(len(waveform) / rate)


def test_noise_alone_has_no_pieces_unless_they_are_asked_for():
    assert sounding_pieces(hiss(8), RATE) == []
    assert sounding_pieces(hiss(8), RATE, speech_only=False) == [(0, 8 * RATE)]
    assert sounding_pieces(hiss(2), RATE) == [(0, 2 * RATE)]


def test_the_shared_noises_hold_no_speech(shared):
    for path in sorted((shared / "noise").glob("*.flac")):
        assert sounding_pieces(load_waveform(path, RATE).repeat(3), RATE) == []


def test_a_piece_ends_where_the_level_of_speech_changes(speech):
    part = speech[: 5 * RATE]
    assert len(sounding_pieces(torch.cat([part, 0.5 * part, part]), RATE)) == 1
    pieces = sounding_pieces(torch.cat([part, 0.05 * part, part]), RATE)
    assert [end / RATE for _, end in pieces] == pytest.approx([5, 10, 15], abs=0.5)
