"""Whether a model is better than the one that it began from, in words that claim no more than the test carries."""

from typing import NamedTuple

from asrhybrid.reporting.analysis import has_characters, symbol_errors
from asrhybrid.scoring.significance import permutation_p
from asrhybrid.scoring.summary import Score

CHANCE = 0.05


class Gain(NamedTuple):
    """Two error rates in per cent on the same speech, and the p-value of their difference."""

    before: float
    after: float
    p: float
    unit: str
    size: str

    @classmethod
    def between(cls, before: Score, after: Score) -> "Gain":
        """Compare by characters where there are any, since they tell more than words."""
        counts = [list(symbol_errors(score).values()) for score in (before, after)]
        old, new = ([each.errors for each in own] for own in counts)
        tokens = max(1, sum(each.tokens for each in counts[0]))
        unit, size = "character" if has_characters(after) else after.unit, f"{after.counts.tokens:,} {after.unit}s"
        return cls(100 * sum(old) / tokens, 100 * sum(new) / tokens, permutation_p(old, new), unit, size)

    @property
    def points(self) -> float:
        return self.before - self.after

    @property
    def is_clear(self) -> bool:
        return self.p < CHANCE

    @property
    def figures(self) -> str:
        return f"{self.after:.1f}% {self.unit} error against {self.before:.1f}%, on {self.size}"

    @property
    def verdict(self) -> str:
        if self.is_clear:
            return f"The new model is {'better' if self.points > 0 else 'worse'} than init: {self.figures}."
        return f"The test is too small to tell the new model from init ({self.figures}), so no gain is claimed."
