"""Marks of tone, stress, length and aspiration, which belong to a neighbour and take no time of their own."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import regex

LEAST_NUMBERED = 0.2  # of a text's distinct words have digits after letters, if those are tones
LEAST_CONTRASTING, LEAST_MARKED = 0.08, 0.55  # of a tonal text's syllables have other than its commonest mark, or any
LEAST_BEARERS = 3  # different letters have an accent, if it is a tone and does not make a letter such as ě or ő

RAISED_DIGITS = {digit: (mark,) for digit, mark in zip("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹", strict=True)}

_VOWELS = frozenset("aeiouyæøœɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏıǝᵻᵿаеиоуыэюяіѐәөүұαεηιουω")
_STRESS = "ˈˌꜛꜜ"  # these stand before their syllable
_TONE_LETTERS = "˥˦˧˨˩ˊˋˇˉ⁰¹²³⁴⁵⁶⁷⁸⁹" + "".join(map(chr, range(0xA700, 0xA717)))  # and these after it
_THAI_AND_LAO_TONES = "\u0e48\u0e49\u0e4a\u0e4b\u0ec8\u0ec9\u0eca\u0ecb"
_TONE_ACCENTS = "\u0300\u0301\u0302\u0304\u030b\u030c\u030f\u1dc4\u1dc5\u1dc6\u1dc7\u1dc8\u1dc9"
_VIETNAMESE_TONES = "\u0300\u0301\u0303\u0309\u0323"
_ON_THE_LETTER_BEFORE = regex.compile(rf"[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dffːˑʰʱʲʷˠˤ{_THAI_AND_LAO_TONES}]+")
_BEARER = regex.compile(rf"(?i)([{''.join(sorted(_VOWELS))}mnŋ])(\p{{M}}+)")
_NUCLEUS = regex.compile(rf"(?i)(?:[{''.join(sorted(_VOWELS))}]\p{{M}}*)+")
_TONE_DIGITS, _FINAL_DIGITS = regex.compile(r"(?<=[\p{L}\p{M}'])[0-9]+"), regex.compile(r"(?<=\D)[0-9]+$")
_SYLLABLE_PART = regex.compile(rf"\S[\p{{M}}0-9{_TONE_LETTERS}]*")

_Graphemes = Mapping[str, Sequence[str]]


def with_marks_on_vowels(groups: Sequence[Sequence[str]]) -> list[list[str]]:
    """Join each unit that is only a mark to the unit that bears it. The units stay in their groups.

    `[m] [a] [n] [˧] [˥]` becomes `[m] [a˧˥] [n] [] []`. Where no vowel is known, the nearest unit stands for one.
    """
    units = [(number, unit) for number, group in enumerate(groups) for unit in group]
    joined = {place: unit for place, (_, unit) in enumerate(units) if not _is_mark(unit)}
    for place, (_, mark) in enumerate(units):
        if place not in joined and joined:
            before, after = [p for p in joined if p < place][::-1], [p for p in joined if p > place]
            near = (after or before) if mark[0] in _STRESS else (before or after)
            vowels = [] if _ON_THE_LETTER_BEFORE.fullmatch(mark) else [p for p in near if _is_vowel(joined[p])]
            joined[(vowels or near)[0]] += mark
    result: list[list[str]] = [[] for _ in groups]
    for place, unit in joined.items():
        result[units[place][0]].append(unit if unit == units[place][1] else unicodedata.normalize("NFC", unit))
    return result


def has_loose_marks(units: Sequence[str]) -> bool:
    return any(not unit.isascii() and _is_mark(unit) for unit in units)


def without_tones(word: str, language: str | None = None) -> str:
    """The word without its marks of tone and stress. Accents count only on vowels and nasals, so `č` stays."""
    accents = dict.fromkeys(map(ord, _VIETNAMESE_TONES if language == "vi" else _TONE_ACCENTS))
    bare = _BEARER.sub(lambda match: match[1] + match[2].translate(accents), unicodedata.normalize("NFD", word))
    bare = bare.translate(dict.fromkeys(map(ord, _STRESS + _TONE_LETTERS + _THAI_AND_LAO_TONES)))
    return unicodedata.normalize("NFC", bare)


def split_tone(unit: str, language: str | None = None) -> tuple[str, str]:
    """A phone or letter without its tone, and the marks or digits of that tone, which may be none."""
    bare = without_tones(_FINAL_DIGITS.sub("", unit), language)
    marks = Counter(unicodedata.normalize("NFD", unit)) - Counter(unicodedata.normalize("NFD", bare))
    return (bare, "".join(mark for mark in unicodedata.normalize("NFD", unit) if mark in marks)) if bare else (unit, "")


def has_tone_digits(words: Iterable[str]) -> bool:
    """Whether a text writes tones as digits after letters, as in `ni3hao3`."""
    has_them = [bool(_TONE_DIGITS.search(word)) for word in set(words)]
    return sum(has_them) > LEAST_NUMBERED * len(has_them)


def with_digits_as_marks(graphemes: _Graphemes, marks: _Graphemes = RAISED_DIGITS) -> dict[str, Sequence[str]]:
    """Give the digits that have no phones of their own these marks, which sit on a vowel and take no time."""
    return {**graphemes, **{digit: graphemes.get(digit) or mark for digit, mark in marks.items()}}


class ToneSpelling(NamedTuple):
    """How a text writes tones: whether also by `digits`, and by which language's accents."""

    digits: bool
    language: str | None

    @classmethod
    def of(cls, words: Sequence[str]) -> "ToneSpelling | None":
        """None if the text shows no tones. One accent on a few vowels is taken for stress or length, as in Spanish."""
        text = unicodedata.normalize("NFD", " ".join(words))
        spelling = cls(has_tone_digits(words), "vi" if "\u0309" in text else None)
        pairs = [(letter, tone) for letter, tone in spelling._pairs(text) if tone.strip("ˈˌ")]
        bearers = Counter(tone for _, tone in set(pairs))
        counts = Counter(tone for _, tone in pairs if bearers[tone] >= LEAST_BEARERS or tone[0] not in _TONE_ACCENTS)
        syllables = len(_NUCLEUS.findall(text)) or len(text) / 3
        besides_commonest = counts.total() - max(counts.values(), default=0)
        unmistakable = sum(tone[0] in _TONE_LETTERS + _THAI_AND_LAO_TONES for _, tone in pairs)
        is_contrasting = max(besides_commonest, unmistakable) > LEAST_CONTRASTING * syllables
        return spelling if is_contrasting or len(pairs) > LEAST_MARKED * syllables else None

    def toneless(self, text: str) -> str:
        return without_tones(_TONE_DIGITS.sub("", text) if self.digits else text, self.language)

    def tones(self, text: str) -> list[str]:
        """The tones that are written in the text, in order."""
        return [tone for _, tone in self._pairs(text)]

    def _pairs(self, text: str) -> list[tuple[str, str]]:
        pieces = _SYLLABLE_PART.findall(unicodedata.normalize("NFD", text))
        found = (split_tone(piece if self.digits else _FINAL_DIGITS.sub("", piece), self.language) for piece in pieces)
        return [(letter, tone) for letter, tone in found if tone]


def _is_mark(unit: str) -> bool:
    return not unit.strip(_STRESS + _TONE_LETTERS) or bool(_ON_THE_LETTER_BEFORE.fullmatch(unit))


def _is_vowel(unit: str) -> bool:
    return not _VOWELS.isdisjoint(unicodedata.normalize("NFD", unit.lower()))
