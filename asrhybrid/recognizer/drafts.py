"""Transcribing a recording for somebody to correct: whole, or in the intervals that await their words."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from asrhybrid.corpora.records import Utterance
from asrhybrid.corpora.tiers.blanks import LEAST_SECONDS, Blanks
from asrhybrid.corpora.tiers.choice import SpeechTier
from asrhybrid.corpora.tiers.names import CONFIDENCE, PHRASES, WORDS, tier_name
from asrhybrid.corpora.tiers.word_tiers import is_aligned, word_tiers
from asrhybrid.features.waveform import forget_recording, load_utterance
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import has_tiers
from asrhybrid.formats.annotations.subtitles import Cue
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.formats.marks import Spans, holds_marks, marks_tier
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.documents import Document
from asrhybrid.recognizer.phrases import phrases_of, subtitles_of, wrapped
from asrhybrid.recognizer.recordings import seconds_of, shifted
from asrhybrid.recognizer.transcript import Word
from asrhybrid.runtime.audio_progress import parts

_Heard = Mapping[tuple[SpeechTier, int], Sequence[Word]]  # by tier, and the index of its entry


class Draft(NamedTuple):
    """The recognised words in the order of time, and a function that lays them out as a file to correct."""

    words: Sequence[Word]
    document: Callable[[], Document]

    @property
    def text(self) -> str:
        return " ".join(word.label for word in self.words)


def draft_recording(recognizer: Recognizer, audio: Path) -> Draft:
    """Transcribe a whole recording into unchecked phrases, words and their confidences."""
    words = recognizer.transcribe(audio).words

    def document() -> Document:
        seconds = seconds_of(audio)
        phrases, cues = phrases_of(words, seconds), [Cue(text) for text in subtitles_of([words], seconds)]
        tiers = [AnnotationTier(PHRASES, phrases), *_word_tiers("", words)]
        return Document(audio, seconds, tiers, cues, unchecked=phrases)

    return Draft(words, document)


def fill_blanks(recognizer: Recognizer, audio: Path, blanks: Blanks) -> Draft:
    """Transcribe each interval alone."""
    seconds, rate = seconds_of(audio), recognizer.sample_rate
    entries = {(tier, index): tier.tier.entries[index] for tier, own in blanks.indices.items() for index in own}
    heard: dict[tuple[SpeechTier, int], list[Word]] = {place: [] for place in entries}
    shares = parts([e.end - e.start for e in entries.values()])
    for ((tier, index), entry), part in zip(entries.items(), shares, strict=True):
        start, line = max(0.0, entry.start), tier.tier.lines[index]
        if min(entry.end, seconds) - start >= LEAST_SECONDS or start > seconds + LEAST_SECONDS:
            stretch = Utterance("", "", audio, source=blanks.source.path, line=line, start=start, end=entry.end)
            with part:
                waveform = load_utterance(replace(stretch, channel=blanks.channels[tier]), rate)
                words = recognizer.transcribe(waveform, sample_rate=rate).words
            heard[tier, index] = [shifted(word, stretch) for word in words]
    forget_recording()
    words = sorted((word for line in heard.values() for word in line), key=lambda word: word.start)
    return Draft(words, lambda: _filled(audio, seconds, blanks, heard))


def _filled(audio: Path, seconds: float, blanks: Blanks, heard: _Heard) -> Document:
    """Where nothing is recognised, an unchecked phrase stays as it is, and any other interval is left empty."""
    source, filled, unchecked = blanks.source, {}, dict(blanks.unchecked)
    has_company = sum(bool(tier.speaker or tier.tier.entries) for tier in blanks.channels) > 1
    new, lines = list[Segment](), defaultdict[str, list[tuple[Segment, Sequence[Word]]]](list)
    for (tier, index), words in heard.items():
        entry, speaker = tier.tier.entries[index], (tier.speaker or "") if has_company else ""
        if words or entry not in blanks.unchecked:
            text = " ".join(word.label for word in words) if has_tiers(source.path) else "\n".join(wrapped(words))
            filled[tier.tier, index] = text
            unchecked.pop(entry, None)
            new += [replace(entry, label=text)] * bool(words)
            lines[speaker].append((entry, words))
    new += unchecked
    cues = [Cue(text, speaker) for speaker, own in lines.items() for text in subtitles_of([w for _, w in own], seconds)]

    old = [tier for tier in source.tiers if holds_marks(tier)]
    tiers: list[AnnotationTier] = []
    if not (blanks.unchecked and is_aligned(source)):  # There the words belong to the lines.
        tiers, ours = _merged_word_tiers(blanks, lines)
        old += ours
    tiers.append(marks_tier(source.tiers, blanks.unchecked, new))
    # A tier that others depend on cannot be written anew, and is kept under another name.
    replaced = [tier.name for tier in old if all(other.parent is not tier for other in source.tiers)]
    return Document(audio, seconds, tiers, cues, source, filled, new, replaced)


def _merged_word_tiers(
    blanks: Blanks, lines: Mapping[str, Sequence[tuple[Segment, Sequence[Word]]]]
) -> tuple[list[AnnotationTier], list[AnnotationTier]]:
    """Word tiers for the new phrases, and the draft's own tiers that they replace and whose other entries they keep."""
    ours, by_name = word_tiers(blanks.source), {tier.name: tier for tier in blanks.source.tiers}
    owned = defaultdict[str, list[tuple[Segment, Sequence[Word]]]](list)
    for speaker, own in lines.items():  # The words of a phrase that went to another speaker have stayed behind.
        owned[speaker if speaker in ours or "" not in ours else ""] += own
    tiers, replaced = [], []
    for speaker, own in owned.items():
        for tier in _word_tiers(speaker, [word for _, words in own for word in words]):
            kept = []
            if speaker in ours:
                replaced.append(by_name[tier.name])
                old = Spans(entry for entry in replaced[-1].entries if entry.label.strip())
                stale = {entry for phrase, _ in own for entry in old.overlapping(phrase)}
                kept = [entry for entry in old.segments if entry not in stale]
            tiers.append(replace(tier, entries=sorted([*kept, *tier.entries], key=lambda entry: entry.start)))
    return tiers, replaced


def _word_tiers(speaker: str, words: Sequence[Word]) -> list[AnnotationTier]:
    """The tier of confidences is there even if it is empty: by it a draft is known when it comes back corrected."""
    rated = (word for word in words if word.confidence is not None)
    sureness = [Segment(f"{word.confidence:.2f}", word.start, word.end) for word in rated]
    return [
        AnnotationTier(tier_name(speaker, WORDS), words, participant=speaker),
        AnnotationTier(tier_name(speaker, CONFIDENCE), sureness, participant=speaker),
    ]
