import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import torch
import transformers
from torch.nn import functional
from torch.testing import assert_close

from asrhybrid import InputError
from asrhybrid.corpora import Utterance
from asrhybrid.features import load_encoder
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.waveform import load_waveform

HALF = {"atol": 4e-3, "rtol": 2e-3}
FAMILIES = [
    ("Whisper", {}),
    ("Wav2Vec2", {}),
    ("Wav2Vec2", {"do_stable_layer_norm": True, "feat_extract_norm": "layer"}),  # as XLS-R is
    ("Hubert", {}),
    ("WavLM", {}),
]


def noise(samples, level=0.05):
    waveform = torch.randn(samples, generator=torch.Generator().manual_seed(samples)) * torch.linspace(0, 1, samples)
    return level * (waveform - waveform.mean()) / waveform.std(correction=0)


def normalised(states):
    return functional.layer_norm(states, states.shape[1:])


@torch.no_grad()
def whispers_own(model, waveform, layer):
    """transformers' encoder, with its table of positions cut to the waveform and half a second."""
    padded = functional.pad(waveform, (0, 8000)).numpy()
    bands = transformers.WhisperFeatureExtractor()(padded, sampling_rate=16000, padding="longest", return_tensors="pt")
    encoder, frames = model.encoder, len(padded) // 320
    encoder.config.max_source_positions = frames
    encoder.embed_positions = torch.nn.Embedding.from_pretrained(encoder.embed_positions.weight[:frames])
    states = encoder(bands.input_features, output_hidden_states=True).hidden_states[layer][0]
    return normalised(states)[: len(waveform) // 320]


@pytest.mark.parametrize(("family", "settings"), FAMILIES)
def test_the_states_are_those_of_transformers_alone_and_in_a_batch(random_encoder, family, settings):
    folder, model = random_encoder(family, **settings)
    encoder, waveform = load_encoder(str(folder), 2), noise(16000)
    if family == "Whisper":
        expected = whispers_own(model, waveform, 2)
    else:
        standardised = functional.pad(waveform / 0.05, (40, 360))[None]
        expected = normalised(model(standardised, output_hidden_states=True).hidden_states[2][0].detach())[:50]
    assert_close(encoder(waveform), expected, **HALF)
    assert_close(encoder.train()(waveform / 30), expected, **HALF)
    short, same, _ = encoder.encode_batch([noise(100), waveform, noise(30000)])
    assert_close(same, expected, **HALF)
    assert len(short) == 1
    assert not any(".layers.2." in name for name in encoder.state_dict())


def test_the_real_whisper_tiny_gives_what_transformers_does(shared):
    try:
        encoder = load_encoder("openai/whisper-tiny")
    except InputError as error:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(str(error))
    speech = load_waveform(min((shared / "corpora/timit-sample/TRAIN").rglob("SX*.WAV")), 16000)[:32000]
    speech = 0.05 * (speech - speech.mean()) / speech.std(correction=0)
    model = transformers.WhisperModel.from_pretrained("openai/whisper-tiny")
    assert_close(encoder(speech), whispers_own(model, speech, 3), atol=2e-2, rtol=1e-2)


def test_several_layers_stand_side_by_side(random_encoder):
    folder, waveform = str(random_encoder("Whisper")[0]), noise(8000)
    assert load_encoder(folder, [1, 3])(waveform).equal(
        torch.cat([load_encoder(folder, n)(waveform) for n in (1, 3)], 1)
    )


def test_audio_longer_than_the_window_keeps_its_frames_in_place(random_encoder):
    encoder = load_encoder(str(random_encoder("Whisper")[0]), 1)
    encoder.model.embed_positions.weight.zero_()
    encoder.model.layers[0].self_attn["out_proj"].weight.zero_()  # so that a frame depends on its own sound alone
    period = noise(7 * 320)
    features = encoder(period.repeat(70))
    assert len(features) == 490 > 3 * 150
    assert_close(features[7:476], features[14:483], **HALF)
    assert (features[7:476] - features[8:477]).abs().max() > 0.1


def test_the_cache_runs_it_once_in_batches_and_stores_half_precision(random_encoder, tmp_path):
    encoder, calls, jobs = load_encoder(str(random_encoder("Whisper")[0])), [], []
    for number in range(3):
        soundfile.write(tmp_path / f"{number}.wav", noise(8000 + 1000 * number).numpy(), 16000)
        jobs.append((Utterance(f"s_{number}", "s", tmp_path / f"{number}.wav"), 1.0))
    cache = FeatureCache(tmp_path / "cache", encoder)
    encoder.model.register_forward_hook(lambda _, inputs, __: calls.append(len(inputs[0])))
    examples = cache.examples(jobs)
    assert (cache.examples(jobs), calls) == (examples, [3])
    assert np.load(examples[0].path).dtype == np.float16
    assert_close(examples[1].load(), encoder(load_waveform(tmp_path / "1.wav", 16000)), **HALF)
    encoder.model.conv1.bias[0] += 1
    assert FeatureCache(tmp_path / "cache", encoder).folder != cache.folder


@pytest.mark.parametrize(
    ("damage", "layers", "message"),
    [
        (lambda folder: None, 4, "has the layers 1 to 3"),
        (lambda folder: (folder / "config.json").unlink(), 1, "has no readable config.json"),
        (lambda folder: (folder / "config.json").write_text(json.dumps({"model_type": "bert"})), 1, "of type bert"),
        (lambda folder: (folder / "model.safetensors").write_text("cut short"), 1, "cannot be loaded"),
        (shutil.rmtree, 1, "is no folder"),
    ],
)
def test_a_faulty_encoder_is_explained(random_encoder, damage, layers, message):
    folder, _ = random_encoder("Hubert")
    damage(folder)
    with pytest.raises(InputError, match=message):
        load_encoder(str(folder), layers)


def test_without_a_network_it_says_what_to_download(tmp_path):
    script = "from asrhybrid.features import load_encoder; load_encoder('openai/whisper-base')"
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HOME": str(tmp_path), "HF_HUB_CACHE": str(tmp_path)}
    message = subprocess.run([sys.executable, "-c", script], env=offline, capture_output=True, text=True).stderr
    assert "model.safetensors from https://huggingface.co/openai/whisper-base" in message
    assert "encoder=FOLDER" in message
