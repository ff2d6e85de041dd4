"""The small state-specific nets of Sirigos, Fakotakis and Kokkinakis, run as one batched product."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from asrhybrid.nets.mlp import Window
from asrhybrid.runtime.registry import register

ROLES = 3  # a state's match, its self loop, and its other transitions


@register
class CombinedNets(nn.Module):
    """Scores each state's match and transitions with a context-independent and a context-dependent net.

    [B, T, inputs], [B] -> [B, T, 3 x states]: every state's log match score, then each one's (stay, leave) pair.
    `states` lists (phone, phone in context, part) as numbers. Each phone has a context-independent net, and each phone
    in context a context-dependent one, with sigmoid outputs for each part. Eq. 2 mixes the two by `ci_share`.
    """

    def __init__(
        self,
        inputs: int,
        states: Sequence[Sequence[int]],
        ci_units: int = 22,
        cd_units: int = 25,
        ci_share: float = 0.5,
        frames: int = 5,
        spacing: int = 1,
    ) -> None:
        super().__init__()
        if not 0 <= ci_share <= 1 or min(ci_units, cd_units) < 1:
            raise ValueError("ci_share must be from 0 to 1, and each net needs a hidden unit")
        self.window = Window(frames, spacing)
        phones, contexts, parts = torch.tensor(states).T
        kinds = [(ci_share, phones, ci_units), (1 - ci_share, contexts, cd_units)]
        self.shares = [share for share, _, _ in kinds if share]
        self.banks = nn.ModuleList(_Bank(frames * inputs, units, nets, parts) for share, nets, units in kinds if share)

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        real = torch.arange(features.shape[1], device=features.device) < lengths[:, None]
        pieces = self.window(features, lengths, real).split(512)  # so that the hidden layers stay in cache
        scores = torch.cat([self._score(piece.T).T for piece in pieces])
        return scores.new_zeros(*real.shape, scores.shape[1]).index_put((real,), scores)

    def _score(self, inputs: Tensor) -> Tensor:
        first, *other = (bank(inputs).sigmoid() for bank in self.banks)
        return (first.lerp(other[0], self.shares[1]) if other else first).clamp_min(1e-20).log()


class _Bank(nn.Module):
    """Many nets with one hidden layer, on the same input: [inputs, N] -> logits [3 x states, N]."""

    rows: Tensor

    def __init__(self, inputs: int, units: int, nets: Tensor, parts: Tensor) -> None:
        super().__init__()
        count, outputs = int(nets.max()) + 1, (int(parts.max()) + 1) * ROLES
        self.hidden = nn.Linear(inputs, count * units)
        self.output = nn.Parameter(torch.randn(count, outputs, units) / units)
        self.bias = nn.Parameter(torch.full((count, outputs, 1), -1.0))
        match = nets * outputs + parts * ROLES
        rows = torch.cat([match, (match[:, None] + torch.arange(1, ROLES)).flatten()])
        self.register_buffer("rows", rows, persistent=False)

    def forward(self, inputs: Tensor) -> Tensor:
        hidden = torch.addmm(self.hidden.bias[:, None], self.hidden.weight, inputs).sigmoid_()
        # The bias is taken at the sigmoid's midpoint, so that it need not move whenever a weight does.
        bias = self.bias - self.output.sum(dim=-1, keepdim=True) / 2
        logits = torch.baddbmm(bias, self.output, hidden.unflatten(0, (len(self.output), -1)))
        return logits.flatten(0, 1).index_select(0, self.rows)
