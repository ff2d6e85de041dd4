"""What `transcribe` is given: recordings, folders of them, and files in which intervals are marked."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from asrhybrid.corpora import Reading
from asrhybrid.corpora.layouts.transcribed import find_transcripts, recording_key
from asrhybrid.corpora.recordings import left_out, one_recording_each, unread_recordings
from asrhybrid.corpora.tiers.blanks import find_blanks
from asrhybrid.formats.annotations.reading import Annotations, has_tiers, read_annotations
from asrhybrid.formats.folders import copy_rank, find_files, is_audio_file, kinds_of_files
from asrhybrid.formats.opening import opened
from asrhybrid.formats.written import Record, content_digest
from asrhybrid.runtime.errors import Fault, InputError
from asrhybrid.tasks.outputs import Outcome

_IsTarget = Callable[[str, Path], bool]


class Parsed(NamedTuple):
    """A file's tiers, and its digest from before they were read, by which a later change is noticed."""

    digest: str | None
    source: Annotations


@dataclass(frozen=True)
class Input:
    """A recording and its id. `marked` is the ELAN file or TextGrid whose empty intervals are to be filled."""

    name: str
    audio: Path
    marked: Path | None = None
    parsed: dict[Path, Parsed] = field(default_factory=dict, compare=False)  # while it was being found

    def read(self, path: Path) -> Parsed:
        """Read a file of the recording's, to use it up."""
        return self.parsed.pop(path.resolve(), None) or _parse(path, self.audio)

    def is_marked_in(self, path: Path) -> bool:
        return bool(self.marked and self.marked.resolve() == path.resolve())

    def is_beside(self, path: Path) -> bool:
        """Whether a transcript at `path` would be read as this recording's."""
        return len({recording_key(each.parent.resolve() / each.name) for each in (path, self.audio)}) == 1


def find_inputs(
    places: Sequence[Path], reading: Reading, fills: bool, is_target: _IsTarget, outcome: Outcome
) -> list[Input]:
    """Find the recordings, and add a problem to `outcome` for each place or file that gives none.

    With `fills`, a folder's own ELAN files and TextGrids are filled, if they have no text yet or tiers are named.
    `is_target` tells whether the command would write to a file for an id. Such a file gets no note here.
    """
    inputs: dict[str, Input] = {}
    problems = outcome.problems
    for place in places:
        try:
            if place.is_dir():
                found = list(_in_folder(place, reading, fills, is_target, outcome))
            else:
                found = [_alone(place, reading)]
        except InputError as error:
            problems.extend(error.faults)
            continue
        for each in found:
            first = inputs.setdefault(each.name, each)
            if first.audio == each.audio and (first.marked == each.marked or not (first.marked and each.marked)):
                inputs[each.name] = first if first.marked else each
                continue
            or_else = "" if each.audio.parent == first.audio.parent else ", or give the folder that holds both"
            ours, theirs = (each.marked or each.audio), (first.marked or first.audio)
            cause = f"skipped, as {theirs} has the same id, {each.name!r}"
            problems.append(Fault("conflict", ours, cause, f"Rename one{or_else}."))
    return list(inputs.values())


def _parse(path: Path, audio: Path) -> Parsed:
    return Parsed(content_digest(path), read_annotations(path, audio))


def _alone(path: Path, reading: Reading) -> Input:
    if not has_tiers(path):
        return Input(path.with_suffix("").name, path)
    with opened(path):
        beside = sorted(file for file in path.parent.iterdir() if is_audio_file(file) and file.name[0] != ".")
    recordings = one_recording_each(beside, recording_key)
    [key] = find_transcripts([path], recordings, reading)
    if key not in recordings:
        read_annotations(path)  # A damaged file is told as that.
        raise InputError("missing", path, "has no recording beside it", f"Put it there, named like {path.stem}.wav.")
    return Input(recordings[key].stem, recordings[key], path)


def _in_folder(folder: Path, reading: Reading, fills: bool, is_target: _IsTarget, outcome: Outcome) -> Iterator[Input]:
    files = find_files(folder)
    if not (audio := [path for path in files if is_audio_file(path)]):
        cause = f"holds no recordings, but {kinds_of_files(files)}"
        raise InputError("missing", folder, cause, "Give sound or video files.")
    grids = find_transcripts(filter(has_tiers, files), set(map(recording_key, audio)), reading) if fills else {}
    # Of a video and its sound track, which share an id, the sound is taken.
    best = one_recording_each(audio, lambda path: path.with_suffix(""))
    copies, unfilled, record = [], [], Record()
    for path in audio:
        if copy_rank(path) > max(2, copy_rank(best[path.with_suffix("")])):
            copies.append(path)
            continue
        name = path.relative_to(folder).with_suffix("").as_posix()
        marked = next(iter(grids.get(recording_key(path), ())), None)
        if not marked or reading.tiers:
            yield Input(name, path, marked)
        elif is_target(name, marked) and record.untouched(marked):
            yield Input(name, path)
        else:
            try:
                parsed = _parse(marked, path)
            except InputError as error:
                outcome.problems += error.faults
                continue
            if (awaits := _awaits_text(parsed.source, reading, record)) or is_target(name, marked):
                yield Input(name, path, marked if awaits else None, {marked.resolve(): parsed})
            else:
                unfilled.append(marked)
                yield Input(name, path)
    outcome.notes += [*left_out("Second copies of recordings", copies), *unread_recordings("", files, audio)]
    if unfilled:
        outcome.notes.append(
            f"{len(unfilled):,} file(s) beside the recordings have text already or nothing marked, and are not filled, "
            f"such as {unfilled[0]}. To fill their empty intervals, give those files, or name the tiers with --tier."
        )


def _awaits_text(source: Annotations, reading: Reading, record: Record) -> bool:
    """A file that has text is not filled unasked: its words would pass for the model's when they are scored."""
    try:
        blanks = find_blanks(source, reading, record)
    except InputError:  # Only tiers that have text raise doubts.
        return False
    return bool(blanks.total) and not blanks.has_text
