"""The edit distance between two texts, 64 characters at a time (Myers, 1999)."""

from collections.abc import Sequence

import numpy as np
import regex
from numpy.typing import NDArray

from asrhybrid.runtime.compiling import compiled

_BLOCK = 64
_UNSPACED = r"[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Line_Break=Complex_Context}]"
_NEEDLESS_SPACE = regex.compile(rf"(?<={_UNSPACED}) (?={_UNSPACED})")


def as_text(words: Sequence[str]) -> str:
    """The characters that the CER counts: a space between words, unless their script is written without."""
    text = " ".join(words)
    return text if text.isascii() else _NEEDLESS_SPACE.sub("", text)


def character_errors(reference: str, hypothesis: str) -> int:
    """The fewest characters to substitute, delete or insert, for the CER. Memory grows only in step with the texts."""
    if reference == hypothesis:
        return 0
    numbers: dict[str, int] = {}
    reference_ids, hypothesis_ids = (
        np.array([numbers.setdefault(character, len(numbers)) for character in text], dtype=np.int32)
        for text in (reference, hypothesis)
    )
    return _distance(reference_ids, hypothesis_ids, len(numbers))


@compiled()
def _distance(said: NDArray[np.int32], heard: NDArray[np.int32], alphabet: int) -> int:
    """Neighbouring cells of the table differ by at most 1, so a column of a block is two words of bits."""
    one = np.uint64(1)
    across = np.ones(len(heard), dtype=np.int8)  # from each cell to the next, along the last finished row
    for start in range(0, len(said), _BLOCK):
        block = said[start : start + _BLOCK]
        rows_of = np.zeros(alphabet, dtype=np.uint64)
        for row, character in enumerate(block):
            rows_of[character] |= one << np.uint64(row)
        last = np.uint64(len(block) - 1)
        up, down = ~np.uint64(0), np.uint64(0)  # the rows that cost one more, and one less, than the row above
        for column, character in enumerate(heard):
            rose, fell = np.uint64(across[column] > 0), np.uint64(across[column] < 0)
            equal = rows_of[character] | fell
            level = (((equal & up) + up) ^ up) | equal | down  # the cells that equal their upper left neighbour
            rises, falls = down | ~(level | up), up & level
            across[column] = np.int8(rises >> last & one) - np.int8(falls >> last & one)
            rises, falls = rises << one | rose, falls << one | fell
            up, down = falls | ~(level | rises), rises & level
    return len(said) + int(across.sum())
