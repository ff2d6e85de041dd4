"""A flat start, a small strong net, and lattice-free MMI. `method.py` has the steps in order."""

from .method import run
from .settings import Settings

__all__ = ["Settings", "run"]
