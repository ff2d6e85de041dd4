"""Several front ends as one."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from asrhybrid.features.cache import timing_of
from asrhybrid.runtime.registry import register


@register
class Joined(nn.Module):
    """Concatenates the values of several front ends, which must agree in sample rate and step."""

    def __init__(self, parts: Sequence[nn.Module]) -> None:
        super().__init__()
        if len({timing_of(part) for part in parts}) != 1:
            raise ValueError("the front ends must have one sample_rate and one step")
        self.parts = nn.ModuleList(parts)
        self.sample_rate, self.step = timing_of(parts[0])

    def forward(self, waveform: Tensor) -> Tensor:
        values = [part(waveform) for part in self.parts]
        frames = min(part.shape[-2] for part in values)
        return torch.cat([part[..., :frames, :] for part in values], dim=-1)

    @torch.no_grad()
    def columns(self) -> list[tuple[int, int]]:
        """Where each front end's values start and end."""
        ends = torch.tensor([part(torch.ones(self.sample_rate)).shape[-1] for part in self.parts]).cumsum(0).tolist()
        return list(zip([0, *ends], ends, strict=False))
