"""What a transcript holds besides speech: notes in brackets, placeholders, and a corpus's own marks."""

import re
from collections.abc import Collection

UNINTELLIGIBLE = re.compile("x{3,}")
NOT_SPOKEN = frozenset({"<s>", "</s>", "<sil>", "!sil"})

_MARKER = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\(.+\)|!sil|\+\+.*\+\+")
_VARIANT_NUMBER = re.compile(r"(?<=\S)\([0-9]+\)(?!\S)")
_INSIDE = r"[^{0}\n]++(?:\n[^{0}\n]*+){{0,3}}"  # so that a bracket left open cannot swallow a page
_NOTES = {
    "[": r"\[" + _INSIDE.format(r"\[\]") + r"\]",
    "<": r"<(?!\s)" + _INSIDE.format("<>") + ">",
    "(": r"(?<![\p{L}\p{M}\p{N}])\({1,2}" + _INSIDE.format("()") + r"\){1,2}(?![\p{L}\p{M}\p{N}])",
    "（": "（" + _INSIDE.format("（）") + "）",
    "【": "【" + _INSIDE.format("【】") + "】",
}
_PLACEHOLDER = re.compile(r"(?i)(?:\W*+(?:xx++|yyy|www|ignore_time_segment_in_scoring))++\W*+|%\w+%")
_COMMENT = re.compile(r"\[[^\[\]]*\]")
_NUMBER = re.compile(r"([0-9]+) *\.")


def is_marker(word: str) -> bool:
    """Whether the word, such as `<unk>`, `[noise]`, `(coughs)` or `++um++`, names a sound without spelling it."""
    return word[:1] in "<[(!+" and bool(_MARKER.fullmatch(word))


def without_variant_numbers(text: str) -> str:
    """The text without the `(2)` of `word(2)`, which marks a second pronunciation in Sphinx and CMUdict."""
    return _VARIANT_NUMBER.sub("", text) if "(" in text else text


def note_pattern(letters: str) -> str:
    """A regular expression for a note, in any kind of bracket that is not among the `letters`."""
    notes = (pattern for bracket, pattern in _NOTES.items() if bracket not in letters)
    return "|".join([*notes, r"(?<!\S)(?i:!sil)\b"])


def placeholders(texts: Collection[str]) -> set[str]:
    """Those of a file's annotations that stand for speech which nobody has transcribed, as in CHAT and SayMore.

    A comment in brackets may go with one. CHAT's `0.` is none among other numbers.
    """
    bare = {text: (_COMMENT.sub("", text).strip() or text.strip()) for text in texts}
    numbers = {text: match[1] for text in texts if (match := _NUMBER.fullmatch(bare[text]))}
    zeros = numbers if set(numbers.values()) == {"0"} else ()
    return {text for text in texts if text in zeros or any(map(_PLACEHOLDER.fullmatch, (text.strip(), bare[text])))}
