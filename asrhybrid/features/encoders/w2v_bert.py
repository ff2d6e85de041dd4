"""The lower layers of w2v-BERT 2.0 (Seamless Communication 2023), a conformer, with 8-bit weights.

Its utterances lie end to end, so that a batch has no padding. The weights are named as in transformers.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.encoders.int8 import Int8Linear

FAMILY = "wav2vec2-bert"
DESIGN = {"position_embeddings_type": "relative_key", "hidden_act": "swish", "feature_projection_input_dim": 160}
_WINDOW, _HOP, _FFT, _BANDS = 400, 160, 512, 80  # samples, but for the last
_MARGINS = (120, 440)  # samples, which centre each pair of spectra on its 20 ms, and give any audio a frame
_MOST_SAMPLES = 20 * 16000  # attention grows with the square of the length
_FRAMES_AT_ONCE = 512  # keep a feed-forward layer's values in the processor's cache


class W2vBertLayers(nn.Module):
    """Waveforms -> for each of the first `depth` layers, each waveform's states [frames, width].

    Attention tells apart the distances up to `left` frames back and `right` ahead.
    """

    mel_filters: Tensor

    def __init__(self, depth: int, width: int, heads: int, inner: int, kernel: int, left: int, right: int) -> None:
        super().__init__()
        self.width, self.most_samples, self.left, self.right = width, _MOST_SAMPLES, left, right
        self.register_buffer("mel_filters", torch.zeros(_FFT // 2 + 1, _BANDS))
        projection = {"layer_norm": nn.LayerNorm(2 * _BANDS), "projection": nn.Linear(2 * _BANDS, width)}
        self.feature_projection = nn.ModuleDict(projection)
        self.layers = nn.ModuleList(_Conformer(width, heads, inner, kernel, left + right + 1) for _ in range(depth))

    @staticmethod
    def shape_of(config: Mapping[str, Any]) -> dict[str, int]:
        """The arguments after `depth`, from transformers' settings."""
        names = {
            "width": "hidden_size",
            "heads": "num_attention_heads",
            "inner": "intermediate_size",
            "kernel": "conv_depthwise_kernel_size",
            "left": "left_max_position_embeddings",
            "right": "right_max_position_embeddings",
        }
        return {ours: config[theirs] for ours, theirs in names.items()}

    def state_from(self, weights: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """This module's state, from that of transformers' model."""
        from transformers import SeamlessM4TFeatureExtractor

        state = {name.removeprefix("encoder."): tensor.float() for name, tensor in weights.items()}
        state["mel_filters"] = torch.from_numpy(SeamlessM4TFeatureExtractor().mel_filters)
        for name, module in self.named_modules():
            if isinstance(module, Int8Linear):
                rounded = module.state_for(state[f"{name}.weight"].flatten(1), state.get(f"{name}.bias"))
                state |= {f"{name}.{key}": tensor for key, tensor in rounded.items()}
        return state

    def forward(self, waveforms: Sequence[Tensor]) -> list[Sequence[Tensor]]:
        spectra = [self.spectra(waveform) for waveform in waveforms]
        sizes, outputs = [len(frames) for frames in spectra], list[Sequence[Tensor]]()
        hidden = self.feature_projection["projection"](self.feature_projection["layer_norm"](torch.cat(spectra)))
        places = torch.arange(max(sizes), device=hidden.device)
        distances = (places - places[:, None]).clamp(-self.left, self.right) + self.left
        for layer in self.layers:
            hidden = layer(hidden, sizes, distances)
            outputs.append(hidden.split(sizes))
        return outputs

    def spectra(self, waveform: Tensor) -> Tensor:
        """Kaldi's log mel spectra, standardised over the utterance, in pairs."""
        wrapped = waveform.repeat(1 + max(_MARGINS) // max(1, len(waveform))) if len(waveform) else torch.zeros(_FFT)
        padded = torch.cat([wrapped[: _MARGINS[0]].flip(0), waveform, wrapped[-_MARGINS[1] :].flip(0)])
        frames = 2**15 * padded.unfold(0, _WINDOW, _HOP)
        frames = frames - frames.mean(dim=1, keepdim=True)
        frames = frames - 0.97 * torch.cat([frames[:, :1], frames[:, :-1]], dim=1)
        taper = torch.hann_window(_WINDOW, periodic=False, device=frames.device) ** 0.85
        power = torch.fft.rfft(frames * taper, _FFT).abs().square()
        bands = (power @ self.mel_filters).clamp_min(torch.finfo(torch.float32).eps).log()
        bands = (bands - bands.mean(dim=0)) / (bands.var(dim=0) + 1e-7).sqrt()
        return bands[: len(bands) // 2 * 2].reshape(-1, 2 * _BANDS)


class _Conformer(nn.Module):
    def __init__(self, width: int, heads: int, inner: int, kernel: int, distances: int) -> None:
        super().__init__()
        self.ffn1_layer_norm, self.ffn1 = nn.LayerNorm(width), _FeedForward(width, inner)
        self.self_attn_layer_norm, self.self_attn = nn.LayerNorm(width), _Attention(width, heads, distances)
        self.conv_module = _Convolution(width, kernel)
        self.ffn2_layer_norm, self.ffn2 = nn.LayerNorm(width), _FeedForward(width, inner)
        self.final_layer_norm = nn.LayerNorm(width)

    def forward(self, hidden: Tensor, sizes: list[int], distances: Tensor) -> Tensor:
        hidden = hidden.add(_in_turns(self.ffn1, self.ffn1_layer_norm(hidden)), alpha=0.5)
        hidden += self.self_attn(self.self_attn_layer_norm(hidden), sizes, distances)
        hidden += self.conv_module(hidden, sizes)
        return self.final_layer_norm(hidden.add_(_in_turns(self.ffn2, self.ffn2_layer_norm(hidden)), alpha=0.5))


class _FeedForward(nn.Module):
    def __init__(self, width: int, inner: int) -> None:
        super().__init__()
        self.intermediate_dense, self.output_dense = Int8Linear(width, inner), Int8Linear(inner, width)

    def forward(self, hidden: Tensor) -> Tensor:
        return self.output_dense(functional.silu(self.intermediate_dense(hidden), inplace=True))


class _Attention(nn.Module):
    """Self-attention with relative positions (Shaw et al. 2018)."""

    def __init__(self, width: int, heads: int, distances: int) -> None:
        super().__init__()
        self.heads = heads
        self.linear_q, self.linear_k, self.linear_v, self.linear_out = (Int8Linear(width, width) for _ in range(4))
        self.distance_embedding = nn.Embedding(distances, width // heads)

    def forward(self, hidden: Tensor, sizes: list[int], distances: Tensor) -> Tensor:
        projections = (linear(hidden) for linear in (self.linear_q, self.linear_k, self.linear_v))
        by_head = (each.unflatten(1, (self.heads, -1)).transpose(0, 1).split(sizes, dim=1) for each in projections)
        embeddings, attended = self.distance_embedding.weight.T / self.distance_embedding.embedding_dim**0.5, []
        for query, key, value in zip(*by_head, strict=True):
            frames = query.shape[1]
            bias = (query @ embeddings).gather(2, distances[:frames, :frames].expand(self.heads, -1, -1))
            mixed = functional.scaled_dot_product_attention(query[None], key[None], value[None], bias[None])
            attended.append(mixed[0].transpose(0, 1))
        return self.linear_out(torch.cat(attended).flatten(1))


class _Convolution(nn.Module):
    """Filters each channel over the last `kernel` frames."""

    def __init__(self, width: int, kernel: int) -> None:
        super().__init__()
        self.layer_norm, self.depthwise_layer_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.pointwise_conv1, self.pointwise_conv2 = Int8Linear(width, 2 * width), Int8Linear(width, width)
        self.depthwise_conv = nn.Conv1d(width, width, kernel, groups=width, bias=False)

    def forward(self, hidden: Tensor, sizes: list[int]) -> Tensor:
        gated, weight = functional.glu(self.pointwise_conv1(self.layer_norm(hidden))), self.depthwise_conv.weight
        gap = gated.new_zeros(weight.shape[2] - 1, len(weight))
        spaced = torch.cat([part for frames in gated.split(sizes) for part in (gap, frames)])
        # As an image with its channels last, which needs no transposed copy.
        image = spaced[None, None].permute(0, 3, 1, 2)
        filtered = functional.conv2d(image, weight[:, :, None], groups=len(weight))[0, :, 0].T
        parts = filtered.split([size for frames in sizes for size in (frames, len(gap))][:-1])[::2]
        return self.pointwise_conv2(functional.silu(self.depthwise_layer_norm(torch.cat(parts)), inplace=True))


def _in_turns(layer: Callable[[Tensor], Tensor], frames: Tensor) -> Tensor:
    return torch.cat([layer(part) for part in frames.tensor_split(1 + len(frames) // _FRAMES_AT_ONCE)])
