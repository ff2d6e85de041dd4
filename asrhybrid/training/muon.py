"""Muon (Jordan et al. 2024) for the weight matrices, with Adam for the rest."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

from asrhybrid.runtime.precision import has_bfloat16

_QUINTIC = (3.4445, -4.7750, 2.0315)  # drives every singular value towards 1 as steeply as it can


class Muon(Optimizer):
    """The Muon optimiser: a matrix moves along its momentum with the singular values evened out.

    It moves by as much as Adam would move it.
    torch's own Muon always works in bfloat16, which most processors lack, and takes only matrices.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 0.003,
        momentum: float = 0.9,
        weight_decay: float = 0.0,
        iterations: int = 4,
    ) -> None:
        if lr <= 0 or not 0 <= momentum < 1 or weight_decay < 0 or iterations < 1:
            raise ValueError("lr and iterations must be positive, momentum under 1, and weight_decay at least 0")
        defaults = {"lr": lr, "momentum": momentum, "weight_decay": weight_decay, "iterations": iterations}
        super().__init__(params, defaults)

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weights in (weights for weights in group["params"] if weights.grad is not None):
                state, gradient = self.state[weights], weights.grad
                if not state:
                    state.update(steps=0, mean=torch.zeros_like(weights))
                state["steps"] += 1
                state["mean"].lerp_(gradient, 1 - group["momentum"])
                if weights.ndim == 2:
                    ahead = gradient.lerp(state["mean"], group["momentum"])
                    ahead = ahead.bfloat16() if has_bfloat16(ahead.device) else ahead
                    change = orthogonalised(ahead, group["iterations"]).to(weights.dtype)
                    change *= 0.2 * math.sqrt(max(weights.shape))
                else:
                    square = state.setdefault("square", torch.zeros_like(weights)).lerp_(gradient.square(), 0.02)
                    deviation = (square / (1 - 0.98 ** state["steps"])).sqrt_().add_(1e-8)
                    change = state["mean"] / (1 - group["momentum"] ** state["steps"]) / deviation
                if weights.ndim > 1:
                    weights.mul_(1 - group["lr"] * group["weight_decay"])
                weights.sub_(change, alpha=group["lr"])


def orthogonalised(matrix: Tensor, iterations: int) -> Tensor:
    """The matrix with the same singular vectors and singular values near 1, by Newton-Schulz iterations."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T.contiguous(), iterations).T
    linear, cubic, quintic = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(iterations):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix
