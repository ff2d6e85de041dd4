"""When the fast recursion on scaled probabilities can be trusted.

Both backends first try alpha and beta as probabilities, rescaled at each frame to sum to one, which needs no
logarithms. Its danger is that the paths which matter in the end underflow on the way. Comparing the forward total
with the backward one does not always reveal that, as both passes can lose the same path.

So each pass adds a small `floor` to every state at every frame. That outweighs whatever underflowed, and makes alpha
and beta upper bounds of the true values. The share of the total that one frame's floor can have invented is then at
most `floor / overlap`, where the overlap is the sum over states of that frame's alpha, before rescaling, times its
rescaled beta. If every overlap is at least `least_overlap`, the result is right to rounding. If not, the utterance
is done again with more range, and at last in logs.
"""

from typing import NamedTuple

import torch

from .batch import Problem


class Precision(NamedTuple):
    dtype: torch.dtype
    floor: float
    least_overlap: float
    least_count: float  # smaller probabilities may be the floor's doing, and are reported as zero


SINGLE = Precision(torch.float32, floor=1e-26, least_overlap=1e-14, least_count=1e-12)
DOUBLE = Precision(torch.float64, floor=1e-270, least_overlap=1e-240, least_count=1e-30)


def precisions_to_try(batch: Problem) -> list[Precision]:
    if batch.log_weights.dtype == torch.float32:  # the device has nothing wider
        return [SINGLE]
    # Where every state can follow every other, no path falls far behind, and float32 nearly always has the range.
    mixes_fast = batch.is_dense and batch.arc_scores is None and bool(batch.log_weights.isfinite().all())
    return [SINGLE, DOUBLE] if mixes_fast and batch.scores.dtype == torch.float32 else [DOUBLE]
