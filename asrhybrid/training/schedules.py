"""Learning-rate schedules."""

import math
from collections.abc import Sequence
from itertools import pairwise

SCHEDULES = ("cosine", "constant", "halving")
LEAST_GAIN = 0.5  # points of dev frame error in an epoch, under which `halving` begins


def rate_factor(schedule: str, progress: float, warmup: float, dev_errors: Sequence[float] = ()) -> float:
    """The learning rate as a share of its peak, when `progress` of a stage is done.

    `halving` is known as newbob: once an epoch has gained little on dev, each further one has half the rate.
    """
    if progress < warmup:
        return progress / warmup
    if schedule == "cosine":
        return (1 + math.cos(math.pi * (progress - warmup) / (1 - warmup))) / 2
    stalled = [before - after < LEAST_GAIN for before, after in pairwise(dev_errors)]
    return 0.5 ** (len(stalled) - stalled.index(True)) if schedule == "halving" and any(stalled) else 1.0
