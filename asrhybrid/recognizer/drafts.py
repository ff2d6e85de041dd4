"""Transcribing a recording for somebody to correct: whole, or in the intervals that they have marked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from asrhybrid.corpora.records import Reading, Utterance
from asrhybrid.corpora.tiers.choice import SpeechTier, choose_tiers
from asrhybrid.corpora.tiers.names import CONFIDENCE, PHRASES, WORDS, Role, is_named, tier_name
from asrhybrid.corpora.tiers.utterances import channel_of
from asrhybrid.features.waveform import forget_recording, load_utterance
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import Annotations
from asrhybrid.formats.annotations.subtitles import Cue
from asrhybrid.formats.annotations.tiers import AnnotationTier, shared_seconds
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.documents import Document
from asrhybrid.recognizer.phrases import phrases_of, subtitles_of
from asrhybrid.recognizer.recordings import seconds_of, shifted
from asrhybrid.recognizer.transcript import Word
from asrhybrid.runtime.errors import InputError

# A TextGrid's pauses are empty intervals too, so speech may be marked instead. The second is Praat's own mark.
PLACEHOLDERS = ("*", "sounding")
_LEAST_SECONDS = 0.1  # holds no word


class Blanks(NamedTuple):
    """The intervals of an ELAN file or a TextGrid that await their words: the indices of each tier's entries."""

    source: Annotations
    indices: dict[SpeechTier, list[int]]
    channels: dict[SpeechTier, int | None]
    has_text: bool  # in the tiers of speech, already

    @property
    def total(self) -> int:
        return sum(map(len, self.indices.values()))


class Draft(NamedTuple):
    """The recognised words in the order of time, and a function that lays them out as a file to correct."""

    words: Sequence[Word]
    document: Callable[[], Document]


def draft_recording(recognizer: Recognizer, audio: Path) -> Draft:
    """Transcribe a whole recording into phrases, words and their confidences."""
    words = recognizer.transcribe(audio).words

    def document() -> Document:
        seconds = seconds_of(audio)
        tiers = [AnnotationTier(PHRASES, phrases_of(words, seconds)), *_word_tiers("", words)]
        return Document(audio, seconds, tiers, [Cue(text) for text in subtitles_of([words], seconds)])

    return Draft(words, document)


def find_blanks(source: Annotations, reading: Reading) -> Blanks:
    """Find the marked intervals without text in the tiers of speech."""
    tiers = [tier for tier in choose_tiers(source, reading) if reading.tiers or tier.role is not Role.WORDS]
    if not reading.tiers:
        tiers = [tier for tier in tiers if tier.role is not Role.DOUBTFUL] or tiers
    channels = {tier: channel_of(tier.name, reading) for tier in tiers}
    indices = {tier: _marked(tier.tier) for tier in tiers}
    if not any(indices.values()):
        for tier in tiers:
            # One speaker's empty intervals in a TextGrid take in the turns of the others.
            others = [] if source.elan else [t for t in tiers if t is not tier and channels[t] == channels[tier]]
            indices[tier] = _empty(tier.tier, others, bool(source.elan))
    indices = {tier: own for tier, own in indices.items() if own}
    has_text = any(entry.label.strip() not in PLACEHOLDERS for tier in tiers for entry in tier.segments)
    return Blanks(source, indices, channels, has_text)


def refuse_unclear(blanks: Blanks, reading: Reading) -> None:
    """Refuse a file with nothing to fill, or one in which two tiers would get the same words."""
    path, names = blanks.source.path, ", ".join(repr(tier.name) for tier in blanks.source.tiers) or "none"
    if not blanks.total:
        raise InputError(
            "unusable",
            path,
            f"has no empty interval marked in a tier of speech. Its tiers: {names}",
            "Mark some, name their tier with --tier, or give the recording itself.",
        )
    for pattern in reading.channels:
        if not any(is_named(tier.name, pattern) for tier in blanks.source.tiers):
            raise InputError("missing", path, f"has no tier {pattern!r} to give a channel", f"Name one of: {names}.")
    spans = {tier: [tier.tier.entries[index] for index in own] for tier, own in blanks.indices.items()}
    for first, second in combinations(spans, 2):
        least = min(sum(entry.end - entry.start for entry in spans[tier]) for tier in (first, second))
        are_two_people = len({first.tier.participant, second.tier.participant} - {""}) == 2
        if blanks.channels[first] != blanks.channels[second] or are_two_people:
            continue
        if 2 * shared_seconds(spans[first], spans[second]) > least and not _marked(first.tier):
            raise InputError(
                "ambiguous",
                path,
                f"{first.name!r} and {second.name!r} are empty at the same times, so it is unclear which to fill. "
                f"Its tiers: {names}",
                "Name one with --tier, or type * in each interval that holds speech.",
            )


def fill_blanks(recognizer: Recognizer, audio: Path, blanks: Blanks) -> Draft:
    """Transcribe each marked interval alone. One in which nothing is recognised is left empty."""
    seconds, rate = seconds_of(audio), recognizer.sample_rate
    filled, tiers, cues = {}, [], list[Cue]()
    has_company = sum(bool(tier.speaker or tier.tier.entries) for tier in blanks.channels) > 1
    by_speaker: dict[str, list[list[Word]]] = {}
    for tier, indices in blanks.indices.items():
        lines = by_speaker.setdefault((tier.speaker or "") if has_company else "", [])
        for index in indices:
            entry, line = tier.tier.entries[index], tier.tier.lines[index]
            start, words = max(0.0, entry.start), []
            if min(entry.end, seconds) - start >= _LEAST_SECONDS or start > seconds + _LEAST_SECONDS:
                stretch = Utterance("", "", audio, source=blanks.source.path, line=line, start=start, end=entry.end)
                waveform = load_utterance(replace(stretch, channel=blanks.channels[tier]), rate)
                words = [shifted(word, stretch) for word in recognizer.transcribe(waveform, sample_rate=rate).words]
            filled[tier.tier, index] = " ".join(word.label for word in words)
            lines.append(words)
    forget_recording()
    for speaker, lines in by_speaker.items():
        lines.sort(key=lambda words: words[0].start if words else 0)
        tiers += _word_tiers(speaker, [word for words in lines for word in words])
        cues += [Cue(text, speaker) for text in subtitles_of(lines, seconds)]
    words = sorted((word for lines in by_speaker.values() for line in lines for word in line), key=lambda w: w.start)
    return Draft(words, lambda: Document(audio, seconds, tiers, cues, blanks.source, filled))


def _word_tiers(speaker: str, words: Sequence[Word]) -> list[AnnotationTier]:
    """The tier of confidences is there even if it is empty: by it a draft is known when it comes back corrected."""
    sureness = [
        Segment(f"{word.confidence:.2f}", word.start, word.end) for word in words if word.confidence is not None
    ]
    return [
        AnnotationTier(tier_name(speaker, WORDS), words, participant=speaker),
        AnnotationTier(tier_name(speaker, CONFIDENCE), sureness, participant=speaker),
    ]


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
        and not any(shared_seconds([entry], other.segments) > _LEAST_SECONDS for other in others)
    ]
