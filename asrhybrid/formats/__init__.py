"""Bytes to plain records and back."""

from asrhybrid.formats.annotations.textgrid import format_textgrid
from asrhybrid.formats.arpa import read_arpa
from asrhybrid.formats.lexicon import read_lexicon
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.spelling.arpabet import without_stress
from asrhybrid.formats.spelling.orthography import Orthography, normalise_text

__all__ = ["Orthography", "Segment", "format_textgrid", "normalise_text", "read_arpa", "read_lexicon", "without_stress"]
