import copy

import pytest
import torch
import transformers
from torch.nn import functional

from asrhybrid import InputError
from asrhybrid.features import encoder_front_end, load_encoder
from asrhybrid.features.encoders import int8
from asrhybrid.runtime.registry import describe, rebuild


def save(folder, **settings):
    torch.manual_seed(0)
    sizes = {"hidden_size": 64, "num_hidden_layers": 3, "num_attention_heads": 2, "intermediate_size": 96}
    model = transformers.Wav2Vec2BertModel(transformers.Wav2Vec2BertConfig(**sizes, **settings)).eval()
    for name, weight in model.named_parameters():  # They start too small, or too alike, for a slip to show.
        torch.nn.init.normal_(weight, float("norm.weight" in name), 1 if "distance" in name else 0.15)
    model.save_pretrained(folder, max_shard_size="200KB")
    return model


def speech(samples):
    noise = torch.randn(samples, generator=torch.Generator().manual_seed(samples)) * torch.linspace(0.1, 1, samples)
    return 0.05 * (noise - noise.mean()) / noise.std(correction=0)


def distance(states, expected):
    return float((states - expected).square().mean().sqrt() / expected.std(dim=0).mean())


@pytest.mark.parametrize("zero_point", [int8._zero_point(), 64, None])
def test_the_states_are_near_those_of_transformers_with_every_kind_of_product(tmp_path, monkeypatch, zero_point):
    usable = int8._zero_point() and zero_point
    monkeypatch.setattr(int8, "_zero_point", lambda: usable)
    model, waveform = save(tmp_path), speech(32000)
    assert len(list(tmp_path.glob("*.safetensors"))) > 1
    padded = torch.cat([waveform[:120].flip(0), waveform, waveform[-440:].flip(0)]).numpy()
    spectra = transformers.SeamlessM4TFeatureExtractor()(padded, sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        states = model(spectra.input_features, output_hidden_states=True).hidden_states[2][0, :100]
    encoder = load_encoder(str(tmp_path), 2)
    assert distance(encoder(waveform), functional.layer_norm(states, [64])) < 0.08
    assert not any(".layers.2." in name for name in encoder.state_dict())


def test_a_waveform_has_the_same_features_in_any_batch_and_in_a_saved_model(tmp_path):
    save(tmp_path)
    front_end, waveform = encoder_front_end(f"{tmp_path}+{tmp_path}", 3), speech(16000)
    alone = front_end(waveform)
    short, same, _ = front_end.encode_batch([speech(100), waveform, speech(30000)])
    assert (short.shape, alone.shape) == ((1, 64 + 64 + 48), (50, 64 + 64 + 48))
    assert distance(same, alone) < 0.02
    loaded = rebuild(describe(front_end))
    loaded.load_state_dict(front_end.state_dict())
    assert loaded(waveform).equal(alone)
    assert copy.deepcopy(front_end)(waveform).equal(alone)
    assert front_end(torch.zeros(4000)).isfinite().all()


def test_a_conformer_of_another_design_is_refused(tmp_path):
    save(tmp_path, position_embeddings_type="rotary")
    with pytest.raises(InputError, match="is not built as"):
        load_encoder(str(tmp_path))


def test_a_large_value_in_a_frame_does_not_cost_the_others_their_precision():
    torch.manual_seed(0)
    weight, frames, layer = torch.randn(40, 256), torch.randn(30, 256), int8.Int8Linear(256, 40)
    frames[:, 7], weight[:, 7] = 40, 0
    layer.load_state_dict(layer.state_for(weight, None))
    assert distance(layer(frames), frames @ weight.T) < 0.06
    rotated, layer.rotation = distance(layer(frames), frames @ weight.T), torch.eye(32)
    layer.load_state_dict(layer.state_for(weight, None))
    assert distance(layer(frames), frames @ weight.T) > 2 * rotated
