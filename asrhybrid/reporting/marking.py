"""A transcript and what was recognised, as HTML with the wrong words and letters marked."""

import unicodedata
from collections.abc import Sequence
from html import escape
from itertools import groupby

from asrhybrid.scoring.alignment import Pair, align_tokens

_VIRAMA = 9  # the combining class of the signs that join two consonants in Indic scripts
_ATTACHED = "\u200c\u200d\u0e33\u0eb3"  # the zero-width non-joiner and joiner, and Thai's and Lao's vowel am


def grapheme_clusters(text: str) -> list[str]:
    """Split a text only where markup cannot spoil a shape: a base keeps its marks, and a conjunct stays whole.

    >>> [len(cluster) for cluster in grapheme_clusters("e\u0301a")]
    [2, 1]
    """
    clusters: list[str] = []
    for character in text:
        if clusters and _continues(clusters[-1], character):
            clusters[-1] += character
        else:
            clusters.append(character)
    return clusters


def mark_errors(pairs: Sequence[Pair], letters: bool) -> tuple[str, str]:
    """Write an alignment's reference and hypothesis as HTML, with each run of wrong tokens in `<u>`.

    With `letters`, the letters that differ within a run are in `<mark>`, so a word that is only split in two has its
    space marked. Without, each wrong token is.
    """
    lines: tuple[list[str], list[str]] = ([], [])
    for correct, group in groupby(pairs, key=lambda pair: pair[0] == pair[1]):
        run = list(group)
        sides = [[token for pair in run if (token := pair[side]) is not None] for side in range(2)]
        if correct:
            texts = [escape(" ".join(tokens)) for tokens in sides]
        elif letters:
            aligned = align_tokens(*(grapheme_clusters(" ".join(tokens)) for tokens in sides))
            texts = [_marked_side(aligned, side) for side in range(2)]
        else:
            texts = [" ".join(f"<mark>{escape(token)}</mark>" for token in tokens) for tokens in sides]
        for line, text in zip(lines, texts, strict=True):
            if text:
                line.append(text if correct else f"<u>{text}</u>")
    return " ".join(lines[0]), " ".join(lines[1])


def _continues(cluster: str, character: str) -> bool:
    if cluster.isspace():
        return False
    is_mark = unicodedata.category(character).startswith("M")
    ends_hangul_syllable = "\u1160" <= character <= "\u11ff"
    last = cluster.rstrip("\u200d")[-1:]
    in_conjunct = character.isalpha() and any(unicodedata.combining(c) == _VIRAMA for c in last)
    return is_mark or character in _ATTACHED or ends_hangul_syllable or in_conjunct


def _marked_side(pairs: Sequence[Pair], side: int) -> str:
    present = [pair for pair in pairs if pair[side] is not None]
    parts = []
    for correct, run in groupby(present, key=lambda pair: pair[0] == pair[1]):
        text = escape("".join(pair[side] or "" for pair in run))
        parts.append(text if correct else f"<mark>{text}</mark>")
    return "".join(parts)
