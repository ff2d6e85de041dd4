"""The front end of `pretrained`: one encoder or several, and pitch."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

from asrhybrid.features.encoders.hub import load_encoder
from asrhybrid.features.encoders.speech_encoder import SpeechEncoder
from asrhybrid.features.intonation import Intonation
from asrhybrid.features.joined import Joined
from asrhybrid.runtime.registry import register


@register
class JoinedEncoders(Joined):
    """Concatenates front ends with encoders among them, which still get their waveforms in batches."""

    cache_dtype = SpeechEncoder.cache_dtype

    def forward(self, waveform: Tensor) -> Tensor:
        return self.encode_batch([waveform])[0]

    @torch.no_grad()
    def encode_batch(self, waveforms: Sequence[Tensor]) -> list[Tensor]:
        by_part = (p.encode_batch(waveforms) if isinstance(p, SpeechEncoder) else map(p, waveforms) for p in self.parts)
        return [torch.cat(values, dim=1).to(self.cache_dtype).float() for values in zip(*by_part, strict=True)]


def encoder_front_end(name: str, layers: int | Sequence[int] | None = None, pitch: bool = True) -> nn.Module:
    """Load the encoders that `name` lists with `+` between them. `layers` are those of the first."""
    first, *others = [name] if Path(name).expanduser().is_dir() else name.split("+")
    parts = [load_encoder(first, layers), *map(load_encoder, others), *[Intonation()] * pitch]
    return JoinedEncoders(parts) if len(parts) > 1 else parts[0]
