"""Checks that need the audio. They are apart from reading, so that they can be shared out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrhybrid.corpora.records import Utterance
from asrhybrid.formats.audio.reading import AudioHeader, audio_notes, read_audio_blocks, read_audio_header
from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import Fault, InputError, Place

# Rounding, resampling and codecs move the end of a recording a little.
MOST_OVERRUN_SECONDS = 0.05
MOST_STRETCH_OVERRUN_SECONDS = 0.5  # as Kaldi allows, so lists that it accepts are accepted here
MOST_TRAINING_SECONDS = 180  # the memory that forward-backward needs grows with the square of an utterance's length

_BELONG_TOGETHER = "Check that the two files belong together and that the recording is whole."


class CheckedRecording(NamedTuple):
    """What checking a recording found. `usable` has its sound utterances and their seconds.

    Broken audio has no `header`. `notes` tell of flaws that are no faults.
    """

    header: AudioHeader | None
    usable: list[tuple[Utterance, float]]
    problems: list[Fault]
    notes: Sequence[str] = ()


def by_recording(utterances: Iterable[Utterance]) -> list[list[Utterance]]:
    """Group the utterances by recording, in the order in which they come."""
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.audio].append(utterance)
    return list(groups.values())


def check_recording(utterances: Sequence[Utterance]) -> CheckedRecording:
    """Find whatever would spoil training on the utterances of one recording, which is decoded once."""
    path = utterances[0].audio
    try:
        header = read_audio_header(path)
        seconds, silent = _listen(path, header.rate, utterances)
        notes = audio_notes(path)
    except InputError as error:
        return CheckedRecording(None, [], list(error.faults))
    checked = CheckedRecording(header, [], [], notes)
    for index, utterance in enumerate(utterances):
        length = min(seconds, utterance.end or seconds) - utterance.start
        problems = channel_problems(utterance, header.channels) + time_problems(utterance, seconds)
        problems = problems or [_silence(utterance)] * (index in silent) + _label_problems(utterance, length)
        checked.problems.extend(problems)
        if not problems:
            checked.usable.append((utterance, length))
    return checked


def too_long_note(lengths: Iterable[tuple[Utterance, float]]) -> str:
    """Write a note on the utterances that are too long to train on, which is empty if there are none."""
    places = [str(utterance.place) for utterance, seconds in lengths if seconds > MOST_TRAINING_SECONDS]
    if not places:
        return ""
    return (
        f"Training leaves out {len(places):,} utterance(s) of over {MOST_TRAINING_SECONDS} s: {', '.join(places[:10])}"
        f"{', ...' * (len(places) > 10)}. Mark their sentences in a TextGrid or a table, or have `asrhybrid align` "
        "write TextGrids and put those in place of the transcripts."
    )


def channel_problems(utterance: Utterance, channels: int) -> list[Fault]:
    if (utterance.channel or 0) < channels:
        return []
    cause = f"is on channel {utterance.channel}, counting from 0, but {utterance.audio} has only {channels}"
    return [Fault("conflict", utterance.place, cause, "Correct the channel.")]


def time_problems(utterance: Utterance, seconds: float) -> list[Fault]:
    if utterance.start < seconds and (utterance.end or 0) <= seconds + MOST_STRETCH_OVERRUN_SECONDS:
        return []
    cause = f"reaches {utterance.end or utterance.start:.2f} s, but {utterance.audio} lasts {seconds:.2f} s"
    return [Fault("conflict", utterance.place, cause, f"Give times in seconds. {_BELONG_TOGETHER}")]


def _listen(path: Path, rate: int, utterances: Sequence[Utterance]) -> tuple[float, set[int]]:
    """The recording's length, and the indices of the utterances in which every sample is zero."""
    starts = np.array([utterance.start for utterance in utterances]) * rate
    ends = np.array([utterance.end or np.inf for utterance in utterances]) * rate
    silent = np.ones(len(utterances), dtype=bool)
    frames = 0
    for block in read_audio_blocks(path):
        for index in np.flatnonzero(silent & (starts < frames + len(block)) & (ends > frames)).tolist():
            stretch = block[int(max(0, starts[index] - frames)) : int(min(len(block), np.ceil(ends[index] - frames)))]
            channel = utterances[index].channel
            silent[index] = not (stretch if channel is None else stretch[:, channel : channel + 1]).any()
        frames += len(block)
    return frames / rate, set(np.flatnonzero(silent).tolist())


def _silence(utterance: Utterance) -> Fault:
    if utterance.is_whole_recording:
        return Fault("unusable", utterance.audio, "every sample is zero", "Copy or record it again.")
    cause = f"every sample of this stretch of {utterance.audio} is zero"
    return Fault("unusable", utterance.place, cause, "Check its times and channel.")


def _label_problems(utterance: Utterance, seconds: float) -> list[Fault]:
    for index, phone in enumerate(utterance.phones):
        if phone.end > seconds + MOST_OVERRUN_SECONDS:
            ends = f"{phone.label!r} ends at {phone.end:.2f} s, but {utterance.audio.name} lasts {seconds:.2f} s"
            cause = f"the labels run past the end of the audio: {ends}"
            return [Fault("conflict", _place_of_phone(utterance, index), cause, _BELONG_TOGETHER)]
    return []


def _place_of_phone(utterance: Utterance, index: int) -> Place:
    source = utterance.source
    if source and source.suffix.lower() == ".phn":  # one phone on each line that is not blank
        return Place(source, list(read_lines(source))[index].number)
    return utterance.place
