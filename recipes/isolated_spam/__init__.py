"""Morgan, Wu and Bourlard (1995): auditory events beside phones, for isolated words in noise."""

from .method import run
from .settings import Settings

__all__ = ["Settings", "run"]
