"""Whether two systems' error counts differ by more than chance. The p-values are two-sided."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_RESAMPLES = 10_000
_DRAWS_AT_ONCE = 2**20
_SWAPS = 100_000


class Interval(NamedTuple):
    """A difference of two error rates with its 95% interval, in per cent."""

    difference: float
    low: float
    high: float


def two_proportion_p(errors_a: int, errors_b: int, tokens: int) -> float:
    """The p-value of a z-test of two proportions, as in Morgan, Wu and Bourlard.

    It is the normal approximation, for `tokens` independent trials of each system.
    """
    if min(errors_a, errors_b) < 0 or max(errors_a, errors_b) > tokens:
        raise ValueError(f"{errors_a} and {errors_b} errors are not proportions of {tokens} tokens")
    if errors_a == errors_b:
        return 1.0
    pooled = (errors_a + errors_b) / (2 * tokens)
    z = abs(errors_a - errors_b) / math.sqrt(2 * tokens * pooled * (1 - pooled))
    return math.erfc(z / math.sqrt(2))


def mcnemar_p(wrong_a: Sequence[bool], wrong_b: Sequence[bool]) -> float:
    """McNemar's exact test: of the items that only one system gets wrong, is either as likely to be that one?"""
    a_is_wrong = [bool(a) for a, b in zip(wrong_a, wrong_b, strict=True) if bool(a) != bool(b)]
    disputed, only_a = len(a_is_wrong), sum(a_is_wrong)
    tail, binomial = 0, 1  # Whole numbers, which neither overflow nor round.
    for count in range(min(only_a, disputed - only_a) + 1):
        tail += binomial
        binomial = binomial * (disputed - count) // (count + 1)
    return min(1.0, 2 * tail / 2**disputed)


def permutation_p(errors_a: Sequence[int], errors_b: Sequence[int], seed: int = 0) -> float:
    """The p-value of a paired permutation test, never below 1e-5.

    It is how often the totals lie as far apart when each unit's two counts are swapped at random.
    """
    gaps = np.array([a - b for a, b in zip(errors_a, errors_b, strict=True)])
    random = np.random.default_rng(seed)
    totals = np.zeros(_SWAPS)
    # Gaps of one size are swapped in one draw, so that the time does not grow with the test set.
    for size, count in zip(*np.unique(np.abs(gaps), return_counts=True), strict=True):
        totals += size * (2 * random.binomial(count, 0.5, _SWAPS) - count)
    return (int((np.abs(totals) >= abs(gaps.sum())).sum()) + 1) / (_SWAPS + 1)


def difference_interval(
    errors_a: Sequence[float], errors_b: Sequence[float], tokens: Sequence[int], seed: int = 0
) -> Interval:
    """A's error rate less B's, in per cent, with its 95% interval from a paired bootstrap (Bisani and Ney, 2004).

    The counts are for the units that are taken to be independent: utterances, or better, speakers.
    """
    gaps = np.array([a - b for a, b, _ in zip(errors_a, errors_b, tokens, strict=True)], dtype=float)
    sizes = np.asarray(tokens)
    if not sizes.any():
        raise ValueError("there are no tokens to take an error rate of")
    random = np.random.default_rng(seed)
    rows = min(_RESAMPLES, math.ceil(_DRAWS_AT_ONCE / len(sizes)))
    differences: list[float] = []
    while len(differences) < _RESAMPLES:
        drawn = random.integers(len(sizes), size=(rows, len(sizes)))
        gap, size = gaps[drawn].sum(axis=1), sizes[drawn].sum(axis=1)
        differences.extend(100 * gap[size > 0] / size[size > 0])
    low, high = np.percentile(differences, [2.5, 97.5])
    return Interval(float(100 * gaps.sum() / sizes.sum()), float(low), float(high))
