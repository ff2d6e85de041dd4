"""Drafting recordings with the model in use, or without one cutting them into phrases to type."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from asrhybrid.corpora.records import AS_USUAL
from asrhybrid.corpora.tiers.names import PHRASES, tier_name
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.project.conversion import open_transcript
from asrhybrid.project.models import Models
from asrhybrid.project.phrases import Phrase
from asrhybrid.project.recordings import Recording, find_recordings, reading_in
from asrhybrid.project.transcript import Transcript
from asrhybrid.project.work.copies import link
from asrhybrid.project.worker import Task
from asrhybrid.recognizer.cutting import cut_into_phrases
from asrhybrid.recognizer.recordings import rough_seconds
from asrhybrid.runtime.audio_progress import audio_stage
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.once import reading_once
from asrhybrid.tasks.transcribe import transcribe

_Drafts = list[tuple[str, Phrase]]  # each with its speaker


def run(task: Task) -> dict[str, Any]:
    models, recordings = Models(task.folder), find_recordings(task.folder)
    model = models.path(models.in_use) if models.in_use else None
    names = recordings if task.options["names"] is None else task.options["names"]
    wanted = [recordings[name] for name in names if name in recordings and name not in task.done]
    wanted = [each for each in wanted if _open_phrases(task, each, model) is not None]
    drafted = 0
    with (
        reading_once(),
        audio_stage("drafting" if model else "cutting", [rough_seconds(r.audio) for r in wanted]) as parts,
    ):
        for recording, part in zip(wanted, parts, strict=True):
            if (phrases := _open_phrases(task, recording, model)) is None:  # Somebody has done it meanwhile.
                continue
            try:
                with part:
                    drafts = _transcribed(task, model, recording.audio, phrases) if model else _cut(recording.audio)
                if not (drafts or phrases):
                    raise InputError("unusable", recording.audio, "no speech was found in it", "Add phrases by hand.")
            except InputError as error:
                task.warn(*error.at(recording.audio))
            else:
                task.tell("draft", (recording.name, drafts))
                drafted += 1
    return {"recordings": drafted, "cut": model is None}


def _open_phrases(task: Task, recording: Recording, model: Path | None) -> list[Phrase] | None:
    """The phrases to draft: none for a recording that has none yet, and None if there is nothing to do."""
    try:
        transcript = open_transcript(task.folder, recording, reading_in(task.folder))
    except InputError as error:
        task.warn(*error.faults)
        return None
    if not (phrases := transcript.phrases):
        return []
    is_left_alone = model is None or task.options["only_new"] or transcript.fixed
    return None if is_left_alone else [phrase for phrase in phrases if not phrase.checked] or None


def _cut(audio: Path) -> _Drafts:
    return [("", Phrase("", round(1000 * each.start), round(1000 * each.end))) for each in cut_into_phrases(audio)]


def _transcribed(task: Task, model: Path, audio: Path, phrases: Sequence[Phrase]) -> _Drafts:
    """Have the library fill a file of just these phrases, or draft the whole recording, and read what it wrote."""
    shutil.rmtree(scratch := task.scratch / "draft", ignore_errors=True)
    source = copy = link(audio, scratch / f"recording{audio.suffix}")
    tiers = {tier_name(str(n), PHRASES): name for n, name in enumerate(dict.fromkeys(p.tier for p in phrases))}
    if phrases:
        spans = {n: [Segment("", p.start / 1000, p.end / 1000) for p in phrases if p.tier == tiers[n]] for n in tiers}
        blanks = [AnnotationTier(name, own, participant=name.split()[0]) for name, own in spans.items()]
        (source := copy.with_suffix(".eaf")).write_text(format_elan(blanks, copy, scratch), encoding="utf-8")
    out, speakers = scratch / "out" / "draft.eaf", None if phrases else task.options["speakers"]
    outcome = transcribe(model, source, out, format="eaf", speakers=speakers)
    if not out.exists():
        raise InputError.of(outcome.problems)
    draft = Transcript(out, copy, AS_USUAL)
    return [(draft.speakers[each.tier], replace(each, tier=tiers.get(each.tier, ""))) for each in draft.phrases]
