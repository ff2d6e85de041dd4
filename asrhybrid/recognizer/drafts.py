"""Transcribing a recording for somebody to correct: whole, or in the intervals that await their words."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from asrhybrid.corpora.records import Utterance
from asrhybrid.corpora.tiers.blanks import LEAST_SECONDS, Blanks
from asrhybrid.corpora.tiers.choice import SpeechTier
from asrhybrid.corpora.tiers.names import PHRASES, tier_name
from asrhybrid.corpora.tiers.word_tiers import is_aligned
from asrhybrid.features.waveform import forget_recording, load_utterance
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import has_tiers
from asrhybrid.formats.annotations.subtitles import Cue
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.formats.ctm import format_ctm
from asrhybrid.formats.line_ids import line_id
from asrhybrid.formats.marks import holds_marks, marks_tier
from asrhybrid.formats.rttm import format_rttm
from asrhybrid.formats.trn import format_trn
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.documents import Document
from asrhybrid.recognizer.draft_tiers import merged_tiers, tiers_below
from asrhybrid.recognizer.intervals import touching, words_in
from asrhybrid.recognizer.phrases import Phrase, phrases_of, spanning, subtitles_of, wrapped
from asrhybrid.recognizer.recordings import seconds_of, shifted
from asrhybrid.recognizer.speaker_phrases import numbered, phrases_by_microphone, phrases_by_voice
from asrhybrid.recognizer.transcript import Word, expected_error
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.runtime.files import encodable

_Heard = Mapping[tuple[SpeechTier, int], Sequence[Word]]  # by tier, and the index of its entry


class Draft(NamedTuple):
    """The recognised phrases in the order of time, and a function that lays them out as a file to correct."""

    phrases: Sequence[Phrase]
    document: Callable[[], Document]

    @property
    def words(self) -> list[Word]:
        return [word for phrase in self.phrases for word in phrase.words]

    @property
    def text(self) -> str:
        return " ".join(word.label for word in self.words)

    def lines(self, form: str, name: str) -> str:
        """Write the draft of the recording `name` in the `form` text, trn, ctm, json or rttm."""
        if form == "text":
            return f"{line_id(name)}\t{self.text}\n"
        name = encodable(name)
        if form == "trn":
            return format_trn({name: [word.label for word in self.words]})
        if form == "ctm":
            words = sorted(self.words, key=lambda word: word.start)
            return format_ctm(name, words, [word.confidence for word in words])
        if form == "rttm":
            return format_rttm(name, [replace(p.text, label=p.speaker or numbered(0)) for p in self.phrases])
        return json.dumps({"id": name, **self._as_json()}, ensure_ascii=False) + "\n"

    def _as_json(self) -> dict[str, object]:
        words, phrases = [], []
        for text, own, speaker in self.phrases:
            named = {"speaker": speaker} if speaker else {}
            words += [
                {"label": w.label, "start": w.start, "end": w.end, "confidence": w.confidence} | named for w in own
            ]
            rated = {} if (error := expected_error(own)) is None else {"expected_error": error}
            phrases.append({"text": text.label, "start": text.start, "end": text.end} | rated | named)
        return {"text": self.text, "words": words, "phrases": phrases}


def draft_recording(
    recognizer: Recognizer,
    audio: Path,
    speakers: int | str | None = None,
    channels: Mapping[str, int] | None = None,
    *,
    words_only: bool = False,
) -> Draft:
    """Transcribe a whole recording into unchecked phrases, words and their confidences.

    They are shared out among so many `speakers` ("auto" finds their number), or among the owners of `channels`.
    `words_only` saves the time of finding where phrases should end.
    """
    seconds, count = seconds_of(audio), speakers if isinstance(speakers, int) else None
    if channels:
        phrases = phrases_by_microphone(recognizer, audio, seconds, channels)
    elif words_only:
        phrases = phrases_of(recognizer.transcribe(audio).words, seconds)
    else:
        phrases = phrases_by_voice(recognizer, audio, seconds, speakers)

    def document() -> Document:
        expected = map(numbered, range(count)) if count else channels or ()  # even those in whom no word was heard
        names = list(dict.fromkeys([*expected, *(phrase.speaker for phrase in phrases)])) or [""]
        said = {name: [phrase for phrase in phrases if phrase.speaker == name] for name in names}
        tiers = [AnnotationTier(tier_name(n, PHRASES), [p.text for p in own], participant=n) for n, own in said.items()]
        for parent, (name, own) in zip(list(tiers), said.items(), strict=True):
            tiers += tiers_below(parent, name, [(phrase.text, phrase.words) for phrase in own])
        return Document(
            audio, seconds, tiers, _cues(phrases), unchecked=[phrase.text for phrase in phrases], names_voices=True
        )

    return Draft(phrases, document)


def _cues(phrases: Sequence[Phrase]) -> list[Cue]:
    """Subtitles that lie within their phrases, so that two overlap only where people speak at once."""
    return [
        Cue(replace(cue, start=max(cue.start, text.start)), speaker)
        for text, words, speaker in phrases
        for cue in subtitles_of([words], text.end)
    ]


def fill_blanks(recognizer: Recognizer, audio: Path, blanks: Blanks) -> Draft:
    """Transcribe the intervals, each together with the phrases that it touches."""
    seconds, rate = seconds_of(audio), recognizer.sample_rate
    entries = {(tier, index): tier.tier.entries[index] for tier, own in blanks.indices.items() for index in own}
    heard: dict[tuple[SpeechTier, int], Sequence[Word]] = {place: [] for place in entries}

    def hear(tier: SpeechTier, index: int, start: float, end: float) -> list[Word]:
        entry, start = entries[tier, index], max(0.0, start)
        if min(end, seconds) - start < LEAST_SECONDS and start <= seconds + LEAST_SECONDS:
            return []
        channel = blanks.voices[entry].channel if entry in blanks.voices else blanks.channels[tier]
        stretch = Utterance("", "", audio, source=blanks.source.path, line=tier.tier.lines[index], start=start, end=end)
        waveform = load_utterance(replace(stretch, channel=channel), rate)
        return [shifted(word, stretch) for word in recognizer.transcribe(waveform, sample_rate=rate).words]

    runs = list(_runs(blanks, seconds))
    shares = parts([entries[tier, own[-1]].end - entries[tier, own[0]].start for tier, own, _ in runs])
    for (tier, own, run), part in zip(runs, shares, strict=True):
        with part:
            found = words_in([entries[tier, index] for index in own], run, partial(hear, tier, own[0]))
        heard.update(zip([(tier, index) for index in own], found, strict=True))
    forget_recording()
    phrases = [
        Phrase(replace(entries[tier, index], label=spanning(words).label), words, tier.speaker or "")
        for (tier, index), words in heard.items()
        if words
    ]
    return Draft(sorted(phrases, key=lambda phrase: phrase.text.start), lambda: _filled(audio, seconds, blanks, heard))


def _runs(blanks: Blanks, seconds: float) -> Iterator[tuple[SpeechTier, list[int], list[Segment]]]:
    """The indices of a tier's blanks that are heard together, with all the phrases of their run."""
    on_own_channel = {entry for entry, voice in blanks.voices.items() if voice.channel is not None}
    for tier, indices in blanks.indices.items():
        entries = tier.tier.entries
        # A TextGrid's empty intervals may be its pauses.
        phrases = {entries[i]: i for i in indices if blanks.source.elan or entries[i].label.strip()}
        said = {e for e in entries if (e in phrases or e.label.strip()) and e.end <= seconds + LEAST_SECONDS}
        left = set(indices)
        for run in touching(said - on_own_channel):
            if own := [phrases[entry] for entry in run if entry in phrases]:
                left -= set(own)
                yield tier, own, run
        yield from ((tier, [index], [entries[index]]) for index in sorted(left))


def _filled(audio: Path, seconds: float, blanks: Blanks, heard: _Heard) -> Document:
    """Where nothing is recognised, an unchecked phrase stays as it is, and any other interval is left empty."""
    source, filled, unchecked = blanks.source, {}, dict(blanks.unchecked)
    has_company = sum(bool(tier.speaker or tier.tier.entries) for tier in blanks.channels) > 1
    new, lines = list[Segment](), defaultdict[str, list[tuple[Segment, Sequence[Word]]]](list)
    parents: dict[str, AnnotationTier] = {}
    for (tier, index), words in heard.items():
        entry, speaker = tier.tier.entries[index], (tier.speaker or "") if has_company else ""
        if words or entry not in blanks.unchecked:
            text = " ".join(word.label for word in words) if has_tiers(source.path) else "\n".join(wrapped(words))
            text = blanks.voices[entry].label + text if entry in blanks.voices else text
            filled[tier.tier, index] = text
            unchecked.pop(entry, None)
            new += [replace(entry, label=text)] * bool(words)
            lines[speaker].append((entry, words))
            parents[speaker] = tier.tier
    new += unchecked
    cues = [Cue(text, speaker) for speaker, own in lines.items() for text in subtitles_of([w for _, w in own], seconds)]

    old = [tier for tier in source.tiers if holds_marks(tier)]
    tiers: list[AnnotationTier] = []
    if not (blanks.unchecked and is_aligned(source)):  # There the words belong to the lines.
        tiers, ours = merged_tiers(source, parents, lines)
        old += ours
    tiers.append(marks_tier(source.tiers, blanks.unchecked, new))
    # A tier that others depend on cannot be written anew, and is kept under another name.
    replaced = [tier.name for tier in old if all(other.parent is not tier for other in source.tiers)]
    return Document(audio, seconds, tiers, cues, source, filled, new, replaced)
