"""Mixing channels down to one without losing the speech."""

from collections.abc import Iterable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

_DEAD_POWER = 1e-4  # of the loudest channel's
_OPPOSED_CORRELATION = -0.3


def channel_weights(blocks: Iterable[NDArray[np.floating]]) -> Tensor:
    """The weights [channels] that average the live channels, from blocks of [samples, channels].

    One that is wired the other way round would cancel the speech, so it is turned over.
    """
    covariance = np.sum([_scatter(block) for block in blocks], axis=0)
    power = covariance.diagonal()
    live = power >= _DEAD_POWER * power.max()
    loudest = power.argmax()
    opposed = covariance[loudest] < _OPPOSED_CORRELATION * np.sqrt(power * power[loudest])
    return torch.from_numpy(np.where(opposed, -1, 1) * live / live.sum()).float()


def _scatter(block: NDArray[np.floating]) -> NDArray[np.float64]:
    centred = np.array(block.T, dtype=np.float64, order="C")
    centred -= centred.mean(axis=1, keepdims=True)
    return centred @ centred.T
