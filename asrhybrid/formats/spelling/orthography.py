"""The one spelling in which transcripts, lexicons and language models meet."""

import re
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import regex

from asrhybrid.formats.spelling.labels import unspoken_spans
from asrhybrid.formats.spelling.look_alikes import unifier
from asrhybrid.formats.spelling.numerals import (
    SPACED_NUMBER,
    has_numerals,
    is_numeral,
    read_aloud,
    scaled_price,
    with_whole_numerals,
)
from asrhybrid.formats.spelling.tones import has_loose_marks, with_marks_on_vowels
from asrhybrid.formats.spelling.words import (
    NOT_SPOKEN,
    UNINTELLIGIBLE,
    is_marker,
    note_pattern,
    without_variant_numbers,
)
from asrhybrid.formats.text import one_line
from asrhybrid.runtime.errors import InputError

Graphone = tuple[str, ...]  # letters, and then their units

_APOSTROPHES = "'\u2019\u2018\u00b4"
_UNSEEN = "\u00ad\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\ufeff"
_AS_MARKER = str.maketrans(" （）【】", "_()[]")
_OPTIONAL_LETTERS = regex.compile(r"(?<=[\p{L}\p{M}])\(([\p{L}\p{M}]+)\)|\(([\p{L}\p{M}]+)\)(?=\p{L})")  # as in ka(n)ta
_LANGUAGE = re.compile(r"[A-Za-z]{2,3}(?:-[A-Za-z0-9]{1,8})*")
_MORPHEME_MARKS = ("=", "+", "~")  # have no sound inside a word
_MOST_MARKS = 50  # before a word; a longer run would be slow to search
_STAND_INS = 0x100000  # private-use characters, which stand for listed graphemes while a text is cut into words

# Unicode calls these punctuation, but they are spoken, or serve as letters in some spellings.
_PUNCTUATION = r"[\p{P}--['@#%&\\{}\p{WB=ALetter}]]"
_SIGN = r"[[\p{Extended_Pictographic}\p{Emoji_Modifier}\u2669-\u266c\ufe0f]--\p{L}]"  # musical notes and emoji
_EDGE_MARK = rf"[{_PUNCTUATION}{_SIGN}]"
_EDGES = regex.compile(rf"(?V1)^{_EDGE_MARK}++|(?<!{_EDGE_MARK}){_EDGE_MARK}++$")
# All punctuation parts words, but for hyphens and what Unicode's word boundaries (UAX 29) allow inside one.
_WORD_BREAK = regex.compile(
    rf"(?V1)[\s\x1c-\x1f\u200b]|--|\.\.|>>+|(?<!\d),|,(?!\d)|\uff1a|\uff0e"
    rf"|[{_EDGE_MARK}--[\-,\p{{WB=MidLetter}}\p{{WB=MidNumLet}}\p{{Pc}}]]"
)
_SOUNDED = regex.compile(r"(?V1)[[\p{L}\p{M}\p{N}\p{S}\p{Co}\p{Cn}]--\p{Variation_Selector}]")
_SPOKEN = regex.compile(r"(?V1)[[\p{L}\p{N}\p{S}\p{Co}\p{Cn}@#%&\\{}]--[|¦‖∣~\u2190-\u21ff\u2500-\u25ff]]")
_LINE_SIGN = r"(?<=^[ \t]*)[#>](?!\S)|(?<!\S)#(?=[ \t]*$)"  # of a song or a new turn
_DASH = r"(?<!\S)(?<![\p{L}\p{M}],?[ \t]+|\d,[ \t]+)-(?=\d)"  # of a turn or a range; a minus follows a word
_TAKEN_APART = regex.compile(r"[\p{Latin}\p{Greek}\p{Cyrillic}\uac00-\ud7a3]+")


class Token(NamedTuple):
    """A stretch of a transcript as it was typed, with its normalised words and the index of its line.

    A speaker's label and a time stamp have no words, and a note in brackets is one marker. A numeral has the words
    that it is likeliest to be read as. A token that `goes_on` is a further part of the word before it.
    """

    typed: str
    words: tuple[str, ...]
    line: int
    goes_on: bool = False


@dataclass(frozen=True)
class Orthography:
    """How a language is written: what a word is, and which units its letters stand for.

    `graphemes` are letters wherever they stand, each with its phones or with none. `language` is a BCP 47 code, for
    the rules of case and for reading numerals. `unifies` gives one code to a letter that is typed under several. All
    else follows Unicode.
    """

    graphemes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    language: str | None = None
    unifies: bool = True

    def __post_init__(self) -> None:
        if self.language is not None and not _LANGUAGE.fullmatch(self.language):
            cause = f"{self.language[:40]!r} is no language code"
            raise InputError("setting", "language", cause, "Give one of BCP 47, such as pt-BR.")

    @property
    def primary_language(self) -> str:
        return (self.language or "").lower().partition("-")[0]

    def word(self, word: str) -> str:
        """Normalise one word, as of a lexicon: to NFC and lower case, without punctuation at its edges.

        An apostrophe at one edge is spelling, and keeps `'em` apart from `em`. Markers such as `<unk>` and `[noise]`
        stay whole, and so does a word that is all punctuation.
        """
        if self._is_plain(word):
            return word.lower()
        if is_marker(word.lower()) and word[0] not in self.graphemes:
            return unicodedata.normalize("NFC", word.lower())
        guarded = self._guarded(word)
        return self._restored(_trimmed(guarded) or guarded)

    def words(self, text: str) -> tuple[str, ...]:
        """The normalised words of a transcript, without speakers' labels, punctuation or marks of silence."""
        return tuple(word for token in self.tokens(text) for word in token.words)

    def tokens(self, text: str) -> list[Token]:
        """Cut a transcript into its words, notes, time stamps and speakers' labels, each as typed."""
        tokens, line, counted = list[Token](), 0, 0
        for start, end, kind in self._stretches(text):
            line, counted, typed = line + text.count("\n", counted, start), start, text[start:end]
            if kind == "label":
                tokens.append(Token(one_line(typed), (), line))
            elif kind is None:
                tokens += self._spoken(typed, line)
            elif kind == "note":
                marker = self.word(" ".join(typed.split()).translate(_AS_MARKER))
                tokens += [Token(one_line(typed), (marker,), line)] * (marker not in NOT_SPOKEN)
        return self._without_quotation_marks(self._with_scaled_prices(tokens))

    def readings(self, numeral: str) -> list[tuple[str, ...]]:
        """The words of each way to say a normalised numeral, the likeliest first. Other words have none."""
        if not (self.language and is_numeral(numeral) and self._listed_marks.isdisjoint(numeral)):
            return []
        ways = read_aloud(numeral, self.language)
        return [tuple(word for typed in way.split() for word in self._cut(typed)) for way in ways]

    def graphones(self, word: str) -> list[Graphone]:
        """Cut a word into the longest graphemes that fit, each with its units: its phones, or else itself."""
        pieces = self._grapheme.findall(self.letters(word))
        units = [self._units.get(piece) or ([piece] if _SOUNDED.match(piece) else []) for piece in pieces]
        for place in range(1, len(pieces) - 1):
            if pieces[place] in _MORPHEME_MARKS and pieces[place] not in self._units:
                units[place] = []
        if any(map(has_loose_marks, units)):
            units = list(with_marks_on_vowels(units))
        return [(piece, *own) for piece, own in zip(pieces, units, strict=True)]

    def spell(self, word: str) -> tuple[str, ...]:
        """A word's units, for speech that has no lexicon."""
        return tuple(unit for _, *units in self.graphones(word) for unit in units)

    def letters(self, word: str) -> str:
        """A word's characters, with accents and Korean's syllable blocks taken apart. A marker has none."""
        word = self.word(word)
        return "" if is_marker(word) and word[0] not in self.graphemes else _taken_apart(word)

    def phones(self, phones: tuple[str, ...]) -> tuple[str, ...]:
        """A lexicon's phones, with each mark of tone or stress joined to its vowel."""
        return (tuple(with_marks_on_vowels([phones])[0]) or phones) if has_loose_marks(phones) else phones

    def plain(self, text: str) -> str:
        """The text in NFC, with one kind of apostrophe and of hyphen, and without marks that nobody sees."""
        text = unicodedata.normalize("NFC", text.translate(self._plain_forms))
        return self._unified(text) if self.unifies and not text.isascii() else text

    def _stretches(self, text: str) -> Iterator[tuple[int, int, str | None]]:
        """Each stretch's start and end, and whether it is a label, a note or a sign. A time stamp counts as a label."""
        labels, end = unspoken_spans(text, ":" in self._listed_marks), 0
        for match in self._token.finditer(text):
            start, stop = max(end, match.start()), match.end()
            if labels:  # One may touch a dash, or the word before it. Inside a note, it is part of that.
                places = range(start, min(stop, match.start() + 1) if match.lastgroup else stop)
                if (label := next((place for place in places if place in labels), None)) is not None:
                    yield from [(start, label, None)] * (start < label)
                    yield label, (end := labels[label]), "label"
                    start = end
            if start < stop:
                yield start, stop, match.lastgroup if start == match.start() else None

    def _spoken(self, typed: str, line: int) -> list[Token]:
        """Punctuation inside a stretch parts it into words. It stays with the word before, unless it opens the next."""
        words, tokens, start = self._cut(typed), list[Token](), 0
        if len(words) == 1:
            return [Token(typed, self._aloud(words[0]), line)]
        for cut in self._word_start.finditer(typed):
            found = self._cut(piece := typed[start : cut.start()])
            if len(found) > 1 or len(tokens) + 1 >= len(words) or (len(piece) > _MOST_MARKS and not found):
                break
            if found and found[0] == words[len(tokens)]:
                tokens.append(Token(piece, self._aloud(found[0]), line))
                start = cut.start()
        rest = tuple(said for word in words[len(tokens) :] for said in self._aloud(word))
        return [*tokens, Token(typed[start:], rest, line)] if rest else []

    def _cut(self, typed: str) -> Sequence[str]:
        if self._is_plain(typed):
            return [typed.lower()]
        guarded = _OPTIONAL_LETTERS.sub(r"\1\2", self._guarded(without_variant_numbers(typed)))
        pieces = map(_trimmed, _WORD_BREAK.split(_trimmed(guarded)))
        return [self._restored(piece) for piece in pieces if _SPOKEN.search(piece)]

    def _aloud(self, word: str) -> tuple[str, ...]:
        if word[:1] == "x" and UNINTELLIGIBLE.fullmatch(word):
            return ("<unk>",)
        return next(iter(self.readings(word)), (word,)) if self.language else (word,)

    def _with_scaled_prices(self, tokens: list[Token]) -> list[Token]:
        for index, (price, scale) in enumerate(pairwise(tokens)):
            if self.language and scale.words and not self._is_plain(price.typed):
                parts = scaled_price(self.word(price.typed), " ".join(scale.words), self.language)
                for place, said in enumerate(parts or (), index):
                    tokens[place] = tokens[place]._replace(words=tuple(said.split()))
        return tokens

    def _without_quotation_marks(self, tokens: list[Token]) -> list[Token]:
        """An apostrophe that starts a word, and a later one that ends a word, are a pair of quotation marks."""
        opened: deque[int] = deque()
        for index, token in enumerate(tokens):
            if len(token.words) != 1 or self._is_plain(token.typed):
                continue
            guarded = _trimmed(self._guarded(token.typed))
            if guarded.endswith("'") and opened:
                for place, strip in [(opened.popleft(), str.lstrip), (index, str.rstrip)]:
                    bare = self._restored(_trimmed(strip(self._guarded(tokens[place].words[0]), "'")))
                    tokens[place] = tokens[place]._replace(words=self._aloud(bare))
            elif guarded.startswith("'"):
                opened.append(index)
        return tokens

    def _is_plain(self, word: str) -> bool:
        return word.isascii() and word.isalnum() and (word.islower() or self._has_usual_case)

    def _guarded(self, text: str) -> str:
        """Lower the case, and hide the listed graphemes that lowering or cutting at punctuation would harm."""
        with_capitals, with_marks = self._guards
        text = with_capitals(self.plain(text)).replace("İ", "i")
        text = with_whole_numerals(text) if self._reads_numerals else text
        text = text.replace("I", "ı") if self.primary_language in ("tr", "az") else text
        return with_marks(unicodedata.normalize("NFC", text.lower().replace("i\u0307", "i")))

    def _restored(self, text: str) -> str:
        return unicodedata.normalize("NFC", text.translate(self._hidden)) if self._hidden else text

    @cached_property
    def _has_usual_case(self) -> bool:
        return self.primary_language not in ("tr", "az") and all(each == each.lower() for each in self.graphemes)

    @cached_property
    def _reads_numerals(self) -> bool:
        return bool(self.language and has_numerals(self.language)) and self._listed_marks.isdisjoint("0123456789/-")

    @cached_property
    def _listed_marks(self) -> frozenset[str]:
        return frozenset(mark for grapheme in self.graphemes for mark in grapheme if not mark.isalpha())

    @cached_property
    def _plain_forms(self) -> dict[int, str]:
        apostrophe = next((mark for mark in _APOSTROPHES if mark in self._listed_marks), "'")
        hyphens = dict.fromkeys("\u2010\u2011", "-")
        forms = dict.fromkeys(_APOSTROPHES, apostrophe) | hyphens | dict.fromkeys(_UNSEEN, "")
        return {ord(mark): form for mark, form in forms.items() if mark not in self._listed_marks}

    @cached_property
    def _hidden(self) -> dict[int, str]:
        harmed = (each for each in self.graphemes if each != each.lower() or not each.isalpha())
        return dict(enumerate(harmed, _STAND_INS))

    @cached_property
    def _guards(self) -> list[Callable[[str], str]]:
        stand_ins = {grapheme: chr(code) for code, grapheme in self._hidden.items()}

        def guard(graphemes: Sequence[str]) -> Callable[[str], str]:
            pattern = re.compile(_longest_of(graphemes) or "(?!)")
            return lambda text: pattern.sub(lambda match: stand_ins[match[0]], text)

        return [guard([each for each in stand_ins if (each == each.lower()) == is_lower]) for is_lower in (False, True)]

    @cached_property
    def _token(self) -> regex.Pattern[str]:
        note = note_pattern("".join(self._listed_marks))
        sign = _LINE_SIGN if self._listed_marks.isdisjoint("#>") else "(?!)"
        sign, number = (f"{sign}|{_DASH}", SPACED_NUMBER) if self._reads_numerals else (sign, "(?!)")
        return regex.compile(rf"(?m)(?P<note>{note})|(?P<sign>{sign})|(?:{number}|(?!{note})\S)+")

    @cached_property
    def _word_start(self) -> regex.Pattern[str]:
        listed = "".join(rf"\U{ord(mark):08x}" for mark in self._listed_marks)
        starts = rf"[[^{_EDGE_MARK}>\u200b]\p{{Ps}}\p{{Pi}}\u2019¿¡{listed}]"
        return regex.compile(rf"(?V1)(?<=.)(?<![\p{{L}}\p{{N}}]\p{{M}}*)(?={starts})")

    @cached_property
    def _unified(self) -> Callable[[str], str]:
        return unifier(self.primary_language, self.graphemes)

    @cached_property
    def _units(self) -> dict[str, Sequence[str]]:
        return {_taken_apart(grapheme): phones or [grapheme] for grapheme, phones in self.graphemes.items()}

    @cached_property
    def _grapheme(self) -> re.Pattern[str]:
        return re.compile("|".join(filter(None, [_longest_of(self._units), ".[\u035c\u0361].", "."])), re.DOTALL)

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # the rest is made when it is needed


UNICODE = Orthography()


def normalise_word(word: str) -> str:
    """Normalise one word by the default orthography: to NFC and lower case, without punctuation at its edges."""
    return UNICODE.word(word)


def normalise_text(text: str) -> tuple[str, ...]:
    """The normalised words of a transcript, by the default orthography."""
    return UNICODE.words(text)


def _trimmed(word: str) -> str:
    word = _EDGES.sub("", word)
    while len(word) > 1 and word[0] == word[-1] == "'":
        word = _EDGES.sub("", word[1:-1])
    return word


def _taken_apart(word: str) -> str:
    return word if word.isascii() else _TAKEN_APART.sub(lambda run: unicodedata.normalize("NFD", run[0]), word)


def _longest_of(graphemes: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(graphemes, key=len, reverse=True)))
