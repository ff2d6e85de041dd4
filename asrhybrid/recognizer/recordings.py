"""Aligning all the utterances of one recording, and writing the result down."""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import lru_cache
from itertools import compress, groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

from torch import Tensor

from asrhybrid.corpora import Utterance, by_recording
from asrhybrid.corpora.records import Reading
from asrhybrid.corpora.speakers import person_in
from asrhybrid.corpora.tiers.choice import choose_tiers
from asrhybrid.corpora.tiers.names import LINES, PHONES, WORDS, Role, tier_name
from asrhybrid.features.waveform import forget_recording, load_utterance
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import Annotations
from asrhybrid.formats.annotations.subtitles import Cue
from asrhybrid.formats.annotations.tiers import AnnotationTier, without_overlaps
from asrhybrid.formats.audio.reading import read_audio_blocks, read_audio_header, stated_seconds
from asrhybrid.formats.ctm import format_ctm
from asrhybrid.language.phones import SILENCE
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.as_typed import with_label
from asrhybrid.recognizer.documents import Document
from asrhybrid.recognizer.passages import Passage, divided, is_subtitle, overlap, passages_of
from asrhybrid.recognizer.phrases import spanning, subtitles_of
from asrhybrid.recognizer.transcript import Transcript, Word, text_of
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.runtime.errors import Fault, InputError
from asrhybrid.runtime.memory import if_memory_runs_out

ALIGNMENT_FORMATS = ("textgrid", "eaf", "srt", "vtt", "ctm", "json", "csv")
ADAPTATION_SECONDS, LONGEST_ADAPTATION_SECONDS, MOST_ADAPTATION_WORDS = 90.0, 45.0, 150
SPEAKERS_KEPT = 256
NEAR = 0.15  # seconds that words may reach outside a subtitle that is well timed

Aligned = tuple[Utterance, Transcript]
Timed = TypeVar("Timed", bound=Segment)


class AlignedRecording(NamedTuple):
    """One recording's length, aligned utterances and problems. Times count from the start of the recording."""

    seconds: float
    aligned: list[Aligned]
    problems: list[Fault]

    @property
    def unmatched(self) -> list[Segment]:
        return sorted((stretch for _, each in self.aligned for stretch in each.unmatched), key=lambda s: s.start)


class SpeakerAdapter:
    """Gives the model as its aligner is adapted to each speaker of a corpus, from some of their short utterances.

    Only recordings that are known to be one person's are pooled.
    """

    def __init__(self, recognizer: Recognizer, utterances: Iterable[Utterance], corpus: Path) -> None:
        self._recognizer, self._corpus = recognizer, corpus
        self._speech = defaultdict[Hashable, list[Utterance]](list)
        for own in by_recording(utterances):
            for passage in self.passages(own, rough_seconds(own[0].audio) if any(map(is_subtitle, own)) else 0.0):
                self._speech[person_in(corpus, passage.whole)].append(passage.whole)
        self._for_person = lru_cache(SPEAKERS_KEPT)(self._adapted)

    def passages(self, utterances: Sequence[Utterance], seconds: float) -> list[Passage]:
        """What is aligned at once of a recording. Only an aligner can pass over the speech around subtitles."""
        return passages_of(utterances, seconds) if self._recognizer.aligner else [*map(Passage.of, utterances)]

    def for_speaker_of(self, utterance: Utterance) -> Recognizer:
        return self._for_person(person_in(self._corpus, utterance))

    def _adapted(self, person: Hashable) -> Recognizer:
        aligner, dictionary = self._recognizer.aligner, self._recognizer.search.dictionary
        if aligner is None or dictionary is None:
            return self._recognizer
        adapted = aligner.adapted_to(self._sample(person, aligner.sample_rate), dictionary)
        return self._recognizer.with_parts(aligner=adapted)

    def _sample(self, person: Hashable, rate: int) -> Iterator[tuple[Tensor, str]]:
        """A faulty recording is named when its turn comes."""
        left = ADAPTATION_SECONDS
        for utterance in self._speech[person]:
            if len(utterance.words) > MOST_ADAPTATION_WORDS:
                continue
            with suppress(InputError):
                waveform = load_utterance(utterance, rate)
                if len(waveform) <= LONGEST_ADAPTATION_SECONDS * rate:
                    yield waveform, _text_of(utterance)
                left -= len(waveform) / rate
            if left <= 0:
                return


def align_recording(adapter: SpeakerAdapter, utterances: Sequence[Utterance]) -> AlignedRecording:
    """Force-align utterances that share one recording. Those that fail are reported in `problems`."""
    audio = utterances[0].audio
    try:
        found = AlignedRecording(seconds_of(audio), [], [])
    except InputError as error:
        return AlignedRecording(0.0, [], list(error.faults))
    passages, reached = adapter.passages(utterances, found.seconds), defaultdict[int | None, float](float)
    for passage, part in zip(passages, parts([sum(lengths_of(each.own)) for each in passages]), strict=True):
        with part:
            joint: Sequence[Transcript | None] = [None] * len(passage.own)
            if passage.is_joined:
                with suppress(InputError):  # The fault is told of each subtitle that has it.
                    joint = _align_subtitles(
                        adapter.for_speaker_of(passage.whole), passage, reached[passage.whole.channel]
                    )
            for utterance, transcript in zip(passage.own, joint, strict=True):
                try:
                    with if_memory_runs_out("Cut the recording and its text into parts.", utterance.place):
                        found.aligned.append(
                            (utterance, transcript or _align(adapter.for_speaker_of(utterance), utterance))
                        )
                except InputError as error:
                    found.problems.extend([fault for fault in error.faults if fault not in found.problems])
                if transcript:
                    reached[utterance.channel] = transcript.words[-1].end
    forget_recording()
    return found


def seconds_of(audio: Path) -> float:
    """Measure a recording by decoding it, since the headers of some formats only estimate its length."""
    return sum(map(len, read_audio_blocks(audio))) / read_audio_header(audio).rate


def rough_seconds(audio: Path) -> float:
    """A recording's length for a progress bar, or 0 if it cannot be read. It is named when its turn comes."""
    with suppress(InputError):
        return stated_seconds(audio) or seconds_of(audio)
    return 0.0


def lengths_of(utterances: Sequence[Utterance]) -> list[float]:
    """Each utterance's seconds, for a progress bar."""
    return [max(0.0, (each.end or rough_seconds(each.audio)) - each.start) for each in utterances]


def shifted(segment: Timed, utterance: Utterance) -> Timed:
    """Time a segment of the utterance from the start of its recording. It ends with the utterance at the latest."""
    start, end = (round(time + utterance.start, 6) for time in (segment.start, segment.end))
    return replace(segment, start=start, end=utterance.end if utterance.end and start < utterance.end < end else end)


def format_alignments(form: str, name: str, seconds: float, aligned: Sequence[Aligned]) -> str:
    """Write one recording's alignments in the `form` ctm or json."""
    aligned = sorted(aligned, key=lambda pair: pair[0].start)
    if form == "json":
        utterances = [{"speaker": u.speaker, "text": found.text, **asdict(found)} for u, found in aligned]
        for word in (word for utterance in utterances for word in utterance["words"]):
            del word["pieces"], word["errors"], word["missed"]
        return json.dumps({"id": name, "seconds": seconds, "utterances": utterances}, ensure_ascii=False) + "\n"
    words = sorted((word for _, found in aligned for word in found.words), key=lambda word: word.start)
    return format_ctm(name, words, [word.confidence for word in words])


def speakers_of(utterances: Sequence[Utterance], source: Annotations | None, reading: Reading) -> list[str]:
    """List a recording's speakers in the order of its tiers, with those whose tiers are empty, or else of time."""
    speaking = [utterance.speaker for utterance in sorted(utterances, key=lambda utterance: utterance.start)]
    if source is None:
        return list(dict.fromkeys(speaking))
    tiers = [tier for tier in choose_tiers(source, reading) if tier.labels or tier.role is not Role.DOUBTFUL]
    of_tier = {utterance.tier: utterance.speaker for utterance in utterances}
    are_named = all(tier.speaker for tier in tiers if tier.labels)
    ordered = [of_tier.get(tier.name) or (tier.speaker if are_named else None) for tier in tiers]
    return list(dict.fromkeys([*filter(None, ordered), *speaking]))


def alignment_document(
    found: AlignedRecording, speakers: Sequence[str], source: Annotations | None = None, *, named: bool = False
) -> Document:
    """Lay out each speaker's words and phones, then each one's lines, and then what is unmatched.

    The tiers have their speakers' names if there are several, or if `named`. Where a speaker's utterances overlap,
    the later ones go to the tiers of `Anna 2`.
    """
    timed, lines, cues, unchecked = [], [], list[Cue](), list[Segment]()
    for speaker in speakers:
        name = speaker if named or len(speakers) > 1 else ""
        own = [pair for pair in found.aligned if pair[0].speaker == speaker]
        for number, row in enumerate(without_overlaps(own, lambda pair: spanning(pair[1].words)), start=1):
            owner = name if number == 1 else f"{name or 'overlap'} {number}"
            typed = [line for pair in row for line in typed_phrases(*pair)]
            for kind, entries in (
                (WORDS, [word for _, transcript in row for word in transcript.words]),
                (PHONES, [phone for _, transcript in row for phone in transcript.phones]),
            ):
                timed.append(AnnotationTier(tier_name(owner, kind), entries, participant=name))
            spans = [replace(spanning(words), label=text) for text, words in typed]
            is_unchecked = [pair[0].unchecked for pair in row for _ in typed_phrases(*pair)]
            unchecked += compress(spans, is_unchecked)
            lines.append(AnnotationTier(tier_name(owner, LINES), spans, participant=name))
            cues += [Cue(text, name) for text in subtitles_of([words for _, words in typed], found.seconds)]
    others = [AnnotationTier("unmatched", found.unmatched)] if found.unmatched else []
    tiers = [*timed, *lines, *others]
    return Document(found.aligned[0][0].audio, found.seconds, tiers, cues, source, unchecked=unchecked)


def typed_phrases(utterance: Utterance, found: Transcript) -> list[tuple[str, Sequence[Word]]]:
    """Each line of the transcript as it was typed, with its words."""
    lines = ((line, list(words)) for line, words in groupby(found.words, lambda word: word.line))
    return [(text_of(words), with_label(words, dict(utterance.labels).get(line or 0, ""))) for line, words in lines]


def _text_of(utterance: Utterance) -> str:
    return utterance.typed or " ".join(utterance.words)


def _align_subtitles(recognizer: Recognizer, passage: Passage, earliest: float) -> list[Transcript | None]:
    """Align a passage from `earliest` on. A subtitle keeps its own times if it fits better there and they are free."""
    whole = replace(passage.whole, start=max(earliest, passage.whole.start))
    found = divided(passage, _align(recognizer, whole))
    for number, (cue, joint) in enumerate(zip(passage.own, found, strict=True)):
        if joint is None or (cue.start - NEAR < joint.words[0].start and joint.words[-1].end < (cue.end or 0) + NEAR):
            continue
        taken = [Segment("", 0.0, earliest), *(spanning(each.words) for each in found if each and each is not joint)]
        with suppress(InputError):
            alone = _align(recognizer, cue)
            is_free = all(overlap(spanning(alone.words), each) <= 0 for each in taken)
            found[number] = alone if is_free and (alone.score or 0) > (joint.score or 0) else joint
    return found


def _align(recognizer: Recognizer, utterance: Utterance) -> Transcript:
    """A phone recogniser is given the corpus's phone labels, if it has any."""
    text = _text_of(utterance)
    if recognizer.search.dictionary is None and utterance.phones:
        text = " ".join(phone.label for phone in utterance.phones)
    if utterance.is_whole_recording:
        found = recognizer.align(utterance.audio, text)
    else:
        waveform = load_utterance(utterance, recognizer.sample_rate)
        try:
            found = recognizer.align(waveform, text, sample_rate=recognizer.sample_rate)
        except InputError as error:
            raise InputError.of(error.at(utterance.place)) from error

    phones = [shifted(phone, utterance) for phone in found.phones if phone.label != SILENCE]
    words, unmatched = [shifted(w, utterance) for w in found.words], [shifted(s, utterance) for s in found.unmatched]
    return replace(found, words=words, phones=phones, unmatched=unmatched)
