"""English words that are a known word and an ending."""

from collections.abc import Iterator

from asrhybrid.formats.lexicon import Lexicon, Pronunciation
from asrhybrid.formats.spelling.arpabet import VOWELS, arpabet_names

_SIBILANTS = frozenset({"S", "Z", "SH", "ZH", "CH", "JH"})
_VOICELESS = frozenset({"P", "T", "K", "F", "TH", "S", "SH", "CH"})
_SHORTEST_STEM = 4

# Spelling and sound. S and D take their sound from the stem's last phone.
_ENDINGS = {
    "'s": "S",
    "'": "",
    "s": "S",
    "es": "S",
    "ed": "D",
    "'d": "D",
    "ing": "IH NG",
    "in'": "IH N",
    "ly": "L IY",
    "er": "ER",
    "est": "AH S T",
    "ness": "N AH S",
    "less": "L AH S",
    "ful": "F AH L",
    "ment": "M AH N T",
    "ship": "SH IH P",
    "hood": "HH UH D",
    "able": "AH B AH L",
    "ish": "IH SH",
    "ism": "IH Z AH M",
    "ist": "IH S T",
}


class Suffixes:
    """Pronounces a word as a listed stem and an English ending. It knows no ending unless the phones are ARPAbet."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon, self._names = lexicon, arpabet_names(lexicon)
        # Endings are unstressed, and of AH0, AH1 and AH2 the first comes last here.
        self._written = {name: phone for phone, name in reversed(self._names.items())}

    def pronounce(self, word: str) -> list[Pronunciation]:
        """The word's pronunciations, or none if it is not a listed stem and an ending."""
        for ending in _ENDINGS if self._names else ():
            for stem in _stems(word.removesuffix(ending), ending) if word.endswith(ending) else ():
                if len(stem) >= _SHORTEST_STEM and stem in self._lexicon:
                    return list(self._attach(stem, ending))
        return []

    def _attach(self, stem: str, ending: str) -> Iterator[Pronunciation]:
        for phones, probability in self._lexicon[stem]:
            names = _sound(ending, self._names[phones[-1]]).split()
            if all(name in self._written for name in names):
                yield Pronunciation((*phones, *(self._written[name] for name in names)), probability)


def _sound(ending: str, last: str) -> str:
    sound = _ENDINGS[ending]
    if sound == "S":
        return "IH Z" if last in _SIBILANTS else "S" if last in _VOICELESS else "Z"
    if sound == "D":
        return "IH D" if last in ("T", "D") else "T" if last in _VOICELESS else "D"
    if last not in VOWELS and sound[:2] == f"{last} ":  # fully, thinness
        return sound[2:]
    return sound


def _stems(rest: str, ending: str) -> Iterator[str]:
    """How the stem may be spelt on its own, the likeliest first."""
    if ending == "'":
        if rest.endswith("s"):
            yield rest
    elif ending == "s":
        if not rest.endswith(("s", "'")):
            yield rest
    elif rest.endswith("i") and ending[0] not in "i'":
        if ending != "ly":  # happily has lost the vowel of happy
            yield rest[:-1] + "y"
    elif ending == "es":
        if rest.endswith(("s", "x", "z", "ch", "sh", "o")):
            yield rest
    elif ending[0] in "aei":
        doubled = len(rest) > 1 and rest[-1] == rest[-2]
        yield from (rest, rest[:-1]) if doubled else (rest + "e", rest)
    else:
        yield rest
