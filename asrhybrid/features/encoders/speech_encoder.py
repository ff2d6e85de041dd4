"""A frozen pretrained speech encoder as a front end."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.encoders import w2v_bert
from asrhybrid.features.encoders.wav2vec2 import Wav2Vec2Layers
from asrhybrid.features.encoders.whisper import WhisperLayers
from asrhybrid.runtime.registry import register

RATE, HOP = 16000, 320
_CONTEXT = 100  # frames that a window of a long utterance shares with each neighbour
_USUAL_LEVEL = 0.05  # the root mean square of read speech


@register
class SpeechEncoder(nn.Module):
    """[samples] -> [frames, len(layers) x width]: the states after each of `layers`, which count from 1.

    Get one from `load_encoder`. It holds no layer above the highest of `layers`. Each recording is first brought to one
    level, or with `unit_variance` standardised. Each state is normalised, and rounded to half precision as the cache
    stores it. `name` and `licence` are only a record of where the weights came from, and on what terms.
    """

    sample_rate, step = RATE, HOP / RATE
    cache_dtype = torch.float16

    def __init__(
        self,
        name: str,
        family: str,
        shape: Mapping[str, Any],
        layers: Sequence[int],
        unit_variance: bool = False,
        licence: str | None = None,
    ) -> None:
        super().__init__()
        self.name, self.layers, self.level = name, layers, 1.0 if unit_variance else _USUAL_LEVEL
        self.licence = licence
        depth = max(layers)
        self.model: WhisperLayers | w2v_bert.W2vBertLayers | Wav2Vec2Layers
        if family == "whisper":
            self.model = WhisperLayers(depth, **shape)
        elif family == w2v_bert.FAMILY:
            self.model = w2v_bert.W2vBertLayers(depth, **shape)
        else:
            self.model = Wav2Vec2Layers(depth, family, shape)
        self.requires_grad_(False).eval()

    def train(self, mode: bool = True) -> "SpeechEncoder":
        """Stay frozen, with no dropout, whatever mode the owner is in."""
        return super().train(False)

    def forward(self, waveform: Tensor) -> Tensor:
        return self.encode_batch([waveform])[0]

    @torch.no_grad()
    def encode_batch(self, waveforms: Sequence[Tensor]) -> list[Tensor]:
        """Encode several waveforms at once, on the encoder's device. Each result is on its waveform's device."""
        device = next(self.parameters()).device
        centred = [waveform.to(device) - waveform.mean().item() for waveform in waveforms]
        levelled = [each * self.level / each.square().mean().sqrt().clamp_min(1e-7) for each in centred]
        windows = [list(self._windows(waveform)) for waveform in levelled]
        states = self.model([samples for each in windows for samples, _ in each])
        by_window = zip(*(states[layer - 1] for layer in self.layers), strict=True)
        joined = (torch.cat([functional.layer_norm(s, s.shape[1:]) for s in layers], dim=1) for layers in by_window)
        return [
            torch.cat([next(joined)[kept] for _, kept in each]).to(self.cache_dtype).to(waveform.device, torch.float32)
            for each, waveform in zip(windows, waveforms, strict=True)
        ]

    def _windows(self, waveform: Tensor) -> Iterator[tuple[Tensor, slice]]:
        """Overlapping stretches that the encoder can take, each with the frames of it that are kept."""
        frames, most = max(1, len(waveform) // HOP), self.model.most_samples // HOP - 1
        context = min(_CONTEXT, most // 4)
        count = 1 if frames <= most else math.ceil(frames / (most - 2 * context))
        for first, end in pairwise(number * frames // count for number in range(count + 1)):
            start = max(0, first - context)
            yield waveform[start * HOP : (end + context) * HOP], slice(first - start, end - start)


def encoders_in(module: nn.Module) -> list[SpeechEncoder]:
    return [each for each in module.modules() if isinstance(each, SpeechEncoder)]


def place_encoders(front_end: nn.Module, device: torch.device) -> None:
    """Move any encoder within a front end to `device`. Other front ends are cheap, and stay on the CPU."""
    for encoder in encoders_in(front_end):
        encoder.to(device)


def without_licences(description: Any) -> Any:
    """Take the licences out of a front end's description, since they have no bearing on its features."""
    if isinstance(description, dict):
        return {key: without_licences(value) for key, value in description.items() if key != "licence"}
    return list(map(without_licences, description)) if isinstance(description, list) else description
