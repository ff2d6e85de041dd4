"""Counting substitutions, deletions and insertions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asrhybrid.scoring.alignment import DELETION, INSERTION, SUBSTITUTION, cheapest_edits


@dataclass(frozen=True)
class ErrorCounts:
    """Errors against `tokens` reference tokens. Counts add up: `sum(counts, ErrorCounts())`."""

    tokens: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(
            self.tokens + other.tokens,
            self.substitutions + other.substitutions,
            self.deletions + other.deletions,
            self.insertions + other.insertions,
        )

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def error_rate(self) -> float:
        """The error rate in per cent: the WER, for words. Insertions into an empty reference make it infinite."""
        if not self.tokens:
            return math.inf if self.errors else 0.0
        return 100 * self.errors / self.tokens


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
    """The counts that sclite gives for one utterance."""
    totals = np.bincount(cheapest_edits(reference, hypothesis), minlength=4).tolist()
    return ErrorCounts(len(reference), totals[SUBSTITUTION], totals[DELETION], totals[INSERTION])
