"""Pronunciations for OOV words: those that a lexicon lacks (Hochberg et al., section 4)."""

import re
from collections.abc import Sequence
from itertools import product
from math import prod

from asrhybrid.formats.lexicon import Lexicon, Pronunciation
from asrhybrid.language.g2p import LetterToSound
from asrhybrid.language.joint_sequences import GraphoneSearch, learn_graphones
from asrhybrid.language.suffixes import Suffixes

_SHORTEST_HALF = 4  # Shorter words turn up inside others by chance.
_MOST_JOINED = 4
_MAPPING_ORDER = 3
_LONGEST_WORD = 100
_JOINT = re.compile(r"[-_/.]+")


class Pronouncer:
    """Guesses a word's pronunciations from a stem and suffix, from its parts, from another lexicon or by G2P.

    `others` are lexicons in any phone set. The words that they share with `lexicon` teach how their phones map.
    """

    def __init__(self, lexicon: Lexicon, letter_to_sound: LetterToSound, others: Sequence[Lexicon] = ()) -> None:
        self._lexicon, self._letter_to_sound, self._suffixes = lexicon, letter_to_sound, Suffixes(lexicon)
        self._others = [(other, _phone_mapping(other, lexicon)) for other in others]

    def pronounce(self, word: str) -> tuple[str, Sequence[Pronunciation]]:
        """The name of the first method that pronounces the word, and its pronunciations. Both are empty if none can."""
        methods = {
            "suffix": self._suffixes.pronounce,
            "joining": self._joined,
            "another lexicon": self._mapped,
            "letter-to-sound rules": self._sounded,
        }
        for name, method in methods.items() if len(word) <= _LONGEST_WORD else ():
            if pronunciations := method(word):
                return name, pronunciations
        return "", []

    def _joined(self, word: str) -> list[Pronunciation]:
        if len(parts := _JOINT.split(word)) > 1:
            pronunciations = [self._lexicon.get(part) or self.pronounce(part)[1] for part in parts if part]
            return _in_a_row([each for each in pronunciations if each])
        cuts = sorted(range(_SHORTEST_HALF, len(word) - _SHORTEST_HALF + 1), key=lambda cut: abs(2 * cut - len(word)))
        for cut in cuts:
            if word[:cut] in self._lexicon and word[cut:] in self._lexicon:
                return _in_a_row([self._lexicon[word[:cut]], self._lexicon[word[cut:]]])
        return []

    def _mapped(self, word: str) -> list[Pronunciation]:
        for other, mapping in self._others:
            known = [entry for entry in other.get(word, ()) if all(map(mapping.knows, entry.phones))]
            mapped = {phones: entry.probability for entry in known if (phones := mapping.phones(entry.phones))}
            if mapped:
                return [Pronunciation(phones, probability) for phones, probability in mapped.items()]
        return []

    def _sounded(self, word: str) -> list[Pronunciation]:
        return [Pronunciation(phones)] if (phones := self._letter_to_sound.guess(word)) else []


def _in_a_row(parts: Sequence[Sequence[Pronunciation]]) -> list[Pronunciation]:
    """Every combination, or if those are many only that of the first pronunciations."""
    if prod(map(len, parts)) > _MOST_JOINED:
        parts = [pronunciations[:1] for pronunciations in parts]
    return [
        Pronunciation(tuple(phone for part in chosen for phone in part.phones), prod(p.probability for p in chosen))
        for chosen in product(*parts)
        if chosen
    ]


def _phone_mapping(other: Lexicon, lexicon: Lexicon) -> GraphoneSearch:
    pairs = [(other[word][0].phones, lexicon[word][0].phones) for word in sorted(other.keys() & lexicon.keys())]
    return GraphoneSearch(learn_graphones(pairs, _MAPPING_ORDER))
