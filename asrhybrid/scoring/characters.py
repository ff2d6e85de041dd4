"""What the character error rate (CER) counts."""

from collections.abc import Sequence

import regex
from rapidfuzz.distance import Levenshtein

from asrhybrid.formats.spelling.unspaced import UNSPACED

_NEEDLESS_SPACE = regex.compile(rf"(?<={UNSPACED}) (?={UNSPACED})")


def as_text(words: Sequence[str]) -> str:
    """The characters that the CER counts: a space between words, unless their script is written without."""
    text = " ".join(words)
    return text if text.isascii() else _NEEDLESS_SPACE.sub("", text)


def character_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    """The fewest characters to substitute, delete or insert."""
    return Levenshtein.distance(reference, hypothesis)
