"""Error counts that agree with sclite's, and the phone sets that they are reported on."""

from asrhybrid.scoring.boundaries import BoundaryErrors, boundary_errors

__all__ = ["BoundaryErrors", "boundary_errors"]
