"""Numerals in words, by the rules of Unicode's CLDR."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

_WHOLE = re.compile(r"\d{1,15}|[1-9]\d{0,2}(?:(?:,\d{3}){2,4}|(?:\.\d{3}){2,4})")
_DECIMAL = re.compile(r"(\d{1,15})[.,](\d{1,2}|\d{4,9})")
# 1,000 is one in Spain and a thousand in Mexico, so it is read only in languages that have one habit.
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_COMMA_PARTS_THOUSANDS = ("en", "he", "hi", "ja", "ko", "th", "zh")
_YEARS, _LIKELIER_YEARS = range(1100, 2100), range(1700, 2100)
_YEARS_IN_HUNDREDS = ("da", "de", "en", "nb", "nl", "no", "sv")
_ORDINAL = re.compile(r"(\d{1,9})[-.:']?([^\W\d]{2,5}|[aeo]|[^\x00-\x7f\W\d])")

# One numeral that a space, a slash or a hyphen would part or trim, and the marks that it has for them as one word.
_SPACE, _PROPER = r"[ \xa0\u2009\u202f]", "|".join(f"[1-{below - 1}]/{below}" for below in range(2, 11))
_SLASHED = rf"(?<![\w/.,:])(?:{_PROPER})(?![\w/]|[.,:]\d)"  # any other slash parts two numbers, as in 9/11
SPACED_NUMBER = rf"(?<![\w.,:/])(?<!\d[ -])[1-9]\d{{0,2}}(?:(?:{_SPACE}\d{{3}})+(?![\d/]|-\w| \d)|{_SPACE}{_SLASHED})"
_GROUP, _SLASH, _MINUS = "_", "\u2044", "\u2212"
_GROUPED = re.compile(rf"[1-9]\d{{0,2}}(?:{_GROUP}\d{{3}}){{1,4}}")
_FRACTION = re.compile(rf"(?:(\d+){_GROUP})?(\d){_SLASH}(\d+)")

_PRICE = re.compile(r"([$£€]?)([\d,]+)(?:\.(\d\d))?([$£€]?)")
_CURRENCIES = {"$": ("dollar", "cent", "cents"), "£": ("pound", "penny", "pence"), "€": ("euro", "cent", "cents")}
_SCALES = ("thousand", "million", "billion", "trillion")
_CLOCK = re.compile(r"([01]?\d|2[0-4])(?::([0-5]\d))?(?:([ap])\.?m)?")
_DECADE = re.compile(r"'?(\d\d|\d{4})(?<=0)'?s")
_RANGE = re.compile(r"([1-9]\d{0,3})-([1-9]\d{0,3})")


def has_numerals(language: str) -> bool:
    """Whether the numerals of the language, a BCP 47 code, can be read."""
    return _engine(language) is not None


def is_numeral(word: str) -> bool:
    """Whether the word starts with a digit, or with a sign and a digit. A digit after a letter may be a tone."""
    return any(letter.isdecimal() for letter in word[:2]) and not word[0].isalpha()


def with_whole_numerals(text: str) -> str:
    """Make one word of each numeral such as `1 000`, `1/2` or `-5`."""
    whole = re.sub(f"{SPACED_NUMBER}|{_SLASHED}", lambda each: _GROUP.join(each[0].replace("/", _SLASH).split()), text)
    return re.sub(r"^-(?=\d[\d_.,]*%?\W*$)", _MINUS, whole)


@lru_cache(10_000)
def read_aloud(word: str, language: str) -> tuple[str, ...]:
    """The ways to say a numeral, the likeliest first. There are none if it cannot be read.

    Cardinal numbers, decimals, years and ordinals are read in any language that has rules for them. English also has
    prices, times of day, percentages, decades, ranges and fractions.
    """
    if not has_numerals(language):
        return ()
    try:
        ways = [*_number(word, language), *_ordinal(word, language)]
        if not ways and _primary(language) == "en":
            ways = list(_english(word, language))
        if not ways and _GROUP in word and _SLASH not in word:  # as in $1 000
            return read_aloud(word.replace(_GROUP, ""), language)
    except Exception:  # some languages' rules have gaps, for which the library has no one exception
        return ()
    return tuple(dict.fromkeys(way.replace("-", " ") for way in ways))


def scaled_price(price: str, scale: str, language: str) -> tuple[str, str] | None:
    """How to say the two parts of `$5 million`, whose unit comes last. None for any other two words."""
    if _primary(language) != "en" or price[:1] not in _CURRENCIES or scale not in _SCALES:
        return None
    ways = read_aloud(price[1:], language)
    return (ways[0], f"{scale} {_CURRENCIES[price[0]][0]}s") if ways else None


def _number(word: str, language: str) -> list[str]:
    if word[:1] == _MINUS and (unsigned := _number(word[1:], language)):  # The sign may have been a dash.
        before, _, after = _said(-1, language).rpartition(_said(1, language))
        return [before + unsigned[0] + after, *unsigned]
    if _GROUPED.fullmatch(word):  # Unless it is round, it may well be a telephone number, or two numbers.
        groups = word.split(_GROUP)
        ways = [_said(int("".join(groups)), language), " ".join(_number(group, language)[0] for group in groups)]
        is_usual = len(groups) == 2 and _primary(language) not in _COMMA_PARTS_THOUSANDS
        return ways if is_usual or f"{_GROUP}0" in word or word.endswith("00") else ways[::-1]
    if match := _DECIMAL.fullmatch(word):
        return [_said(f"{int(match[1])}.{''.join(str(int(digit)) for digit in match[2])}", language)]
    if not (_WHOLE.fullmatch(word) or (_THOUSANDS.fullmatch(word) and _primary(language) in _COMMA_PARTS_THOUSANDS)):
        return []
    if not int(word[0]):  # as in 007
        return [" ".join(_said(int(digit), language) for digit in word)]
    ways = [_said(number := int(re.sub("[.,]", "", word)), language)]
    if word.isdecimal() and number in _YEARS and _primary(language) in _YEARS_IN_HUNDREDS:
        ways.insert(number not in _LIKELIER_YEARS, _said(number, language, "spellout-numbering-year"))
    return ways


def _ordinal(word: str, language: str) -> list[str]:
    """The form that ends as the numeral does: `7th`, `1er`, `2.ª` or `2-й`. Most single letters are units instead."""
    if not (match := _ORDINAL.fullmatch(unicodedata.normalize("NFKC", word))):
        return []
    rules = (name for name in _engine(language).rulesets if name.startswith("spellout-ordinal"))
    forms = (_said(int(match[1]), language, name) for name in rules)
    return [form for form in forms if form.endswith(match[2])][:1]


def _english(word: str, language: str) -> Iterator[str]:
    if (price := _PRICE.fullmatch(word)) and len(sign := price[1] + price[4]) == 1:
        unit, small, smalls = _CURRENCIES[sign]
        cents = int(price[3] or 0)
        part, parts = _said(cents, language), f"{_said(cents, language)} {small if cents == 1 else smalls}"
        if cents and price[2] == "0":
            yield parts
        for whole in read_aloud(price[2], language)[::-1]:
            named = f"{whole} {unit}{'s' * (whole != 'one')}"
            yield from (f"{named} {part}", f"{named} and {parts}", f"{whole} {part}") if cents else (named, whole)
    elif clock := _CLOCK.fullmatch(word):
        hour, minutes = _said(int(clock[1]), language), int(clock[2] or 0)
        endings = [f"{'oh ' * (minutes < 10)}{_said(minutes, language)}"] if minutes else ["", "o'clock"]
        yield from (" ".join(filter(None, [hour, end, clock[3] and f"{clock[3]} m"])) for end in endings)
    elif word.endswith("%"):
        yield from (f"{way} percent" for way in _number(word[:-1], language))
    elif decade := _DECADE.fullmatch(word):
        yield from (re.sub("y$", "ie", way) + "s" for way in _number(decade[1], language)[:1])
    elif span := _RANGE.fullmatch(word):
        yield from (joint.join(_number(end, language)[0] for end in span.groups()) for joint in (" to ", " "))
    elif fraction := _FRACTION.fullmatch(word):
        above, below = int(fraction[2]), int(fraction[3])
        part = {2: "half", 4: "quarter"}.get(below) or _said(below, language, "spellout-ordinal")
        ways = [f"one {part}", f"a {part}"] if above == 1 else [f"{_said(above, language)} {part}s"]
        if fraction[1]:
            yield from (f"{_said(int(fraction[1]), language)} and {way}" for way in ways[::-1])
        else:
            yield from (*ways, f"{_said(above, language)} {_said(below, language)}")


def _said(number: int | str, language: str, rules: str | None = None) -> str:
    return _engine(language).format_number(number, ruleset_names=rules and [rules]).text


def _primary(language: str) -> str:
    return language.lower().partition("-")[0]


@cache
def _engine(language: str) -> Any:
    from unicode_rbnf import RbnfEngine

    known, subtags = {name.lower(): name for name in RbnfEngine.get_supported_languages()}, language.lower().split("-")
    subtags[0] = {"nb": "no"}.get(subtags[0], subtags[0])
    names = ("_".join(subtags[:count]) for count in range(len(subtags), 0, -1))
    return next((RbnfEngine.for_language(known[name]) for name in names if name in known), None)
