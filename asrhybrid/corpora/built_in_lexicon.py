"""Digits and the words of Speech Commands in ARPAbet, for corpora that bring no lexicon."""

from types import MappingProxyType

from asrhybrid.formats.lexicon import Lexicon, Pronunciation

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")

_PHONES = {
    "zero": "Z IH R OW | Z IY R OW",
    "oh": "OW",
    "one": "W AH N",
    "two": "T UW",
    "three": "TH R IY",
    "four": "F AO R",
    "five": "F AY V",
    "six": "S IH K S",
    "seven": "S EH V AH N",
    "eight": "EY T",
    "nine": "N AY N",
    "yes": "Y EH S",
    "no": "N OW",
    "up": "AH P",
    "down": "D AW N",
    "left": "L EH F T",
    "right": "R AY T",
    "on": "AA N | AO N",
    "off": "AO F",
    "stop": "S T AA P",
    "go": "G OW",
    "backward": "B AE K W ER D",
    "forward": "F AO R W ER D",
    "follow": "F AA L OW",
    "learn": "L ER N",
    "visual": "V IH ZH AH W AH L",
    "bed": "B EH D",
    "bird": "B ER D",
    "cat": "K AE T",
    "dog": "D AO G",
    "happy": "HH AE P IY",
    "house": "HH AW S",
    "marvin": "M AA R V IH N",
    "sheila": "SH IY L AH",
    "tree": "T R IY",
    "wow": "W AW",
}
BUILT_IN_LEXICON: Lexicon = MappingProxyType(
    {word: tuple(Pronunciation(tuple(way.split())) for way in ways.split("|")) for word, ways in _PHONES.items()}
)
