"""Making one file to take away: a recording's transcript in some format, a zip of all, a table, or the model."""

import shutil
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.subtitles import Cue, format_srt, format_vtt
from asrhybrid.formats.marks import marked_text, marks_note, stamps_of
from asrhybrid.formats.written import Record
from asrhybrid.project.conversion import open_transcript
from asrhybrid.project.models import Models, pack
from asrhybrid.project.phrases import Phrase
from asrhybrid.project.recordings import Recording, find_recordings, reading_in
from asrhybrid.project.transcript import Transcript
from asrhybrid.project.work.copies import link
from asrhybrid.project.worker import Task
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import encodable, write_atomically
from asrhybrid.tasks.outputs import Outcome, Outputs

_SUBTITLES = ("srt", "vtt")
_ALIGNED = ("textgrid", "csv", *_SUBTITLES)  # Subtitles are cut at the words' times if there is a model.


def run(task: Task) -> dict[str, Any]:
    form, name, number = (task.options[key] for key in ("format", "name", "model"))
    shutil.rmtree(task.scratch)
    made, ready, project = task.scratch / "made", task.scratch / "ready", encodable(task.folder.root.name)
    ready.mkdir(parents=True)
    if form == "model":
        pack(Models(task.folder).path(number), file := ready / f"{project} model {number}.zip")
        return {"file": file.name}
    aligns, corpus = number and form in _ALIGNED, task.scratch / "corpus"
    for recording in (each for each in find_recordings(task.folder).values() if name in (None, each.name)):
        try:
            transcript = open_transcript(task.folder, recording, reading_in(task.folder))
        except InputError as error:
            task.warn(*error.faults)
            continue
        if aligns and any(phrase.text.strip() for phrase in transcript.phrases):
            copy = link(recording.audio, corpus / recording.name)
            write_atomically(copy.with_suffix(".eaf"), transcript.format(copy, copy.parent), durable=False)
        elif not aligns:
            _write(recording, transcript, (made / recording.name).with_suffix(f".{form}"))
    if corpus.exists():
        _align(task, Models(task.folder).path(number), corpus, made, form)
    if not (files := sorted(path for path in made.rglob("[!.]*") if path.is_file())):
        raise InputError("unusable", name, "there is no text to export", "Type or draft some phrases first.")
    if form in _SUBTITLES:  # If they are added again, the model's text must not pass for a person's.
        Record().send_away(files, task.folder.root)
    if name or form == "csv":
        file = ready / (f"{Path(name).stem if name else project}.csv" if form == "csv" else files[0].name)
        files[0].rename(file)
    else:
        _zip(files, made, file := ready / f"{project} {form}.zip")
    return {"file": file.name}


def _align(task: Task, model: Path, corpus: Path, out: Path, form: str) -> None:
    from asrhybrid.tasks.align import align  # The other formats need not wait for torch.

    for fault in align(model, corpus, out, format=form, orthography=task.folder.orthography).problems:
        if fault.file and fault.file.is_relative_to(corpus):
            fault = replace(fault, place=task.folder.root / fault.file.relative_to(corpus))
        task.warn(fault)


def _write(recording: Recording, transcript: Transcript, file: Path) -> None:
    """Write the text, if there is any. A model's keeps its marks, in the file or else in the record."""
    form, phrases = file.suffix[1:], [phrase for phrase in transcript.phrases if phrase.text.strip()]
    if form == "eaf" and recording.is_in_elan:
        write_atomically(file, recording.elan.read_bytes(), durable=False)
    elif form == "eaf" and transcript.phrases:
        write_atomically(file, transcript.format(recording.audio, recording.elan.parent), durable=False)
    elif phrases:
        cues = _cues(transcript, phrases)
        unchecked = [cue.text for cue, phrase in zip(cues, phrases, strict=True) if not phrase.checked]
        Outputs(True, Outcome()).write(file, _formatted(cues, unchecked, form), None, unchecked=stamps_of(unchecked))


def _cues(transcript: Transcript, phrases: Sequence[Phrase]) -> list[Cue]:
    has_company = len({phrase.tier for phrase in phrases}) > 1
    return [
        Cue(Segment(" ".join(p.text.split()), p.start / 1000, p.end / 1000), transcript.speakers[p.tier] * has_company)
        for p in phrases
    ]


def _formatted(cues: Sequence[Cue], unchecked: Sequence[Segment], form: str) -> str:
    if form == "txt":
        text = "\n".join(f"{cue.voice}: " * bool(cue.voice) + cue.text.label for cue in cues)
        return marked_text(text) if unchecked else f"{text}\n"
    return format_srt(cues) if form == "srt" else format_vtt(cues, marks_note(unchecked))


def _zip(files: Sequence[Path], home: Path, target: Path) -> None:
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, file.relative_to(home))
