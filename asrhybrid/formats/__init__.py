"""Bytes to plain records and back."""

from asrhybrid.formats.annotations.textgrid import format_textgrid
from asrhybrid.formats.arpa import ArpaModel, Ngrams, read_arpa, read_unigrams
from asrhybrid.formats.audio.reading import Audio, AudioHeader, read_audio, read_audio_blocks, read_audio_header
from asrhybrid.formats.ctm import format_ctm
from asrhybrid.formats.folders import find_audio, find_files, is_audio_file
from asrhybrid.formats.lexicon import Lexicon, Pronunciation, read_lexicon, read_lexicon_entries
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.spelling.arpabet import without_stress
from asrhybrid.formats.spelling.orthography import Orthography, normalise_text, normalise_word
from asrhybrid.formats.text import read_lines
from asrhybrid.formats.timit_labels import format_timit_labels, read_timit_phones, read_timit_words
from asrhybrid.formats.trn import format_trn

__all__ = [
    "ArpaModel",
    "Audio",
    "AudioHeader",
    "Lexicon",
    "Ngrams",
    "Orthography",
    "Pronunciation",
    "Segment",
    "find_audio",
    "find_files",
    "format_ctm",
    "format_textgrid",
    "format_timit_labels",
    "format_trn",
    "is_audio_file",
    "normalise_text",
    "normalise_word",
    "read_arpa",
    "read_audio",
    "read_audio_blocks",
    "read_audio_header",
    "read_lexicon",
    "read_lexicon_entries",
    "read_lines",
    "read_timit_phones",
    "read_timit_words",
    "read_unigrams",
    "without_stress",
]
