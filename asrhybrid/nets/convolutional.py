"""A small residual network that is quick to train on a CPU."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.runtime.precision import has_bfloat16
from asrhybrid.runtime.registry import register


@register
class ConvNet(nn.Module):
    """A CNN: two convolutions over time and frequency, and then `blocks` residual blocks over time.

    Each input frame holds `stack` spectra. Sharing the first weights across frequency carries over to new voices.
    Nearly all the work is in large matrix products. With `bfloat16` those are in half precision while training, on
    processors that have it.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        stack: int = 3,
        maps: int = 32,
        width: int = 256,
        blocks: int = 6,
        reach: int = 3,
        dropout: float = 0.0,
        bfloat16: bool = False,
    ) -> None:
        super().__init__()
        if min(stack, maps, width, blocks, reach) < 1 or inputs % stack or not 0 <= dropout < 1:
            raise ValueError("the sizes must be at least 1, stack must divide the inputs, and dropout be under 1")
        self.stack, self.may_halve = stack, bfloat16
        self.first = nn.Conv2d(1, maps, (stack + 2, 5), stride=(stack, 2), padding=(1, 2))
        self.second = nn.Conv2d(maps, maps, 3, stride=(1, 2), padding=1)
        self.merge = nn.Linear(maps * ((inputs // stack + 3) // 4), width)
        self.blocks = nn.ModuleList([_Block(width, reach, dropout) for _ in range(blocks)])
        self.norm, self.output = nn.LayerNorm(width), nn.Linear(width, outputs)
        self.to(memory_format=torch.channels_last)

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        real = (torch.arange(features.shape[1], device=features.device) < lengths[:, None])[..., None]
        is_half = self.may_halve and self.training and has_bfloat16(features.device)
        with torch.autocast(features.device.type, torch.bfloat16, enabled=is_half):
            spectra = (features * real).reshape(len(features), 1, features.shape[1] * self.stack, -1)
            maps = self.second(self.first(spectra).relu_() * real[:, None]).relu_()
            hidden = self.merge(maps.permute(0, 2, 3, 1).flatten(2))
            for block in self.blocks:
                hidden = block(hidden, real)
            return self.output(self.norm(hidden)).float()


@register
class ResidualNet(nn.Module):
    """A linear layer and `blocks` of ConvNet's residual blocks, for inputs that are no spectra, such as an encoder's.

    `input_dropout` is what keeps minutes of speech from being learnt by heart.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        width: int = 192,
        blocks: int = 2,
        reach: int = 2,
        dropout: float = 0.0,
        input_dropout: float = 0.0,
        bfloat16: bool = False,
    ) -> None:
        super().__init__()
        if min(width, reach) < 1 or blocks < 0 or not (0 <= dropout < 1 and 0 <= input_dropout < 1):
            raise ValueError("width and reach must be at least 1, blocks at least 0, and the dropouts under 1")
        self.input_dropout, self.may_halve = input_dropout, bfloat16
        self.first = nn.Linear(inputs, width)
        self.blocks = nn.ModuleList([_Block(width, reach, dropout) for _ in range(blocks)])
        self.norm, self.output = nn.LayerNorm(width), nn.Linear(width, outputs)
        self.to(memory_format=torch.channels_last)

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        real = (torch.arange(features.shape[1], device=features.device) < lengths[:, None])[..., None]
        if self.training and self.input_dropout:  # Several times as fast on a CPU as torch's own dropout.
            features = features * torch.rand_like(features).ge_(self.input_dropout).div_(1 - self.input_dropout)
        is_half = self.may_halve and self.training and has_bfloat16(features.device)
        with torch.autocast(features.device.type, torch.bfloat16, enabled=is_half):
            hidden = self.first(features)
            for block in self.blocks:
                hidden = block(hidden, real)
            return self.output(self.norm(hidden)).float()


class _Block(nn.Module):
    """Each channel is filtered over `reach` frames on either side, and then a perceptron mixes the channels."""

    def __init__(self, width: int, reach: int, dropout: float) -> None:
        super().__init__()
        self.norm, self.dropout = nn.LayerNorm(width), dropout
        self.filters = nn.Conv2d(width, width, (2 * reach + 1, 1), padding=(reach, 0), groups=width, bias=False)
        self.widen, self.narrow = nn.Linear(width, 2 * width), nn.Linear(2 * width, width)

    def forward(self, hidden: Tensor, real: Tensor) -> Tensor:
        filtered = self.filters((self.norm(hidden) * real)[:, :, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        change = self.narrow(functional.silu(self.widen(filtered[:, :, 0])))
        if self.training and self.dropout:  # One draw serves all frames: drawing is slow, and neighbours are alike.
            change = change * functional.dropout(torch.ones_like(change[:, :1]), self.dropout)
        return hidden + change
