"""All that can be told of a corpus before training on it."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from asrhybrid.corpora.checks import by_recording, check_recording, too_long_note
from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.formats.audio.reading import stated_seconds
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.runtime.errors import Fault, InputError, Place
from asrhybrid.runtime.progress import counted

MOST_NOTES = 5
_TOUCHING_SECONDS = 0.02


@dataclass(frozen=True)
class Survey:
    """The figures of a corpus's usable utterances. `parts` counts utterances; `rates` and `channels`, recordings."""

    corpus: str
    utterances: int
    recordings: int
    speakers: int
    words: int
    hours: float
    longest_seconds: float
    parts: dict[str, int]
    rates: dict[int, int]
    channels: dict[int, int]
    notes: list[str]
    problems: list[Fault]
    overlaps: int = 0  # pairs of utterances that share time on one channel
    unchecked_phrases: int = 0  # They are in none of the other figures.
    checked_minutes: float = 0.0
    unchecked_minutes: float = 0.0


class UnknownWord(NamedTuple):
    word: str
    times: int
    place: Place  # the first


def survey(listing: Listing) -> Survey:
    """Measure a corpus by decoding every recording, and go on past the faulty ones."""
    problems = list(listing.problems)
    usable, headers, flaws = [], [], list[str]()
    for utterances in counted(by_recording(listing.utterances), "checking audio"):
        checked = check_recording(utterances)
        problems += checked.problems
        usable += checked.usable
        flaws += checked.notes
        if checked.header and checked.usable:
            headers.append(checked.header)
    ids = {utterance.id for utterance, _ in usable}
    return Survey(
        corpus=listing.name,
        utterances=len(usable),
        recordings=len(headers),
        speakers=len({utterance.speaker for utterance, _ in usable}),
        words=sum(len(utterance.words) for utterance, _ in usable),
        hours=sum(seconds for _, seconds in usable) / 3600,
        longest_seconds=max((seconds for _, seconds in usable), default=0.0),
        parts={name: sum(u.id in ids for u in part) for name, part in listing.parts.items() if part},
        rates=dict(Counter(header.rate for header in headers).most_common()),
        channels=dict(Counter(header.channels for header in headers).most_common()),
        notes=list(filter(None, [*listing.notes, *first_notes(flaws), too_long_note(usable)])),
        problems=list(dict.fromkeys(problems)),
        overlaps=sum(map(count_overlaps, by_recording(listing.utterances))),
        unchecked_phrases=len(listing.unchecked),
        checked_minutes=sum(seconds for _, seconds in usable) / 60,
        unchecked_minutes=sum(_seconds(utterance) for _, utterance in listing.unchecked) / 60,
    )


def _seconds(utterance: Utterance) -> float:
    """The length of an utterance that is not used, so that its audio need not be sound."""
    with suppress(InputError):
        return (utterance.end or stated_seconds(utterance.audio)) - utterance.start
    return 0.0


def first_notes(notes: Sequence[str]) -> list[str]:
    """The first few notes on single recordings, and how many more there are."""
    more = len(notes) - MOST_NOTES
    return [*notes[:MOST_NOTES], *[f"There are such notes on {more:,} more recordings."] * (more > 0)]


def count_overlaps(utterances: Sequence[Utterance]) -> int:
    """Count the pairs of one recording's utterances that share time, and are not on different channels."""
    count, running = 0, list[Utterance]()
    for new in sorted(utterances, key=lambda utterance: utterance.start):
        running = [old for old in running if (old.end or math.inf) > new.start + _TOUCHING_SECONDS]
        count += sum(None in (old.channel, new.channel) or old.channel == new.channel for old in running)
        running.append(new)
    return count


def unknown_words(utterances: Iterable[Utterance], lexicon: Container[str]) -> list[UnknownWord]:
    """List the out-of-vocabulary words, the commonest first. One whose hyphenated parts are known is none."""
    sayers = defaultdict(list)
    for utterance in utterances:
        for word in utterance.words:
            if word not in lexicon and not is_marker(word) and not all(part in lexicon for part in word.split("-")):
                sayers[word].append(utterance)
    found = [UnknownWord(word, len(said), said[0].place) for word, said in sayers.items()]
    return sorted(found, key=lambda unknown: (-unknown.times, unknown.word))


def oov_rate(utterances: Iterable[Utterance], vocabulary: Container[str]) -> float:
    """The share of the utterances' words that are out of the vocabulary (OOV), in per cent."""
    words = [word for utterance in utterances for word in utterance.words]
    return 100 * sum(word not in vocabulary for word in words) / max(1, len(words))
