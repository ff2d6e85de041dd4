"""Error counts that agree with sclite's, and the phone sets that they are reported on."""

from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.boundaries import BoundaryErrors, boundary_errors
from asrhybrid.scoring.counts import ErrorCounts, count_errors
from asrhybrid.scoring.foldings import TIMIT_FOLDINGS
from asrhybrid.scoring.significance import difference_interval, mcnemar_p, permutation_p, two_proportion_p

__all__ = [
    "TIMIT_FOLDINGS",
    "BoundaryErrors",
    "ErrorCounts",
    "align_tokens",
    "boundary_errors",
    "count_errors",
    "difference_interval",
    "mcnemar_p",
    "permutation_p",
    "two_proportion_p",
]
