"""Frame-level losses.

A loss is a module from log posteriors [N, classes] and targets [N, classes], whose rows sum to one, to each frame's
loss [N].
"""

from torch import Tensor, nn

from asrhybrid.runtime.errors import InputError


class CrossEntropy(nn.Module):
    """The cross-entropy of the posteriors against the targets."""

    def forward(self, log_posteriors: Tensor, targets: Tensor) -> Tensor:
        return -(targets * log_posteriors).sum(dim=-1)


class SquaredError(nn.Module):
    """The squared distance from the posteriors to the targets."""

    def forward(self, log_posteriors: Tensor, targets: Tensor) -> Tensor:
        return (log_posteriors.exp() - targets).square().sum(dim=-1)


def frame_losses(loss: nn.Module, log_posteriors: Tensor, targets: Tensor) -> Tensor:
    """Apply a loss. One that sums or averages the frames itself is refused, since their weights would be lost."""
    losses = loss(log_posteriors, targets)
    if not isinstance(losses, Tensor) or losses.shape != targets.shape[:1]:
        raise InputError(
            "setting",
            "loss",
            f"{type(loss).__name__} does not give one value for each frame",
            "Return a tensor of the shape [frames], with no sum or mean over the frames.",
        )
    return losses
