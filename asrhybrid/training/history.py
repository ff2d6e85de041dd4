"""What a training stage notes on its way, for TensorBoard and the report."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.dataset import FeatureSet

MOST_STEPS, MOST_PICTURES = 300, 8  # are noted in a stage, evenly spread
PICTURE_ROWS, PICTURE_FRAMES = 128, 400


class Epoch(NamedTuple):
    """One epoch's losses and frame error rates. The rates are in per cent, and weighted as the loss is."""

    number: int
    train_loss: float
    train_error: float
    dev_loss: float
    dev_error: float


class Step(NamedTuple):
    """One update. The gradient's norm is from before it is clipped."""

    number: int
    loss: float
    learning_rate: float
    gradient_norm: float


class Picture(NamedTuple):
    """A dev utterance's posteriors after the epoch `number`."""

    number: int
    shades: Tensor  # [classes, frames], in bytes; 255 is a posterior of 1


Entry = Epoch | Step | Picture


def is_due(number: int, total: int, most: int) -> bool:
    """Whether the item `number` of `total`, counted from 1, is among about `most` that include the first and last."""
    return number == 1 or (total - number) % math.ceil(total / most) == 0


@torch.no_grad()
def posterior_shades(model: nn.Module, dev: FeatureSet, device: torch.device) -> Tensor:
    """The first dev utterance's posteriors as a Picture's shades. Of many classes, neighbours share a row."""
    batch = dev.batch([0], device)
    posteriors = model.eval()(batch.features, batch.lengths)[0, :PICTURE_FRAMES].exp().cpu()
    rows = functional.max_pool1d(posteriors, math.ceil(posteriors.shape[1] / PICTURE_ROWS), ceil_mode=True)
    return (255 * rows.T).round().to(torch.uint8)
