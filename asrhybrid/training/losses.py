"""Frame-level losses.

A loss is a module from log posteriors [N, classes] and targets [N, classes], whose rows sum to one, to each frame's
loss [N].
"""

import torch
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


def try_loss(loss: nn.Module) -> None:
    """Refuse a loss that nothing could be trained by, after a try on a few frames."""
    name, logits = type(loss).__name__, torch.linspace(-1, 1, 12).view(4, 3).requires_grad_()
    if any(weights.requires_grad for weights in loss.parameters()):
        raise InputError(
            "setting", "loss", f"{name} has weights, which would not be trained", "Put them in the network."
        )
    try:
        with torch.enable_grad():
            frame_losses(loss, logits.log_softmax(dim=-1), torch.eye(3)[[0, 1, 2, 0]]).sum().backward()
    except (RuntimeError, TypeError, ValueError, IndexError) as error:
        remedy = "Take log posteriors and targets, both floats [frames, classes], and keep the gradient."
        raise InputError("setting", "loss", f"{name} fails on a few frames ({error})", remedy) from error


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
