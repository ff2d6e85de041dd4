"""Yan, Fanty and Cole (1997): retrain an MLP on forward-backward targets."""

from .method import run
from .settings import Settings

__all__ = ["Settings", "run"]
