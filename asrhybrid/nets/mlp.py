"""A multilayer perceptron over a window of frames."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from asrhybrid.runtime.registry import register

_ACTIVATIONS = {"sigmoid": nn.Sigmoid, "tanh": nn.Tanh, "relu": nn.ReLU}


class Window(nn.Module):
    """Splices `frames` frames, `spacing` apart, around each frame in a mask.

    An utterance's end frames repeat outwards.
    """

    offsets: Tensor

    def __init__(self, frames: int, spacing: int) -> None:
        super().__init__()
        if frames < 1 or frames % 2 == 0 or spacing < 1:
            raise ValueError("frames must be odd and positive, and spacing at least 1")
        self.register_buffer("offsets", spacing * (torch.arange(frames) - frames // 2), persistent=False)

    def forward(self, features: Tensor, lengths: Tensor, chosen: Tensor) -> Tensor:
        """The chosen frames' windows: [B, T, values], [B], [B, T] -> [chosen frames, frames x values]."""
        utterance, frame = chosen.nonzero().T
        seen = torch.minimum(frame[:, None] + self.offsets, lengths[utterance, None] - 1).clamp_min(0)
        rows = features.flatten(0, 1).index_select(0, (seen + features.shape[1] * utterance[:, None]).flatten())
        return rows.unflatten(0, seen.shape).flatten(1)


@register
class MLP(nn.Module):
    """A multilayer perceptron that sees `frames` frames, `spacing` apart and centred on the one that it scores."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        hidden_units: Sequence[int] = (200,),
        frames: int = 7,
        spacing: int = 1,
        activation: str = "sigmoid",
    ) -> None:
        super().__init__()
        if activation not in _ACTIVATIONS:
            raise ValueError(f"activation must be one of {', '.join(_ACTIVATIONS)}")
        if not isinstance(hidden_units, Sequence) or any(units < 1 for units in hidden_units):
            raise ValueError("hidden_units must list the size of each hidden layer, such as [200]")
        self.window = Window(frames, spacing)
        sizes = [frames * inputs, *hidden_units]
        self.hidden = nn.Sequential()
        for fan_in, fan_out in pairwise(sizes):
            self.hidden.extend([nn.Linear(fan_in, fan_out), _ACTIVATIONS[activation]()])
        self.output = nn.Linear(sizes[-1], outputs)

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        everywhere = features.new_ones(features.shape[:2], dtype=torch.bool)
        return self.at(features, lengths, everywhere).unflatten(0, features.shape[:2])

    def at(self, features: Tensor, lengths: Tensor, chosen: Tensor) -> Tensor:
        """The logits [frames, outputs] of only the frames in the mask `chosen` [B, T]."""
        return self.output(self.hidden(self.window(features, lengths, chosen)))
