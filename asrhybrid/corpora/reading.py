"""The choices that a user makes about how a corpus is read."""

from collections.abc import Iterable
from dataclasses import replace

from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.runtime.errors import require

_SIDES = {"left": "1", "right": "2"}


def respelt(listing: Listing, orthography: Orthography) -> Listing:
    """Read the texts of a listing again, by another orthography than the default. Timed labels keep their words."""

    def read_again(utterance: Utterance) -> Utterance:
        return utterance if utterance.phones else replace(utterance, words=orthography.words(utterance.typed))

    if orthography == UNICODE:
        return listing
    return replace(listing, parts={name: tuple(map(read_again, part)) for name, part in listing.parts.items()})


def parse_channels(choices: Iterable[str]) -> dict[str, int]:
    """Turn choices such as `Ben=2` or `Anna=left` into each tier's channel, counted from 0."""
    channels = {}
    for choice in choices:
        tier, _, number = choice.rpartition("=")
        number = _SIDES.get(number.lower(), number)
        require(
            tier and number.isdecimal() and (1 <= int(number[:5]) <= 1024),
            f"channel {choice!r}",
            "Write a tier's name and its channel from 1, as in Ben=2 or Ben=right.",
        )
        channels[tier] = int(number) - 1
    return channels
