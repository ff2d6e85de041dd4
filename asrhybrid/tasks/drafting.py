"""Running a model over `transcribe`'s inputs, adapted to each speaker, and noting what was special about them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from asrhybrid.corpora import Reading
from asrhybrid.corpora.tiers.blanks import Blanks, find_blanks, refuse_unclear
from asrhybrid.corpora.tiers.utterances import some_names
from asrhybrid.formats.audio.reading import audio_notes
from asrhybrid.formats.written import Record
from asrhybrid.runtime.audio_progress import audio_stage
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.memory import MemoryRanOut, if_memory_runs_out
from asrhybrid.runtime.progress import counted
from asrhybrid.tasks.inputs import Input
from asrhybrid.tasks.models import conversion_notes
from asrhybrid.tasks.outputs import Outcome

if TYPE_CHECKING:
    from torch import Tensor

    from asrhybrid.recognizer import Recognizer
    from asrhybrid.recognizer.drafts import Draft

MOST_POOLED_SECONDS = 120.0  # a longer recording has enough speech of its own, and more likely several voices


@dataclass
class Transcription(Outcome):
    """What `transcribe` did. `texts` has the words of each recording that was transcribed now, by its id."""

    texts: dict[str, str] = field(default_factory=dict)


@dataclass
class Drafter:
    """Makes the drafts of one call's recordings. `speakers` is their number in each, "auto", or None for no names."""

    recognizer: "Recognizer"
    inputs: Sequence[Input]
    reading: Reading
    adapt: str
    speakers: int | str | None
    record: Record
    outcome: Transcription
    words_only: bool = False  # for a format that has no phrases

    def __post_init__(self) -> None:
        self.blanks: dict[Input, Blanks] = {}  # of the files that have been read
        self.changes, self.filled = Counter[str](), Counter[str]()
        self.narrow, self.with_tiers = list[str](), list[str]()

    def draft_each(self, wanted: Sequence[Input], take: Callable[[Input, "Draft"], object]) -> None:
        """Transcribe the inputs that are `wanted`, and hand each to `take`. Those that fail become problems."""
        from asrhybrid.recognizer.recordings import rough_seconds

        chosen = set(wanted)
        groups = [(group, own) for group in self.groups if (own := [each for each in group if each in chosen])]
        with audio_stage("transcribing", [rough_seconds(each.audio) for _, own in groups for each in own]) as parts:
            shares = iter(parts)
            for group, own in groups:
                adapted = self._adapted(group)
                for each in own:
                    remedy = "Cut it into shorter files, or if on a GPU, add --device cpu."
                    try:
                        with next(shares), if_memory_runs_out(remedy, each.audio):
                            draft = self._draft(each, adapted)
                    except InputError as error:
                        self.outcome.problems += error.faults
                    else:
                        self.outcome.texts[each.name] = draft.text
                        take(each, draft)

    def finish(self) -> None:
        """Add the notes on all the recordings to the outcome."""
        notes = self.outcome.notes
        notes += conversion_notes(self.changes)
        if self.narrow:
            notes.append(
                f"{len(self.narrow):,} recording(s) lack the high frequencies that the model has learnt from, "
                f"so expect more errors: {some_names(self.narrow)}. Train on such speech too."
            )
        if self.filled:
            names = f" of the tiers: {some_names(list(self.filled))}" * any(self.filled)
            notes.append(f"Transcribed {self.filled.total():,} empty or unchecked interval(s){names}.")
        if self.with_tiers:
            names = some_names(self.with_tiers)
            notes.append(f"Where a file has phrases already, they stay with their speakers: {names}.")

    def _draft(self, each: Input, model: "Recognizer") -> "Draft":
        """Transcribe one input, and note what was special about it."""
        from asrhybrid.features.bandwidth import is_narrower
        from asrhybrid.features.waveform import conversions
        from asrhybrid.recognizer.drafts import draft_recording, fill_blanks

        blanks, channel = self.blanks.pop(each, None), None
        if each.marked and not blanks:
            blanks = find_blanks(each.read(each.marked).source, self.reading, self.record)
        if blanks:
            refuse_unclear(blanks, self.reading)
            draft = fill_blanks(model, each.audio, blanks)
            self.with_tiers += [each.name] * bool(self.speakers)
            self.filled.update({tier.name: len(own) for tier, own in blanks.indices.items()})
            channel = blanks.channels[next(iter(blanks.indices))]
        else:
            draft = draft_recording(model, each.audio, self.speakers, self.reading.channels, words_only=self.words_only)
            channel = next(iter(self.reading.channels.values()), None)
            self._note_speakers(each, draft)
        if is_narrower(each.audio, model.bandwidth or model.sample_rate / 2):
            self.narrow.append(each.name)
        self.outcome.notes += audio_notes(each.audio)
        self.changes.update(conversions(each.audio, model.sample_rate, channel))
        return draft

    def _note_speakers(self, each: Input, draft: "Draft") -> None:
        found = {phrase.speaker for phrase in draft.phrases}
        if self.speakers and found and len(found) != self.speakers:
            self.outcome.notes.append(f"{each.name}: heard {len(found)} speaker(s).")
        if silent := [name for name in self.reading.channels if name not in found]:
            self.outcome.notes.append(f"{each.name}: heard no words in the channel of {some_names(silent)}.")

    def _adapted(self, group: Sequence[Input]) -> "Recognizer":
        """The model, as adapted to all the recordings of one speaker."""
        rate = self.recognizer.sample_rate
        if self.adapt != "none":
            try:
                with if_memory_runs_out("Its speaker is transcribed without adaptation.", group[0].audio):
                    speech = _readable(sorted(each.audio for each in group), rate)
                    return self.recognizer.adapted_to(speech, sample_rate=rate)
            except MemoryRanOut as error:
                self.outcome.notes.append(str(error))
        return self.recognizer

    @cached_property
    def groups(self) -> list[list[Input]]:
        """The inputs that a model adapts to together: those of a folder that are known or found to be one speaker's."""
        folders = defaultdict(list)
        for each in self.inputs:
            folders[each.audio.absolute().parent if self.adapt in ("folder", "speaker") else each].append(each)
        if self.adapt != "folder" or len(folders) == len(self.inputs):
            return list(folders.values())
        try:
            return [group for own in folders.values() for group in _by_voice(own)]
        except InputError as error:  # The net that compares voices cannot be had.
            advice = "Each recording was adapted to alone. If each folder is one speaker's, say --adapt speaker."
            self.outcome.notes.append(f"{error} {advice}")
            return [[each] for each in self.inputs]


def _by_voice(inputs: list[Input]) -> list[list[Input]]:
    from asrhybrid.recognizer.recordings import rough_seconds
    from asrhybrid.speakers.embedding import RATE
    from asrhybrid.speakers.recordings import voices_of

    is_short = [len(inputs) > 1 and rough_seconds(each.audio) <= MOST_POOLED_SECONDS for each in inputs]
    paths = ([each.audio] * short for each, short in zip(inputs, is_short, strict=True))
    waveforms = (next(_readable(own, RATE), None) for own in counted(paths, "comparing voices", len(inputs)))
    groups = defaultdict(list)
    for each, voice in zip(inputs, voices_of(waveforms) if sum(is_short) > 1 else range(len(inputs)), strict=True):
        groups[voice].append(each)
    return list(groups.values())


def _readable(paths: list[Path], rate: int) -> Iterator["Tensor"]:
    """The others are named when their turn comes."""
    from asrhybrid.features.waveform import load_waveform

    for path in paths:
        with suppress(InputError):
            yield load_waveform(path, rate)
