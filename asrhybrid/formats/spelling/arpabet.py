"""ARPAbet's phones and stress digits."""

import re

from asrhybrid.formats.lexicon import Lexicon, Pronunciation, collect_lexicon

_VOWELS = "aa|ae|ah|ao|aw|ax|axr|ay|eh|el|em|en|er|ey|ih|ix|iy|ow|oy|uh|uw|ux"
_CONSONANTS = "b|ch|d|dh|dx|f|g|hh|hv|jh|k|l|m|n|ng|nx|p|q|r|s|sh|t|th|v|w|wh|y|z|zh"
_SILENCES_AND_NOISES = r"sil|sp|spn|nsn|lau|pau|noise|oov|unk|[+<\[].*"
_ARPABET = re.compile(f"({_VOWELS})[012]?|{_CONSONANTS}|{_SILENCES_AND_NOISES}", re.IGNORECASE)
VOWELS = frozenset(_VOWELS.upper().split("|"))


def phone_set(lexicon: Lexicon) -> set[str]:
    """Every phone that the lexicon's pronunciations use."""
    return {phone for variants in lexicon.values() for variant in variants for phone in variant.phones}


def arpabet_names(lexicon: Lexicon) -> dict[str, str]:
    """Each phone in capitals and without stress, if every phone is ARPAbet's. Otherwise empty."""
    phones = sorted(phone_set(lexicon))
    names = {phone: (match[1] or phone).upper() for phone in phones if (match := _ARPABET.fullmatch(phone))}
    return names if len(names) == len(phones) else {}


def without_stress(lexicon: Lexicon) -> dict[str, tuple[Pronunciation, ...]]:
    """The lexicon with `AH0` and `AH1` as `AH`, if every phone is ARPAbet's.

    In other phone sets a digit may be a tone or a phone.
    """
    bare = {phone: phone[: len(name)] for phone, name in arpabet_names(lexicon).items()}
    if all(phone == bare[phone] for phone in bare):
        return {word: tuple(variants) for word, variants in lexicon.items()}
    return collect_lexicon(
        (word, Pronunciation(tuple(bare[phone] for phone in variant.phones), variant.probability))
        for word, variants in lexicon.items()
        for variant in variants
    )
