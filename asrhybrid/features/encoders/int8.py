"""A linear layer with 8-bit weights, for encoders that would be too large and too slow in single precision."""

import math
from contextlib import suppress
from functools import cache

import torch
from torch import Tensor, nn
from torch.nn import functional

_BLOCK = 32  # inputs are rotated together


class Int8Linear(nn.Module):
    """[frames, inputs] -> [frames, outputs], by integer weights with a scale for each output.

    Where the processor has integer products, each frame is rounded too, with a scale of its own. Inputs and weights
    are first rotated alike, which leaves the product as it is, and spreads the few large values that set the scales.
    """

    weight: Tensor
    scale: Tensor
    bias: Tensor
    rotation: Tensor

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.register_buffer("weight", torch.empty(outputs, inputs, dtype=torch.int8))
        self.register_buffer("scale", torch.zeros(outputs))
        self.register_buffer("bias", torch.zeros(outputs))
        self.register_buffer("rotation", _hadamard(math.gcd(inputs, _BLOCK)))
        self._packed: Tensor | None = None
        self.register_load_state_dict_post_hook(_forget_packed)

    def state_for(self, weight: Tensor, bias: Tensor | None) -> dict[str, Tensor]:
        """The state that comes nearest to a linear layer's weight [outputs, inputs] and bias."""
        rotated = self._rotated(weight.double())  # so that every processor rounds to the same integers
        scale = rotated.abs().amax(dim=1).clamp_min(1e-12) / 127
        rounded = rotated.div_(scale[:, None]).round_().to(torch.int8)
        return (
            self.state_dict() | {"weight": rounded, "scale": scale.float()} | ({} if bias is None else {"bias": bias})
        )

    def forward(self, frames: Tensor) -> Tensor:
        rotated = self._rotated(frames)
        if frames.device.type != "cpu" or not (zero := _zero_point()):
            return functional.linear(rotated, self.weight * self.scale[:, None], self.bias)
        if self._packed is None:
            self._packed = torch.ops.onednn.qlinear_prepack(self.weight, None)
        largest = torch.maximum(rotated.amax(dim=1, keepdim=True), -rotated.amin(dim=1, keepdim=True))
        unit = largest.clamp_min_(1e-12) / (zero - 1)
        # Through 32 bits, which torch converts several times as fast.
        rounded = rotated.mul_(1 / unit).add_(zero + 0.5).to(torch.int32).to(torch.uint8)
        return _product(rounded, zero, self._packed, self.scale).mul_(unit).add_(self.bias)

    def _rotated(self, rows: Tensor) -> Tensor:
        return (rows.reshape(-1, len(self.rotation)) @ self.rotation.to(rows.dtype)).view(rows.shape)

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_packed": None}  # oneDNN's layout cannot be copied


def _product(rounded: Tensor, zero: int, packed: Tensor, scale: Tensor) -> Tensor:
    no_offsets = torch.zeros(len(scale), dtype=torch.long)
    return torch.ops.onednn.qlinear_pointwise(
        rounded, 1.0, zero, packed, scale, no_offsets, None, 1.0, 0, torch.float32, "none", [], ""
    )


@cache
def _zero_point() -> int | None:
    """The middle of the widest range of inputs whose products this processor gets right, if there is one.

    Without VNNI, the sums overflow with inputs of 8 bits but not of 7.
    """
    with suppress(AttributeError, RuntimeError):
        if torch.backends.cpu.get_cpu_capability().startswith("AVX"):
            packed = torch.ops.onednn.qlinear_prepack(torch.full((64, 256), 127, dtype=torch.int8), None)
            for zero in (128, 64):
                largest = torch.full((64, 256), 2 * zero - 1, dtype=torch.uint8)
                if _product(largest, zero, packed, torch.ones(64)).eq(256 * 127 * (zero - 1)).all():
                    return zero
    return None


def _hadamard(size: int) -> Tensor:
    """An orthogonal matrix whose entries are all of one size. Irregular signs spread a constant input too."""
    matrix = torch.ones(1, 1)
    while len(matrix) < size:
        matrix = torch.kron(torch.tensor([[1.0, 1.0], [1.0, -1.0]]), matrix)
    signs = torch.tensor([1.0 if pow(row + 1, 18, 37) == 1 else -1.0 for row in range(size)])  # Legendre symbols
    return signs[:, None] * matrix / math.sqrt(size)


def _forget_packed(layer: Int8Linear, _: object) -> None:
    layer._packed = None
