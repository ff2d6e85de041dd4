"""The lower layers of Whisper's encoder (Radford et al. 2022), for audio of any length up to its window.

transformers' own module takes only 30 seconds, which costs a short utterance several times the work, and importing it
takes longer than transcribing a minute of speech. The weights have the same names in both.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

_WINDOW, _HOP = 400, 160  # samples
_TAIL = 8000  # samples of silence after the audio, since Whisper always had some
_FLOOR = 8.0  # log10 under the loudest band


class WhisperLayers(nn.Module):
    """Waveforms -> for each of the first `depth` layers, each waveform's states [frames, width]."""

    mel_filters: Tensor

    def __init__(self, depth: int, bands: int, width: int, heads: int, inner: int, positions: int) -> None:
        super().__init__()
        self.width, self.most_samples = width, 2 * _HOP * positions - _TAIL
        self.register_buffer("mel_filters", torch.zeros(_WINDOW // 2 + 1, bands))
        self.conv1 = nn.Conv1d(bands, width, 3, padding=1)
        self.conv2 = nn.Conv1d(width, width, 3, stride=2, padding=1)
        self.embed_positions = nn.Embedding(positions, width)
        self.layers = nn.ModuleList(_Layer(width, heads, inner) for _ in range(depth))

    def forward(self, waveforms: Sequence[Tensor]) -> list[Sequence[Tensor]]:
        embedded = [self._embed(waveform) for waveform in waveforms]
        # The utterances lie end to end, so that a batch has no padding.
        hidden, sizes, outputs = torch.cat(embedded), [len(frames) for frames in embedded], list[Sequence[Tensor]]()
        for layer in self.layers:
            hidden = layer(hidden, sizes)
            outputs.append(hidden.split(sizes))
        return outputs

    def _embed(self, waveform: Tensor) -> Tensor:
        taper = torch.hann_window(_WINDOW, device=waveform.device)
        spectra = torch.stft(functional.pad(waveform, (0, _TAIL)), _WINDOW, _HOP, window=taper, return_complex=True)
        bands = (self.mel_filters.T @ spectra[:, :-1].abs().square()).clamp_min(1e-10).log10()
        bands = (bands.maximum(bands.max() - _FLOOR) + 4) / 4
        hidden = functional.gelu(self.conv2(functional.gelu(self.conv1(bands)))).T
        return hidden + self.embed_positions.weight[: len(hidden)]


class _Layer(nn.Module):
    def __init__(self, width: int, heads: int, inner: int) -> None:
        super().__init__()
        self.heads = heads
        projections = {f"{name}_proj": nn.Linear(width, width, bias=name != "k") for name in ("q", "k", "v", "out")}
        self.self_attn = nn.ModuleDict(projections)
        self.self_attn_layer_norm, self.final_layer_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.fc1, self.fc2 = nn.Linear(width, inner), nn.Linear(inner, width)

    def forward(self, hidden: Tensor, sizes: list[int]) -> Tensor:
        normed = self.self_attn_layer_norm(hidden)
        by_head = (self.self_attn[f"{name}_proj"](normed).unflatten(1, (self.heads, -1)) for name in "qkv")
        utterances = zip(*(values.transpose(0, 1)[None].split(sizes, dim=2) for values in by_head), strict=True)
        attended = torch.cat([functional.scaled_dot_product_attention(*each)[0].transpose(0, 1) for each in utterances])
        hidden = hidden + self.self_attn["out_proj"](attended.flatten(1))
        return hidden + self.fc2(functional.gelu(self.fc1(self.final_layer_norm(hidden))))
