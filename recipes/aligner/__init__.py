"""A forced aligner from a corpus alone. `method.py` has the steps in order."""

from .method import run
from .settings import Settings

__all__ = ["Settings", "run"]
