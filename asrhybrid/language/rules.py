"""ABBOT's rewriting of ARPAbet pronunciations, in capitals or lower case (Hochberg et al., section 4)."""

from collections.abc import Sequence

from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.formats.spelling.arpabet import VOWELS

_STOPS = frozenset("BDGPTK")


def with_closures(pronunciations: Sequence[Pronunciation]) -> list[Pronunciation]:
    """Put a closure before each stop: `T` becomes `TCL T`."""

    def closed(phone: str) -> list[str]:
        return [_like(phone, f"{phone}cl"), phone] if phone.upper() in _STOPS else [phone]

    return [p._replace(phones=tuple(part for phone in p.phones for part in closed(phone))) for p in pronunciations]


def with_flaps(pronunciations: Sequence[Pronunciation]) -> list[Pronunciation]:
    """Each pronunciation, and another with the flap `DX` for each `T` or `D` between vowels."""
    flapped = [p._replace(phones=phones) for p in pronunciations if (phones := _flapped(p.phones)) != p.phones]
    return list({p.phones: p for p in (*pronunciations, *flapped)}.values())


def _flapped(phones: tuple[str, ...]) -> tuple[str, ...]:
    names = ["", *(phone.upper() for phone in phones), ""]
    return tuple(
        _like(phone, "dx") if name in ("T", "D") and before in VOWELS and after in VOWELS else phone
        for phone, before, name, after in zip(phones, names, names[1:], names[2:], strict=False)
    )


def _like(phone: str, new: str) -> str:
    return new.upper() if phone.isupper() else new
