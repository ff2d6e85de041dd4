"""Robinson (1991): a recurrent net recognises TIMIT's phones."""

from .method import run
from .settings import Settings

__all__ = ["Settings", "run"]
