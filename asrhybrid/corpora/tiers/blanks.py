"""The intervals of a transcript with times that await a model's words: the empty ones, and the unchecked."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from asrhybrid.corpora.records import Reading
from asrhybrid.corpora.tiers.choice import SpeechTier, choose_tiers
from asrhybrid.corpora.tiers.names import Role, is_named_or_owned
from asrhybrid.corpora.tiers.turns import subtitle_turns
from asrhybrid.corpora.tiers.utterances import channel_of
from asrhybrid.corpora.tiers.word_tiers import stray_corrections
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import Annotations, has_tiers
from asrhybrid.formats.annotations.tiers import AnnotationTier, shared_seconds
from asrhybrid.formats.marks import find_unchecked, holds_marks, read_marks
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import InputError, refuse_if_any

# A TextGrid's pauses are empty intervals too, so speech may be marked instead. The second is Praat's own mark.
PLACEHOLDERS = ("*", "sounding")
LEAST_SECONDS = 0.1  # holds no word


class Voice(NamedTuple):
    """Who speaks a subtitle that starts with a name. `label` is that start, as it was typed."""

    speaker: str
    label: str
    channel: int | None


class Blanks(NamedTuple):
    """The intervals that await their words: the indices of each tier's entries."""

    source: Annotations
    indices: dict[SpeechTier, list[int]]
    channels: dict[SpeechTier, int | None]
    has_text: bool  # in the tiers of speech, already
    unchecked: Mapping[Segment, Sequence[Segment]]  # each phrase with its marks
    voices: Mapping[Segment, Voice]

    @property
    def total(self) -> int:
        return sum(map(len, self.indices.values()))

    @property
    def has_empty(self) -> bool:
        return any(tier.tier.entries[i] not in self.unchecked for tier, own in self.indices.items() for i in own)


def find_blanks(source: Annotations, reading: Reading, record: Record, *, only_unchecked: bool = False) -> Blanks:
    """Find the unchecked phrases in the tiers of speech, and the marked intervals without text."""
    tiers = [tier for tier in choose_tiers(source, reading) if reading.tiers or tier.role is not Role.WORDS]
    if not reading.tiers:
        tiers = [tier for tier in tiers if tier.role is not Role.DOUBTFUL] or tiers
    channels = {tier: channel_of(tier.name, reading) for tier in tiers}
    phrases, marks = [label for tier in tiers for _, label in tier.labels], read_marks(source, record)
    if unchecked := find_unchecked(phrases, marks):
        refuse_if_any(list(stray_corrections(source, phrases, marks, record)))
    indices = {tier: [] if only_unchecked else _marked(tier.tier) for tier in tiers}
    # The empty intervals of a TextGrid that is a draft are its pauses.
    if not (only_unchecked or any(indices.values())) and (source.elan or not any(map(holds_marks, source.tiers))):
        for tier in tiers:
            # One speaker's empty intervals in a TextGrid take in the turns of the others.
            others = [] if source.elan else [t for t in tiers if t is not tier and channels[t] == channels[tier]]
            indices[tier] = _empty(tier.tier, others, bool(source.elan))
    for tier in tiers:
        indices[tier] += [index for index, entry in enumerate(tier.tier.entries) if entry in unchecked]
    indices = {tier: sorted(own) for tier, own in indices.items() if own}
    has_text = any(entry.label.strip() not in PLACEHOLDERS for tier in tiers for entry in tier.segments)
    return Blanks(
        source, indices, channels, has_text, unchecked, {} if has_tiers(source.path) else _voices(tiers, reading)
    )


def _voices(tiers: Sequence[SpeechTier], reading: Reading) -> dict[Segment, Voice]:
    turns = subtitle_turns(tiers, ":" in "".join(reading.orthography.graphemes))
    return {
        turn.entries[0]: Voice(turn.speaker, dict(turn.labels).get(0, ""), channel_of(turn.speaker, reading))
        for turn in turns
        if turn.speaker
    }


def refuse_unclear(blanks: Blanks, reading: Reading) -> None:
    """Refuse a file with nothing to fill, or one in which two tiers would get the same words."""
    path, names = blanks.source.path, ", ".join(repr(tier.name) for tier in blanks.source.tiers) or "none"
    if not blanks.total:
        cause = f"has no empty interval or unchecked phrase in a tier of speech. Its tiers: {names}"
        remedy = "Mark some, name their tier with --tier, or give the recording itself."
        raise InputError("unusable", path, cause, remedy)
    owners = {tier.name for tier in blanks.source.tiers} | {voice.speaker for voice in blanks.voices.values()}
    for pattern in reading.channels:
        if not any(is_named_or_owned(name, pattern) for name in owners):
            raise InputError("missing", path, f"has no tier {pattern!r} to give a channel", f"Name one of: {names}.")
    spans = {tier: [tier.tier.entries[index] for index in own] for tier, own in blanks.indices.items()}
    for first, second in combinations(spans, 2):
        least = min(sum(entry.end - entry.start for entry in spans[tier]) for tier in (first, second))
        are_two_people = len({first.tier.participant, second.tier.participant} - {""}) == 2
        if blanks.channels[first] != blanks.channels[second] or are_two_people or not blanks.has_empty:
            continue
        if 2 * shared_seconds(spans[first], spans[second]) > least and not _marked(first.tier):
            cause = f"{first.name!r} and {second.name!r} are empty at the same times, so it is unclear which to fill"
            remedy = "Name one with --tier, or type * in each interval that holds speech."
            raise InputError("ambiguous", path, f"{cause}. Its tiers: {names}", remedy)


def _marked(tier: AnnotationTier) -> list[int]:
    return [index for index, entry in enumerate(tier.entries) if entry.label.strip() in PLACEHOLDERS]


def _empty(tier: AnnotationTier, others: Sequence[SpeechTier], is_elan: bool) -> list[int]:
    """The empty entries with times of their own, but for those in which `others` speak."""
    if len(tier.entries) < 2 and not is_elan:  # A TextGrid's tier without a boundary has nothing marked.
        return []
    return [
        index
        for index, entry in enumerate(tier.entries)
        if not entry.label.strip()
        and tier.untimed.isdisjoint({index, index + 1})
        and not any(shared_seconds([entry], other.segments) > LEAST_SECONDS for other in others)
    ]
