"""The spelling rules of the first release, which its models and runs keep."""

import re
import unicodedata
from collections import deque
from collections.abc import Sequence

from asrhybrid.formats.spelling.orthography import Graphone, Orthography
from asrhybrid.formats.spelling.words import NOT_SPOKEN, is_marker, without_variant_numbers

_PLAIN_FORMS = str.maketrans(
    dict.fromkeys("\u2018\u2019\u02bc\u00b4", "'")
    | dict.fromkeys("\u2010\u2011", "-")
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")  # soft hyphens and other marks that nobody sees
)
# Unicode calls these punctuation, but they are spoken, or serve as letters in some spellings.
_PART_OF_A_WORD = "'@#%&\\{}"
_MARKER = re.compile(r"(<[^<>]{1,60}>|\[[^\[\]]{1,60}\]|(?<!\S)!sil(?!\S))")
_HANGUL = re.compile("[\uac00-\ud7a3]+")
_WORD_BREAK = re.compile(r"[\s;!?\u2013\u2014\u2026]|--|\.\.\.|(?<![0-9]),|,(?![0-9])")


class FirstOrthography(Orthography):
    """Rules that were made for English. They know no graphemes, and give each accent a unit of its own."""

    def word(self, word: str) -> str:
        return _word(word)

    def words(self, text: str) -> tuple[str, ...]:
        return super().words(text) if self.language else _words(text)

    def graphones(self, word: str) -> list[Graphone]:
        return [(c, c) if unicodedata.category(c)[0] in "LMNS" else (c,) for c in self.letters(word)]

    def letters(self, word: str) -> str:
        word = _word(word)
        return "" if is_marker(word) else _HANGUL.sub(lambda blocks: unicodedata.normalize("NFD", blocks[0]), word)

    def phones(self, phones: tuple[str, ...]) -> tuple[str, ...]:
        return phones

    def _cut(self, typed: str) -> Sequence[str]:
        return _words(typed)


def _word(word: str) -> str:
    if word.isascii() and word.isalnum():
        return word.lower()
    word = _plain(word)
    if _MARKER.fullmatch(word):
        return word
    bare = _trimmed(word)
    while len(bare) > 1 and bare[0] == bare[-1] == "'":
        bare = _trimmed(bare[1:-1])
    return bare or word


def _words(text: str) -> tuple[str, ...]:
    tokens: list[str] = []
    for index, stretch in enumerate(_MARKER.split(without_variant_numbers(_plain(text)))):
        marked = index % 2
        tokens += ["_".join(stretch.split())] if marked else _WORD_BREAK.split(stretch)
    words = _without_quotation_marks([_word(token) for token in tokens])
    return tuple(word for word in words if word not in NOT_SPOKEN and _trimmed(word.replace("'", "")))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_PLAIN_FORMS).lower())


def _trimmed(word: str) -> str:
    marks = (mark for mark in word if unicodedata.category(mark)[0] == "P" and mark not in _PART_OF_A_WORD)
    return word.strip("".join(marks))


def _without_quotation_marks(words: list[str]) -> list[str]:
    """An apostrophe that starts a word, and a later one that ends a word, are taken for a pair of quotation marks."""
    opened: deque[int] = deque()
    for index, word in enumerate(words):
        if word.endswith("'") and opened:
            first = opened.popleft()
            words[first], words[index] = _word(words[first].lstrip("'")), _word(word.rstrip("'"))
        elif word.startswith("'"):
            opened.append(index)
    return words
