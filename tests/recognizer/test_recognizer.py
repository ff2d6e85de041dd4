import hashlib
import json
import sys

import numpy as np
import pytest
import safetensors.torch
import soundfile
import torch

from asrhybrid import InputError, Recognizer
from asrhybrid.features import FilterBank, HistogramNormaliser
from asrhybrid.nets import Posteriors, RecurrentNet
from asrhybrid.search import PhoneLoop

TIME = np.arange(8000) / 16000
LOW_HIGH_LOW = np.concatenate([0.3 * np.sin(2 * np.pi * hertz * TIME) for hertz in (200, 6000, 200)]).astype("f4")


def part(name, **arguments):
    return {"part": f"asrhybrid.{name}", "arguments": arguments}


@pytest.fixture
def format_1(tmp_path):
    """A model of format 1, written without the library, that tells low tones from high ones. Never edit it."""
    weights = safetensors.torch.save(
        {
            "normaliser.edges": torch.tensor([[-1.0]] * 5),
            "normaliser.levels": torch.tensor([-1.0, 1.0]),
            "scorer.network.from_input.weight": torch.tensor([[0.0] * 5, [0, 3, 0, 0, 0], [0, 0, 3, 0, 0]]),
            "scorer.network.from_input.bias": torch.zeros(3),
            "scorer.network.from_state.weight": torch.zeros(3, 1),
            "search.pair_counts": torch.tensor([[0, 5], [5, 0]]),
            "search.duration_counts": torch.tensor([[0, 0, 5], [0, 0, 5]]),
            "search.frame_counts": torch.tensor([50, 50]),
        }
    )
    loop = {"transitions": "counted", "durations": False, "cost": "log_probability", "bias": 0.0, "scale": 1.0}
    model = part(
        "Recognizer",
        front_end=part("FilterBank", sample_rate=16000, window=0.032, step=0.016, channels=2, pitch=True, voicing=True),
        normaliser=part("HistogramNormaliser", channels=5, bins=2),
        scorer=part(
            "Posteriors",
            network=part("RecurrentNet", inputs=5, outputs=2, state_units=1, delay=0),
            softmax=True,
        ),
        search=part("PhoneLoop", phones=["low", "high"], smoothing=10.0, longest=3, **loop),
        synthetic=False,
    )
    folder = tmp_path / "model"
    folder.mkdir()
    (folder / "weights.safetensors").write_bytes(weights)
    description = {"format_version": 1, "weights_sha256": hashlib.sha256(weights).hexdigest(), "model": model}
    (folder / "model.json").write_text(json.dumps(description))
    return folder


def test_a_model_of_format_1_transcribes_and_aligns(format_1, tmp_path):
    recognizer = Recognizer.load(format_1)
    soundfile.write(tmp_path / "tones.wav", LOW_HIGH_LOW, 16000)
    heard = recognizer.transcribe(tmp_path / "tones.wav")
    assert heard.text == "low high low"
    assert [word.end for word in heard.words] == pytest.approx([0.5, 1.0, 1.5], abs=0.02)
    assert recognizer.align(tmp_path / "tones.wav", "low high low").words == heard.words


@pytest.mark.parametrize(
    ("samples", "rate"),
    [
        (LOW_HIGH_LOW / 20, 16000),
        ((LOW_HIGH_LOW * 32767).astype("i2"), 16000),
        (torch.tensor(LOW_HIGH_LOW), 16000),
        (np.stack([LOW_HIGH_LOW, 0 * LOW_HIGH_LOW], axis=1), 16000),
        (LOW_HIGH_LOW.repeat(3), 48000),
    ],
)
def test_arrays_in_any_form_give_the_same_words(format_1, samples, rate):
    assert Recognizer.load(format_1).transcribe(samples, sample_rate=rate).text == "low high low"


@pytest.mark.parametrize(
    ("text", "message"), [("low middle", "has no 'middle'"), (" ", "is empty"), ("low high " * 90, "too short")]
)
def test_text_that_cannot_be_aligned_is_explained(format_1, text, message):
    with pytest.raises(InputError, match=message):
        Recognizer.load(format_1).align(LOW_HIGH_LOW, text, sample_rate=16000)


def test_saving_keeps_every_setting_and_weight(tmp_path):
    normaliser = HistogramNormaliser(22, bins=16)
    normaliser.fit(FilterBank(pitch=False)(torch.randn(16000)))
    scorer = Posteriors(RecurrentNet(22, 3, state_units=7, delay=2), softmax=False)
    saved = Recognizer(FilterBank(pitch=False), normaliser, scorer, PhoneLoop(["a", "é", "#"], "uniform", bias=-1.5))
    saved.save(tmp_path / "model")
    loaded = Recognizer.load(tmp_path / "model")
    noise = torch.randn(16000)
    assert loaded.transcribe(noise, sample_rate=16000) == saved.transcribe(noise, sample_rate=16000)
    torch.testing.assert_close(loaded.state_dict(), saved.state_dict(), rtol=0, atol=0)


def test_saving_never_replaces_other_files(format_1, tmp_path):
    with pytest.raises(InputError, match="other than a model"):
        Recognizer.load(format_1).save(tmp_path)


def test_saving_is_not_hindered_by_what_file_managers_leave(format_1):
    for name in (".DS_Store", "Desktop.ini", "._model.json"):
        (format_1 / name).touch()
    Recognizer.load(format_1).save(format_1)
    assert {path.name for path in format_1.iterdir()} == {"README.md", "model.json", "weights.safetensors"}


def test_a_name_in_the_file_is_never_imported(format_1, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Net: pass")
    monkeypatch.syspath_prepend(tmp_path)
    description = format_1 / "model.json"
    description.write_text(description.read_text().replace("asrhybrid.RecurrentNet", "planted.Net"))
    with pytest.raises(InputError, match=r"'planted\.Net' that is not registered"):
        Recognizer.load(format_1)
    assert "planted" not in sys.modules


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("weights.safetensors", lambda data: data[:-1] + b"\xff", "damaged"),
        ("model.json", lambda data: data[:100], "damaged"),
        ("model.json", lambda data: data.replace(b'"state_units": 1', b'"state_units": 2'), "damaged"),
        ("model.json", lambda data: data.replace(b'"format_version": 1', b'"format_version": 99'), "Upgrade"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(format_1, file, damage, message):
    (format_1 / file).write_bytes(damage((format_1 / file).read_bytes()))
    with pytest.raises(InputError, match=message):
        Recognizer.load(format_1)
