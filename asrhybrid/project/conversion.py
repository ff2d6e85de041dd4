"""A recording's text as an ELAN file, in whichever form the folder has it."""

from collections.abc import Sequence
from pathlib import Path

from asrhybrid.corpora import Reading, Utterance
from asrhybrid.corpora.tiers.names import PHRASES, Role, meanings, tier_name
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.reading import has_tiers, read_annotations
from asrhybrid.formats.annotations.tiers import AnnotationTier, without_overlaps
from asrhybrid.formats.audio.reading import read_audio_blocks, read_audio_header, stated_seconds
from asrhybrid.formats.marks import UNCHECKED, holds_marks, mark_of
from asrhybrid.project.folder import Folder
from asrhybrid.project.recordings import Recording
from asrhybrid.project.transcript import Transcript
from asrhybrid.runtime.errors import InputError


def open_transcript(folder: Folder, recording: Recording, reading: Reading) -> Transcript:
    """Read the recording's ELAN file, or the one that it would have."""
    for path in (recording.audio, recording.elan, *recording.transcripts):
        folder.inside(path)
    if recording.is_in_elan:
        return Transcript(recording.elan, recording.audio, reading)
    return from_content(folder, recording, _converted(recording, *recording.other_text(reading)).encode(), reading)


def from_content(folder: Folder, recording: Recording, content: bytes, reading: Reading) -> Transcript:
    with folder.scratch() as scratch:
        (path := scratch / "transcript.eaf").write_bytes(content)
        try:
            return Transcript(path, recording.audio, reading)
        except InputError as error:
            raise InputError.of(error.at(recording.elan)) from error


def seconds_of(audio: Path) -> float:
    """A recording's length by its header, or if that is silent by decoding it."""
    return stated_seconds(audio) or sum(map(len, read_audio_blocks(audio))) / read_audio_header(audio).rate


def _converted(recording: Recording, source: Path | None, said: Sequence[Utterance]) -> str:
    """A tier of phrases for each speaker, their marks, and a TextGrid's tiers that are plainly no speech."""
    seconds = seconds_of(recording.audio) if any(each.end is None for each in said) else 0.0
    phrases = [(each, Segment(each.text or " ".join(each.words), each.start, each.end or seconds)) for each in said]
    tiers = []
    for speaker in dict.fromkeys([each.speaker for each in said] or [""]):
        own = [phrase for each, phrase in phrases if each.speaker == speaker]
        for number, row in enumerate(without_overlaps(own, lambda phrase: phrase), start=1):
            owner = speaker if number == 1 else f"{speaker or 'Speaker'} {number}"
            tiers.append(AnnotationTier(tier_name(owner, PHRASES), row, participant=owner))
    if marks := [mark_of(phrase) for each, phrase in phrases if each.unchecked and phrase.label]:
        tiers += [AnnotationTier(UNCHECKED, row) for row in without_overlaps(marks, lambda mark: mark)]
    if source and has_tiers(source):
        roles, read = meanings(read_annotations(source).tiers), {each.tier for each in said}
        others = [t for t, m in roles.items() if m.role is Role.OTHER and t.name not in read and not holds_marks(t)]
        tiers += [AnnotationTier(tier.name, [entry for entry in tier.entries if entry.label]) for tier in others]
    return format_elan(tiers, recording.audio, recording.elan.parent)
