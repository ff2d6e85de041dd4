"""One letter under several codes, as keyboards, old fonts and PDF files leave them."""

import unicodedata
from collections.abc import Callable, Collection, Iterator
from itertools import combinations

import regex

TATWEEL = "\u0640"  # stretches an Arabic word

_KAF, _KEHEH, _YEH, _FARSI_YEH, _ALEF_MAKSURA = "\u0643", "\u06a9", "\u064a", "\u06cc", "\u0649"
_JOINED = "\u0d4d\u200d"  # a virama and a joiner, with which Malayalam's chillu letters were typed before Unicode 5.1
# What each language writes in place of a look-alike. Another language may have both, as Pashto has both kinds of yeh.
_BY_LANGUAGE: dict[str, dict[str, str]] = {
    **{code: {_KAF: _KEHEH, _YEH: _FARSI_YEH, _ALEF_MAKSURA: _FARSI_YEH} for code in ("fa", "prs", "ur", "ckb", "pnb")},
    **{code: {"\u09a4\u09cd\u200d": "\u09ce"} for code in ("bn", "as")},
    **{code: {"ș": "ş", "Ș": "Ş"} for code in ("tr", "az", "ku")},
    "ps": {_KAF: _KEHEH},
    "ar": {_KEHEH: _KAF},
    "ml": {f"{letter}{_JOINED}": chillu for letter, chillu in zip("ണനരലളക", "ൺൻർൽൾൿ", strict=True)}
    | {"\u0d7b\u0d4d\u0d31": "\u0d28\u0d4d\u0d31"},  # the two codes of the conjunct nta
    "ro": {"ş": "ș", "Ş": "Ș", "ţ": "ț", "Ţ": "Ț"},
    "th": {"\u0e4d\u0e32": "\u0e33", "\u0e40\u0e40": "\u0e41"},
}
_ALIKE = [
    *((typed, usual) for table in _BY_LANGUAGE.values() for typed, usual in table.items() if typed != _ALEF_MAKSURA),
    *(("g", "ɡ"), ("ə", "\u01dd"), ("ə", "\u04d9"), ("ɛ", "\u03b5"), ("ɣ", "\u03b3"), ("ɑ", "\u03b1"), ("đ", "ð")),
    *(("o", "\u03bf"), ("\u04cf", "\u0456"), ("\u06c0", "\u0647\u0654"), ("\u0d4c", "\u0d57"), ("ʼ", "ʻ")),
]

# Letters in a shape for display: ligatures, Arabic's positional forms, and wide or narrow East Asian forms.
_SHAPES = (*range(0xFB00, 0xFB07), *range(0xFB50, 0xFDFA), *range(0xFE70, 0xFEFD), *range(0xFF10, 0xFFA0))
_LATIN, _CYRILLIC = "aceijopsxyABCEHIJKMOPSTXY", "асеіјорѕхуАВСЕНІЈКМОРЅТХУ"
_TWO_SCRIPTS = regex.compile(r"\p{Latin}\p{M}*\p{Cyrillic}|\p{Cyrillic}\p{M}*\p{Latin}")
_RUN = regex.compile(r"[\p{Latin}\p{Cyrillic}\p{M}]+")
_CYRILLIC_LETTER, _PLAIN_LATIN = regex.compile(r"\p{Cyrillic}"), regex.compile("[A-Za-z]")


def unifier(language: str, listed: Collection[str]) -> Callable[[str], str]:
    """A function that gives each letter of a text its one code in the language. What is `listed` keeps its own."""
    forms = {chr(code): unicodedata.normalize("NFKC", chr(code)) for code in _SHAPES if chr(code).isalnum()}
    forms = {shape: form.strip() for shape, form in forms.items()} | {TATWEEL: ""}
    letters = "".join(listed)
    shapes = {ord(shape): form.replace(TATWEEL, "") for shape, form in forms.items() if shape not in letters}
    own = [(typed, usual) for typed, usual in _BY_LANGUAGE.get(language, {}).items() if typed not in letters]
    to_latin, to_cyrillic = (
        {ord(letter): twin for letter, twin in zip(*scripts, strict=True) if letter.lower() not in letters}
        for scripts in ((_CYRILLIC, _LATIN), (_LATIN, _CYRILLIC))
    )

    def in_one_script(run: regex.Match[str]) -> str:
        """A word keeps both scripts if it has letters of each that the other lacks.

        Cyrillic alphabets are often typed with Latin `æ` or `ă`, so only a plain Latin letter makes a word Latin.
        """
        is_latin = bool(_PLAIN_LATIN.search(run[0]))
        choices = [run[0].translate(to_latin) if is_latin else run[0], run[0].translate(to_cyrillic)]
        is_cyrillic = 2 * len(_CYRILLIC_LETTER.findall(run[0])) > len(run[0])
        return next((choice for choice in choices[:: -1 if is_cyrillic else 1] if not mixes_scripts(choice)), run[0])

    def unified(text: str) -> str:
        text = unicodedata.normalize("NFC", text.translate(shapes))
        for typed, usual in own:
            text = text.replace(typed, usual)
        return _RUN.sub(in_one_script, text) if mixes_scripts(text) else text

    return unified


def mixes_scripts(text: str) -> bool:
    """Whether a Latin letter stands next to a Cyrillic one."""
    return bool(_TWO_SCRIPTS.search(text))


def look_alikes(text: str) -> Iterator[tuple[str, str]]:
    """The pairs of codes in the text that may be one letter."""
    present = sorted({letter for pair in _ALIKE for letter in pair if letter in text})
    return (pair for pair in combinations(present, 2) if pair in _ALIKE or pair[::-1] in _ALIKE)
