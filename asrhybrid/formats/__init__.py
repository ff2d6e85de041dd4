"""Bytes to plain records and back."""

from asrhybrid.formats.annotations.textgrid import format_textgrid
from asrhybrid.formats.arpa import read_arpa, read_unigrams
from asrhybrid.formats.lexicon import Pronunciation, read_lexicon, read_lexicon_entries
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.spelling.arpabet import without_stress
from asrhybrid.formats.spelling.orthography import Orthography, normalise_text, normalise_word

__all__ = [
    "Orthography",
    "Pronunciation",
    "Segment",
    "format_textgrid",
    "normalise_text",
    "normalise_word",
    "read_arpa",
    "read_lexicon",
    "read_lexicon_entries",
    "read_unigrams",
    "without_stress",
]
