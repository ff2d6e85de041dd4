"""The lower layers of an encoder of wav2vec 2.0's family: wav2vec2, XLS-R, MMS, HuBERT and WavLM."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

# A saved model picks a class from this table, and can name no other code.
FAMILIES = {"wav2vec2": "Wav2Vec2Model", "hubert": "HubertModel", "wavlm": "WavLMModel"}

# The settings that shape the layers. The others are for training, or could select an attention kernel from the hub.
SHAPE = """
    hidden_size num_attention_heads intermediate_size hidden_act layer_norm_eps feat_extract_norm
    feat_extract_activation feat_proj_layer_norm conv_dim conv_stride conv_kernel conv_bias conv_pos_batch_norm
    num_conv_pos_embeddings num_conv_pos_embedding_groups do_stable_layer_norm num_buckets max_bucket_distance
    adapter_attn_dim
""".split()  # noqa: SIM905

_MOST_SAMPLES = 30 * 16000  # attention grows with the square of the length
_MARGINS = (40, 360)  # samples, which centre each frame's 25 ms on its 20, and give any audio a frame


class Wav2Vec2Layers(nn.Module):
    """Waveforms -> for each of the first `depth` layers, each waveform's states [frames, width]."""

    def __init__(self, depth: int, family: str, shape: Mapping[str, Any]) -> None:
        import transformers

        super().__init__()
        kind = getattr(transformers, FAMILIES[family])
        config = kind.config_class(**{name: shape[name] for name in SHAPE if name in shape}, num_hidden_layers=depth)
        model = kind(config)
        self.width, self.most_samples = config.hidden_size, _MOST_SAMPLES
        self.feature_extractor, self.feature_projection = model.feature_extractor, model.feature_projection
        self.encoder = model.encoder

    def forward(self, waveforms: Sequence[Tensor]) -> list[Sequence[Tensor]]:
        # Some of the convolutions normalise over the whole utterance, so they must see no padding.
        frames = [self.feature_extractor(functional.pad(waveform, _MARGINS)[None])[0].T for waveform in waveforms]
        projected = _first(self.feature_projection(pad_sequence(frames, batch_first=True)))
        is_real = pad_sequence([torch.ones_like(each[:, 0], dtype=torch.bool) for each in frames], batch_first=True)
        outputs: list[Tensor] = []
        hooks = [
            layer.register_forward_hook(lambda _, __, output: outputs.append(_first(output)))
            for layer in self.encoder.layers
        ]
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # WavLM's, about its own masks
                self.encoder(projected, attention_mask=is_real)
        finally:
            for hook in hooks:
                hook.remove()
        return [[row[: len(each)] for row, each in zip(output, frames, strict=True)] for output in outputs]


def _first(output: Tensor | tuple[Tensor, ...]) -> Tensor:
    return output if isinstance(output, Tensor) else output[0]
