"""The one spelling in which transcripts, lexicons and language models meet."""

import re
import unicodedata
from collections import deque

_NOT_SPOKEN = frozenset({"<s>", "</s>", "<sil>", "!sil"})
_PLAIN_FORMS = str.maketrans(
    dict.fromkeys("\u2018\u2019\u02bc\u00b4", "'")
    | dict.fromkeys("\u2010\u2011", "-")
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")  # soft hyphens and other marks that nobody sees
)
# Unicode calls these punctuation, but they are spoken, or serve as letters in some spellings.
_PART_OF_A_WORD = "'@#%&\\{}"
_MARKER = re.compile(r"(<[^<>]{1,60}>|\[[^\[\]]{1,60}\]|(?<!\S)!sil(?!\S))")
_VARIANT_NUMBER = re.compile(r"(?<=\S)\([0-9]+\)(?!\S)")
_WORD_BREAK = re.compile(r"[\s;!?\u2013\u2014\u2026]|--|\.\.\.|(?<![0-9]),|,(?![0-9])")


def normalise_word(word: str) -> str:
    """The word in NFC and lower case, with straight apostrophes, and without punctuation at its edges.

    An apostrophe at one edge is spelling, and keeps `'em` apart from `em`. Markers such as `<unk>` and `[noise]`
    stay whole, and so does a word that is all punctuation.
    """
    if word.isascii() and word.isalnum():
        return word.lower()
    word = _plain(word)
    if _MARKER.fullmatch(word):
        return word
    bare = _trimmed(word)
    while len(bare) > 1 and bare[0] == bare[-1] == "'":
        bare = _trimmed(bare[1:-1])
    return bare or word


def normalise_text(text: str) -> tuple[str, ...]:
    """The normalised words, without lone punctuation, sentence and silence marks, or Sphinx's `(2)`."""
    tokens: list[str] = []
    for index, stretch in enumerate(_MARKER.split(without_variant_numbers(_plain(text)))):
        marked = index % 2
        tokens += ["_".join(stretch.split())] if marked else _WORD_BREAK.split(stretch)
    words = _without_quotation_marks([normalise_word(token) for token in tokens])
    return tuple(word for word in words if word not in _NOT_SPOKEN and _trimmed(word.replace("'", "")))


def split_tokens(text: str) -> list[str]:
    """Split the text at spaces, but for those inside a marker such as `[door slams]`."""
    return _MARKER.sub(lambda marker: "_".join(marker[0].split()), text).split()


def is_marker(word: str) -> bool:
    """Whether the word, such as `<unk>`, `[noise]`, `!sil` or Sphinx's `++um++`, names a sound without spelling it."""
    return word[:1] in "<[!+" and bool(_MARKER.fullmatch(word) or (word.startswith("++") and word.endswith("++")))


def without_variant_numbers(text: str) -> str:
    """The text without the `(2)` of `word(2)`, which marks a second pronunciation in Sphinx and CMUdict."""
    return _VARIANT_NUMBER.sub("", text) if "(" in text else text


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
            words[first], words[index] = normalise_word(words[first].lstrip("'")), normalise_word(word.rstrip("'"))
        elif word.startswith("'"):
            opened.append(index)
    return words
