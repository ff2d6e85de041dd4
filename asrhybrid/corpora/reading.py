"""The choices that a user makes about how a corpus is read."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

from asrhybrid.corpora.records import Listing, Reading, Utterance
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.spelling.orthography_file import open_orthography
from asrhybrid.runtime.errors import require
from asrhybrid.runtime.files import FilePath

HOW_TO_CHECK = (
    "To check a phrase, edit it or delete its mark `unchecked`. To take all as checked, say --checked all "
    "(checked=all in training)."
)
_SIDES = {"left": "1", "right": "2"}


class ReadingOptions(TypedDict, total=False):
    """The keywords by which the tasks are told how to read transcripts. `reading_of` has their defaults."""

    orthography: FilePath | None
    language: str | None
    tier: str | Iterable[str] | None
    channel: Mapping[str, int | str] | Iterable[str] | None
    suffix: str | None
    checked: str


def reading_of(
    orthography: FilePath | None = None,
    language: str | None = None,
    tier: str | Iterable[str] | None = None,
    channel: Mapping[str, int | str] | Iterable[str] | None = None,
    suffix: str | None = None,
    checked: str = "marked",
    *,
    otherwise: Orthography = UNICODE,
) -> Reading:
    """Build a Reading from the commands' options. The orthography `otherwise` holds where they are silent.

    Channels count from 1 here, as in `{"Ben": 2}` or `["Ben=right"]`.
    """
    require(checked in ("marked", "all"), f"checked={checked}", "Choose marked or all.")
    if isinstance(channel, Mapping):
        channel = [f"{name}={number}" for name, number in channel.items()]
    spelling = open_orthography(Path(orthography) if orthography else None, language, otherwise)
    return Reading(spelling, _several(tier), parse_channels(_several(channel)), suffix, checked)


def _several(given: object) -> tuple[str, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(map(str, given))
    return () if given is None else (str(given),)


def without_unchecked(listing: Listing, reading: Reading) -> Listing:
    """Set apart the utterances that still have a model's text, unless all are to count as checked."""
    said = [(name, utterance) for name, part in listing.parts.items() for utterance in part]
    if not (unchecked := [pair for pair in (*said, *listing.wordless) if pair[1].unchecked]):
        return listing

    def kept(utterance: Utterance) -> bool:
        return reading.checked == "all" or not utterance.unchecked

    parts = {name: [replace(u, unchecked=False) for u in part if kept(u)] for name, part in listing.parts.items()}
    listing = replace(listing, parts=parts, wordless=[pair for pair in listing.wordless if kept(pair[1])])
    if reading.checked == "all":
        return listing
    drafts = {utterance.audio for _, utterance in unchecked}
    unused = drafts - {utterance.audio for utterance in listing.utterances}
    note = (
        f"{len(unchecked):,} phrase(s) of {len(drafts):,} recording(s) still have a model's text, and are neither "
        f"learnt from nor used as references, such as {unchecked[0][1].place}. "
        + f"Nothing is checked in {len(unused):,} of the recordings. " * bool(unused)
        + HOW_TO_CHECK
    )
    return replace(listing, unchecked=unchecked, notes=(*listing.notes, note))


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
        remedy = "Write a tier's name and its channel from 1, as in Ben=2 or Ben=right."
        require(tier and number.isdecimal() and (1 <= int(number[:5]) <= 1024), f"channel {choice!r}", remedy)
        channels[tier] = int(number) - 1
    return channels
