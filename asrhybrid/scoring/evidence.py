"""Leaving a default only on evidence that a dev set can carry."""

from collections.abc import Sequence

from asrhybrid.scoring.significance import permutation_p


def choose_by_evidence(errors: Sequence[Sequence[int]], risk: float | None = 0.05) -> int:
    """The number of the candidate to keep, given each one's errors by utterance. The first is the default.

    It is the best of those that beat the default by more than chance allows among so many rivals: `risk` is the
    chance of leaving a default that none of them beats. With None it is simply the best.
    """
    default, rivals = errors[0], range(1, len(errors))
    better = sorted((n for n in rivals if sum(errors[n]) < sum(default)), key=lambda n: sum(errors[n]))
    return next((n for n in better if not risk or permutation_p(errors[n], default) / 2 < risk / len(rivals)), 0)
