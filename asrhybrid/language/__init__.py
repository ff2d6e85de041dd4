"""Which words there are, how they are said, and how likely each is after others."""

from asrhybrid.language.g2p import load_letter_to_sound
from asrhybrid.language.kneser_ney import estimate_kneser_ney
from asrhybrid.language.loading import load_ngrams
from asrhybrid.language.new_words import Pronouncer
from asrhybrid.language.ngrams import NgramModel

__all__ = ["NgramModel", "Pronouncer", "estimate_kneser_ney", "load_letter_to_sound", "load_ngrams"]
