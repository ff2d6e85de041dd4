"""Transcribing recordings into lines of text, or into drafts for people to correct."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from asrhybrid.corpora import Reading
from asrhybrid.corpora.layouts.transcribed import PLAIN_SUFFIXES, recording_key
from asrhybrid.corpora.reading import reading_of
from asrhybrid.corpora.tiers.blanks import Blanks, find_blanks, refuse_unclear
from asrhybrid.corpora.tiers.utterances import some_names
from asrhybrid.formats.annotations.reading import has_tiers
from asrhybrid.formats.audio.reading import audio_notes
from asrhybrid.formats.ctm import format_ctm
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.marks import is_unchecked_text, line_mark, marked_text
from asrhybrid.formats.transcripts import WITHOUT_ID
from asrhybrid.formats.trn import format_trn
from asrhybrid.formats.written import content_digest
from asrhybrid.runtime.audio_progress import audio_stage
from asrhybrid.runtime.errors import InputError, require, system_faults
from asrhybrid.runtime.files import encodable
from asrhybrid.runtime.memory import MemoryRanOut, if_memory_runs_out
from asrhybrid.runtime.progress import Listener, listening
from asrhybrid.tasks.inputs import Input, find_inputs
from asrhybrid.tasks.models import FilePath, conversion_notes, open_model
from asrhybrid.tasks.outputs import DOCUMENT_SUFFIXES, Outcome, Outputs, digest_of, refuse_file, way_to

if TYPE_CHECKING:
    from torch import Tensor

    from asrhybrid.recognizer import Recognizer
    from asrhybrid.recognizer.drafts import Draft
    from asrhybrid.recognizer.transcript import Word

FORMATS = ("text", "trn", "ctm", "json", *DOCUMENT_SUFFIXES)
ADAPTATIONS = ("folder", "file", "none")


@dataclass
class Transcription(Outcome):
    """What `transcribe` did. `texts` has the words of each recording that was transcribed now, by its id."""

    texts: dict[str, str] = field(default_factory=dict)


@system_faults()
def transcribe(
    model: FilePath,
    audio: FilePath | Iterable[FilePath],
    out: FilePath | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    lexicon: FilePath | None = None,
    lm: FilePath | None = None,
    adapt: str = "folder",
    tier: str | Iterable[str] | None = None,
    channel: Mapping[str, int | str] | Iterable[str] | None = None,
    device: str = "auto",
    stream: TextIO | None = None,
    progress: Listener | None = None,
) -> Transcription:
    """Transcribe recordings, folders of them, or the empty and unchecked phrases of ELAN files and TextGrids.

    The results go to the file or folder `out`, or else to `stream`, as each recording is done. Of a draft that is
    in `out` already, and that somebody has worked on, only the unchecked phrases are replaced.
    """
    places = [Path(each) for each in ([audio] if isinstance(audio, str | os.PathLike) else audio)]
    target = None if out is None else Path(out)
    form = (format or _implied_format(places, target)).lower()
    require(form in FORMATS, f"format={format}", f"Choose one of: {', '.join(FORMATS)}.")
    require(adapt in ADAPTATIONS, f"adapt={adapt}", f"Choose one of: {', '.join(ADAPTATIONS)}.")
    reading, outcome = reading_of(tier=tier, channel=channel), Transcription()
    with listening(progress):
        recognizer, digest = open_model(model, device, lexicon, lm, transcribes=True)
        fills = form in ("eaf", "textgrid") or bool(reading.tiers)
        inputs = find_inputs(places, reading, fills, partial(_is_target, target, form), outcome)
        if inputs and (reading.tiers or reading.channels) and not any(each.marked for each in inputs):
            cause = "--tier and --channel are for filling an ELAN file or a TextGrid"
            raise InputError("setting", None, cause, "Give one, or leave them out.")
        adapt = "none" if recognizer.adaptation is None else adapt
        settings = digest_of(digest, form, adapt, reading.tiers, reading.channels)
        job = _Job(recognizer, inputs, reading, form, adapt, settings, Outputs(overwrite, outcome), outcome)
        if target is None:
            job.write_stream(stream)
        elif form in DOCUMENT_SUFFIXES:
            job.write_documents(target)
        else:
            job.write_lines(target)
        job.finish()
    return outcome


def _implied_format(places: Sequence[Path], out: Path | None) -> str:
    """That of the file to write, or else that of the files to fill."""
    if out is None:
        return "text"
    if (suffix := out.suffix.lower()[1:]) in FORMATS:
        return suffix
    kinds = {place.suffix.lower()[1:] if has_tiers(place) else "text" for place in places}
    return kinds.pop() if len(kinds) == 1 and not suffix else "text"


def _is_target(out: Path | None, form: str, name: str, path: Path) -> bool:
    """Whether the document for the recording `name` would be written to `path`."""
    if out is None or form not in DOCUMENT_SUFFIXES:
        return False
    return os.path.realpath(path) in map(os.path.realpath, (out, out / f"{name}{DOCUMENT_SUFFIXES[form]}"))


@dataclass
class _Job:
    """One call's recordings, from the model to where they are wanted. `settings` is a digest of the options."""

    recognizer: "Recognizer"
    inputs: Sequence[Input]
    reading: Reading
    form: str
    adapt: str
    settings: str
    outputs: Outputs
    outcome: Transcription

    def __post_init__(self) -> None:
        self.digest = cache(lambda path: content_digest(path) or "")
        self.blanks: dict[Input, Blanks] = {}  # of the files that have been read
        self.changes, self.filled, self.narrow = Counter[str](), Counter[str](), list[str]()

    def write_stream(self, stream: TextIO | None) -> None:
        if self.form in DOCUMENT_SUFFIXES and len(self.inputs) > 1:
            cause = f"the format {self.form} has a file for each recording"
            raise InputError("setting", None, cause, "Name a folder with --out.")

        def write(each: Input, draft: "Draft") -> None:
            self.outcome.done += 1
            if stream is None:
                return
            if self.form in DOCUMENT_SUFFIXES:
                document = draft.document()
                text, marks = self.outputs.formatted(document, self.form, Path()), document.stamps(self.form)
            else:
                text, marks = _line(self.form, each.name, draft.words), [line_mark(encodable(each.name), draft.text)]
            stream.write(text)
            stream.flush()
            self.outputs.remember(text, marks)

        self._draft_each(self.inputs, write)

    def write_lines(self, out: Path) -> None:
        """A file that is named for the one recording is its own transcript, and so has a mark and no id."""
        namesakes = [each for each in self.inputs if recording_key(each.audio)[-1] == recording_key(out)[-1]]
        is_plain = out.suffix.lower() in PLAIN_SUFFIXES
        is_own = is_plain and self.form == "text" and len(namesakes) == len(self.inputs) == 1
        is_misread = is_plain and not is_own and any(each.is_beside(out) for each in namesakes)
        if out.is_dir() or is_audio_file(out) or has_tiers(out) or is_misread:
            raise InputError(
                "setting", out, f"is no place for the format {self.form}", "Name a file such as heard.txt."
            )
        recordings = {each.name: self.digest(each.audio) for each in self.inputs}
        replacing = content_digest(out) if is_own and self.inputs[0].is_beside(out) and is_unchecked_text(out) else None
        if not self.inputs or not self.outputs.may_write(out, recordings, replacing):
            return
        origin = digest_of(self.settings, recordings, *(each.marked for each in self.inputs))
        if self.outputs.keep(out, origin) is not None:
            self.outcome.done = len(self.inputs)
            return
        lines = []
        self._draft_each(self.inputs, lambda each, draft: lines.append(_line(self.form, each.name, draft.words)))
        texts = self.outcome.texts
        if lines and self.outputs.write(
            out,
            marked_text(*texts.values()) if is_own else "".join(lines),
            origin if len(lines) == len(self.inputs) else None,
            WITHOUT_ID if is_own else None,
            recordings=recordings,
            unchecked=[line_mark(encodable(name), text) for name, text in texts.items()],
            replacing=replacing,
        ):
            self.outcome.done = len(lines)

    def write_documents(self, out: Path) -> None:
        suffix = DOCUMENT_SUFFIXES[self.form]
        targets = {each: out / f"{each.name}{suffix}" for each in self.inputs}
        if len(self.inputs) == 1 and out.suffix.lower() == suffix.lower() and not out.is_dir():
            targets = {self.inputs[0]: out}
        else:
            refuse_file(out)
        plans: dict[Input, tuple[str, str | None]] = {}
        for group in self._speakers():
            heard = digest_of(*(self.digest(each.audio) for each in group))  # A model adapts to them all.
            for each in group:
                marked = None if each.is_marked_in(targets[each]) else each.marked
                origin = digest_of(self.settings, heard, each.name, marked, way_to(each.audio, targets[each]))
                if plan := self._plan(each, targets[each], origin):
                    plans[each] = plan

        def write(each: Input, draft: "Draft") -> None:
            target, (origin, replacing), document = targets[each], plans[each], draft.document()
            self.outcome.done += self.outputs.write(
                target,
                self.outputs.formatted(document, self.form, target.parent),
                origin,
                recordings={target.stem: self.digest(each.audio)},
                unchecked=document.stamps(self.form),
                is_users=bool(document.source and document.source.path.resolve() == target.resolve()),
                replacing=replacing,
            )

        self._draft_each(list(plans), write)

    def finish(self) -> None:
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
        self.outputs.finish()

    def _plan(self, each: Input, target: Path, origin: str) -> tuple[str, str | None] | None:
        """Decide whether to write the target. If it is to be drafted again in place, also give its present digest."""
        outputs, recordings = self.outputs, {target.stem: self.digest(each.audio)}
        in_place = each.is_marked_in(target)
        written = None if outputs.overwrite else outputs.record.untouched(target)
        if written and written.summary and not in_place:
            outputs.leave(target, "is an alignment")
            return None
        replacing = blanks = None
        if target.is_file() and not outputs.overwrite and (in_place or not written):
            last = outputs.record.last(target)
            # A file that is neither beside the recording nor in the record may be another recording's.
            if in_place or each.is_beside(target) or (last and last.recordings):
                try:
                    digest, source = each.read(target)
                    blanks = find_blanks(source, self.reading, outputs.record, only_unchecked=not in_place)
                    replacing = digest if blanks.unchecked else None
                except InputError as error:
                    self.outcome.problems += error.faults
        if not outputs.may_write(target, None if in_place else recordings, replacing):
            return None
        is_current = not (in_place and (outputs.overwrite or (blanks and blanks.has_empty)))
        if is_current and outputs.keep(target, origin, edited=bool(replacing)) is not None:
            self.outcome.done += 1
            return None
        if blanks and (replacing or in_place):
            self.blanks[each] = blanks
        return origin, replacing

    def _draft_each(self, wanted: Sequence[Input], take: Callable[[Input, "Draft"], object]) -> None:
        """Transcribe the inputs that are `wanted`, and hand each to `take`. Those that fail become problems."""
        from asrhybrid.recognizer.recordings import rough_seconds

        chosen = set(wanted)
        groups = [(group, own) for group in self._speakers() if (own := [each for each in group if each in chosen])]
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

    def _draft(self, each: Input, model: "Recognizer") -> "Draft":
        """Transcribe one input, and note what was special about it."""
        from asrhybrid.features.bandwidth import is_narrower
        from asrhybrid.features.waveform import conversions
        from asrhybrid.recognizer.drafts import draft_recording, fill_blanks

        blanks, channel = self.blanks.pop(each, None), None
        if each.marked and not blanks:
            blanks = find_blanks(each.read(each.marked).source, self.reading, self.outputs.record)
        if blanks:
            refuse_unclear(blanks, self.reading)
            draft = fill_blanks(model, each.audio, blanks)
            self.filled.update({tier.name: len(own) for tier, own in blanks.indices.items()})
            channel = blanks.channels[next(iter(blanks.indices))]
        else:
            draft = draft_recording(model, each.audio)
        if is_narrower(each.audio, model.bandwidth or model.sample_rate / 2):
            self.narrow.append(each.name)
        self.outcome.notes += audio_notes(each.audio)
        self.changes.update(conversions(each.audio, model.sample_rate, channel))
        return draft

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

    def _speakers(self) -> list[list[Input]]:
        groups = defaultdict(list)
        for each in self.inputs:
            groups[each.audio.absolute().parent if self.adapt == "folder" else each].append(each)
        return list(groups.values())


def _readable(paths: list[Path], rate: int) -> Iterator["Tensor"]:
    """The others are named when their turn comes."""
    from asrhybrid.features.waveform import load_waveform

    for path in paths:
        with suppress(InputError):
            yield load_waveform(path, rate)


def _line(form: str, name: str, words: Sequence["Word"]) -> str:
    name, text = encodable(name), " ".join(word.label for word in words)
    if form == "trn":
        return format_trn({name: [word.label for word in words]})
    if form == "ctm":
        return format_ctm(name, words, [word.confidence for word in words])
    if form == "json":
        timed = [{"label": w.label, "start": w.start, "end": w.end, "confidence": w.confidence} for w in words]
        return json.dumps({"id": name, "text": text, "words": timed}, ensure_ascii=False) + "\n"
    return f"{name}\t{text}\n"
