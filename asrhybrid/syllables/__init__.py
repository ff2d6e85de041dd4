"""Syllable recognition by vowel spotting (Sirigos, Fakotakis and Kokkinakis)."""

from asrhybrid.syllables import scorers, search  # noqa: F401  (registers their parts)
