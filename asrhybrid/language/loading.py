"""A language model from a user's file."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from asrhybrid.formats import read_arpa
from asrhybrid.formats.arpa import is_arpa
from asrhybrid.formats.opening import opened
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.text import read_lines
from asrhybrid.language.cache import cached
from asrhybrid.language.kneser_ney import estimate_kneser_ney
from asrhybrid.language.ngrams import NgramModel
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import file_digest

TEXT_ORDER = 3


def load_ngrams(path: Path, cache_folder: Path, orthography: Orthography = UNICODE) -> NgramModel:
    """The model in an ARPA file, or a trigram of a text with a sentence on each line.

    It is made once, and from then on mapped into memory from the cache.
    """
    with opened(path):  # for its messages
        content = f"{file_digest(path)} {orthography}"

    def make() -> NgramModel:
        arpa = read_arpa(path) if is_arpa(path) else estimate_kneser_ney(read_sentences(path, orthography), TEXT_ORDER)
        return NgramModel.from_arpa(arpa, orthography)

    return cached(cache_folder, NgramModel, content, make)


def read_sentences(path: Path, orthography: Orthography = UNICODE) -> Iterator[tuple[str, ...]]:
    """The normalised words of each line of a text."""
    sentences = filter(None, (orthography.words(line.text) for line in read_lines(path)))
    if (first := next(sentences, None)) is None:
        remedy = "Name an ARPA model, or a text with a sentence on each line."
        raise InputError("unusable", path, "holds no words", remedy)
    return chain([first], sentences)
