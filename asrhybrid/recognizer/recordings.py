"""Aligning all the utterances of one recording, and writing the result down."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple, TypeVar

from asrhybrid.corpora import Utterance
from asrhybrid.features.waveform import forget_recording, load_utterance
from asrhybrid.formats import Segment, format_ctm, format_textgrid, read_audio_blocks, read_audio_header
from asrhybrid.language.phones import SILENCE
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.transcript import Transcript
from asrhybrid.runtime.errors import InputError

Aligned = tuple[Utterance, Transcript]
Timed = TypeVar("Timed", bound=Segment)


class AlignedRecording(NamedTuple):
    """One recording's length, aligned utterances and problems. Times count from the start of the recording."""

    seconds: float
    aligned: list[Aligned]
    problems: list[str]


def align_recording(recognizer: Recognizer, utterances: Sequence[Utterance]) -> AlignedRecording:
    """Force-align utterances that share one recording. Those that fail are reported in `problems`."""
    audio = utterances[0].audio
    try:
        samples = sum(map(len, read_audio_blocks(audio)))  # the headers of some formats only estimate it
        found = AlignedRecording(samples / read_audio_header(audio).rate, [], [])
    except InputError as error:
        return AlignedRecording(0.0, [], [str(error)])
    for utterance in utterances:
        try:
            found.aligned.append((utterance, _align(recognizer, utterance)))
        except InputError as error:
            if str(error) not in found.problems:
                found.problems.append(str(error))
    forget_recording()
    return found


def format_alignments(form: str, name: str, seconds: float, aligned: Sequence[Aligned]) -> str:
    """One recording's alignments in the `form` textgrid, ctm or json.

    With several speakers, each has a pair of tiers.
    """
    aligned = sorted(aligned, key=lambda pair: pair[0].start)
    if form == "json":
        utterances = [{"speaker": u.speaker, "text": found.text, **asdict(found)} for u, found in aligned]
        return json.dumps({"id": name, "seconds": seconds, "utterances": utterances}, ensure_ascii=False) + "\n"
    if form == "ctm":
        words = sorted((word for _, found in aligned for word in found.words), key=lambda word: word.start)
        return format_ctm(name, words, [word.confidence for word in words])
    tiers: dict[str, list[Segment]] = defaultdict(list)
    is_alone = len({utterance.speaker for utterance, _ in aligned}) == 1
    for utterance, found in aligned:
        prefix = "" if is_alone else f"{utterance.speaker} - "
        tiers[f"{prefix}words"] += found.words
        tiers[f"{prefix}phones"] += found.phones
    return format_textgrid(tiers, seconds)


def _align(recognizer: Recognizer, utterance: Utterance) -> Transcript:
    """A phone recogniser is given the corpus's phone labels, if it has any."""
    text = utterance.text or " ".join(utterance.words)
    if recognizer.search.dictionary is None and utterance.phones:
        text = " ".join(phone.label for phone in utterance.phones)
    if utterance.is_whole_recording:
        found = recognizer.align(utterance.audio, text)
    else:
        waveform = load_utterance(utterance, recognizer.sample_rate)
        try:
            found = recognizer.align(waveform, text, sample_rate=recognizer.sample_rate)
        except InputError as error:
            raise InputError(f"{utterance.place}: {error}") from error

    def shifted(segment: Timed) -> Timed:
        start, end = (round(time + utterance.start, 6) for time in (segment.start, segment.end))
        return replace(segment, start=start, end=end)

    phones = [shifted(phone) for phone in found.phones if phone.label != SILENCE]
    return replace(found, words=[shifted(word) for word in found.words], phones=phones)
