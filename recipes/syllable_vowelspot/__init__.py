"""Sirigos, Fakotakis and Kokkinakis: spot the vowels, and recognise a syllable for each."""

from .method import run
from .settings import Settings

__all__ = ["Settings", "run"]
