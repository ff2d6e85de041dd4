import json
import os
import shutil
from types import SimpleNamespace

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
from asrhybrid.runtime.progress import listening
from asrhybrid.runtime.registry import describe, rebuild

HALF = {"atol": 4e-3, "rtol": 2e-3}
FAMILIES = [
    ("Whisper", {}),
    ("Wav2Vec2", {}),
    ("Wav2Vec2", {"do_stable_layer_norm": True, "feat_extract_norm": "layer"}),  # as XLS-R is
    ("Wav2Vec2", {"do_stable_layer_norm": True, "feat_extract_norm": "layer", "adapter_attn_dim": 4}),  # and MMS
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
    for name, weight in model.named_parameters():
        if "adapter_layer.linear" in name:  # They start too small to be missed.
            torch.nn.init.normal_(weight)
    model.save_pretrained(folder)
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


def test_the_licence_is_saved_and_is_no_part_of_the_caches_key(random_encoder, tmp_path):
    folder, _ = random_encoder("Whisper")
    unknown = load_encoder(str(folder))
    (folder / "README.md").write_text("---\nlicense: cc-by-nc-4.0\n---\nA model.")
    known = load_encoder(str(folder))
    assert (unknown.licence, rebuild(describe(known)).licence) == (None, "cc-by-nc-4.0")
    del unknown._arguments["licence"]  # as encoders were described before they had one
    assert FeatureCache(tmp_path, known).folder == FeatureCache(tmp_path, unknown).folder


@pytest.mark.parametrize(
    ("damage", "layers", "kind"),
    [
        (lambda folder: None, 4, "setting"),
        (lambda folder: (folder / "config.json").unlink(), 1, "missing"),
        (lambda folder: (folder / "config.json").write_text(json.dumps({"model_type": "bert"})), 1, "unusable"),
        (lambda folder: (folder / "model.safetensors").write_text("cut short"), 1, "damaged"),
        (shutil.rmtree, 1, "missing"),
    ],
)
def test_a_faulty_encoder_is_explained(random_encoder, damage, layers, kind):
    folder, _ = random_encoder("Hubert")
    damage(folder)
    with pytest.raises(InputError) as refusal:
        load_encoder(str(folder), layers)
    assert refusal.value.faults[0].kind == kind


@pytest.fixture
def hub(random_encoder, monkeypatch, tmp_path):
    """Stands in for the hub, with one model in shards that takes its audio as it is. `broken` files do not arrive."""
    remote, local, model = tmp_path / "remote", tmp_path / "local", random_encoder("Wav2Vec2")[1]
    model.save_pretrained(remote, max_shard_size="10KB")
    (remote / "processor_config.json").write_text(json.dumps({"feature_extractor": {"do_normalize": False}}))
    (remote / "pytorch_model.bin").write_text("a second copy of the weights")
    local.mkdir()
    state = SimpleNamespace(broken="", is_reachable=True, local=local, shards=sorted(remote.glob("model-*")))

    def snapshot_download(name, *, allow_patterns, local_files_only=False, dry_run=False, revision=None):
        if local_files_only:
            return str(local)
        if not state.is_reachable:
            raise ConnectionError("no network")
        files = [file for file in remote.iterdir() if any(map(file.match, allow_patterns))]
        if dry_run:
            return [SimpleNamespace(filename=file.name, file_size=10**6, will_download=True) for file in files]
        for file in files:
            if file.name != state.broken:
                shutil.copy(file, local)
        if state.broken in (file.name for file in files):
            raise ConnectionError("the line broke")
        return str(local)

    monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot_download)
    return state


@pytest.mark.parametrize("broken", ["config.json", "processor_config.json", "a shard"])
def test_a_failed_download_is_made_good_and_then_needs_no_network(hub, broken):
    hub.broken = hub.shards[1].name if broken == "a shard" else broken
    for hub.is_reachable in (True, False):
        with pytest.raises(InputError) as refusal:
            load_encoder("some/model")
        assert [(fault.kind, "encoder=FOLDER" in fault.remedy) for fault in refusal.value.faults] == [("system", True)]
    hub.broken, events = "", []
    for hub.is_reachable in (True, False):
        with listening(events.append):
            assert load_encoder("some/model").level == 0.05
    assert [f"{len(hub.shards) + 3} MB" in event.message for event in events] == [True]
    assert not (hub.local / "pytorch_model.bin").exists()


def test_weights_that_came_without_their_settings_get_them(hub):
    load_encoder("some/model")
    (hub.local / "processor_config.json").unlink()
    assert load_encoder("some/model").level == 0.05
