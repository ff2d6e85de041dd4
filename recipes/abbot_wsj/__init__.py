"""Hochberg, Renals, Robinson and Cook (1995): ABBOT, for large vocabularies."""

from .method import run
from .settings import Settings

__all__ = ["Settings", "run"]
