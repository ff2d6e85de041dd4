"""What a transcript holds besides speech: speaker labels, notes in brackets, and a corpus's own marks."""

import re
from collections import Counter

import regex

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
_LABEL = regex.compile(r"(?m)^[ \t]*+(\*?\p{L}[\p{L}\p{M}\p{N}._-]{0,29}(?: [\p{Lu}\p{N}][\w.]{0,29}){0,2}):(?!\S)")
_NUMBERED = regex.compile(r"\p{Lu}\p{L}*[ _]?\p{N}+")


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


def speaker_labels(text: str, colon_is_letter: bool) -> dict[int, int]:
    """Where each speaker's label starts and ends. A label is a name and a colon at the start of a line.

    To be told from a sentence's first word, the name is in capitals where the rest is not, is numbered like
    `Speaker 2`, or is one of several that take turns.
    """
    if ":" not in text:
        return {}
    found = list(_LABEL.finditer(text))
    uses = Counter(match[1] for match in found)
    is_all_capitals = _LABEL.sub("", text).isupper()

    def is_plainly_a_name(name: str) -> bool:
        if colon_is_letter:
            return name.isupper() and len(name) > 2 and not is_all_capitals
        return (name.isupper() and not is_all_capitals) or bool(_NUMBERED.fullmatch(name))

    # One word that starts several lines may be a verb of saying. It takes two to make a dialogue.
    regulars = [name for name in uses if is_plainly_a_name(name) or (uses[name] > 1 and name[0].isupper())]
    is_every_line = len(found) == text.count("\n") + 1 > 2 and len(uses) > 1
    is_dialogue = not colon_is_letter and (len(regulars) > 1 or is_every_line)
    return {m.start(1): m.end() for m in found if is_plainly_a_name(m[1]) or (is_dialogue and m[1][0].isupper())}
