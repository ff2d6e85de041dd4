"""Numerals in words, by the rules of Unicode's CLDR."""

import re
from functools import cache
from typing import Any

_WHOLE = re.compile(r"\d{1,15}|[1-9]\d{0,2}(?:(?:,\d{3}){2,4}|(?:\.\d{3}){2,4})")
_DECIMAL = re.compile(r"(\d{1,15})[.,](\d{1,2}|\d{4,9})")
# 1,000 is one in Spain and a thousand in Mexico, so it is read only in languages that have one habit.
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_COMMA_PARTS_THOUSANDS = ("en", "he", "hi", "ja", "ko", "th", "zh")


def has_numerals(language: str) -> bool:
    """Whether the numerals of the language, a BCP 47 code, can be read."""
    return _engine(language) is not None


def read_aloud(word: str, language: str) -> str | None:
    """The cardinal number that the word stands for, in words. None if it is no numeral, or cannot be read."""
    if not word[:1].isdecimal() or (engine := _engine(language)) is None:
        return None
    if match := _DECIMAL.fullmatch(word):
        numbers: list[int | str] = [f"{int(match[1])}.{''.join(str(int(digit)) for digit in match[2])}"]
    elif _WHOLE.fullmatch(word) or (
        _THOUSANDS.fullmatch(word) and language.lower().split("-")[0] in _COMMA_PARTS_THOUSANDS
    ):
        numbers = [int(re.sub("[.,]", "", word))] if int(word[0]) else [int(digit) for digit in word]  # as in 007
    else:
        return None
    try:
        return " ".join(engine.format_number(number).text for number in numbers).replace("-", " ")
    except Exception:  # some languages' rules have gaps, for which the library has no one exception
        return None


@cache
def _engine(language: str) -> Any:
    from unicode_rbnf import RbnfEngine

    known, subtags = {name.lower(): name for name in RbnfEngine.get_supported_languages()}, language.lower().split("-")
    subtags[0] = {"nb": "no"}.get(subtags[0], subtags[0])
    names = ("_".join(subtags[:count]) for count in range(len(subtags), 0, -1))
    return next((RbnfEngine.for_language(known[name]) for name in names if name in known), None)
