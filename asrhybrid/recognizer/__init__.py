"""A trained system as one object: acoustic model, search, aligner and speaker adaptation."""

from asrhybrid.recognizer.recognizer import Recognizer
from asrhybrid.recognizer.transcript import Transcript

__all__ = ["Recognizer", "Transcript"]
