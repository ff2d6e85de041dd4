"""What `transcribe` is given: recordings, folders of them, and files in which intervals are marked."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from asrhybrid.corpora import Reading
from asrhybrid.corpora.layouts.transcribed import find_transcripts, recording_key
from asrhybrid.corpora.recordings import left_out, one_recording_each, unread_recordings
from asrhybrid.formats import find_files, is_audio_file
from asrhybrid.formats.annotations.reading import has_tiers, read_annotations
from asrhybrid.formats.folders import copy_rank, kinds_of_files
from asrhybrid.formats.opening import opened
from asrhybrid.runtime.errors import Fault, InputError
from asrhybrid.runtime.progress import say

_IsTarget = Callable[[str, Path], bool]


class Input(NamedTuple):
    """A recording and its id. `marked` is the ELAN file or TextGrid whose empty intervals are to be filled."""

    name: str
    audio: Path
    marked: Path | None = None


def find_inputs(
    places: Sequence[Path], reading: Reading, fills: bool, is_target: _IsTarget
) -> tuple[list[Input], list[Fault]]:
    """Find the recordings, and write a message for each place or file that gives none.

    With `fills`, a folder's own ELAN files and TextGrids are filled, if they have no text yet or tiers are named.
    `is_target` tells whether the command would write to a file for an id. Such a file gets no note here.
    """
    inputs: dict[str, Input] = {}
    problems: list[Fault] = []
    for place in places:
        try:
            if place.is_dir():
                found = list(_in_folder(place, reading, fills, is_target, problems))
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
            problems.append(
                Fault("conflict", ours, f"skipped, as {theirs} has the same id, {each.name!r}", f"Rename one{or_else}.")
            )
    return list(inputs.values()), problems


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


def _in_folder(
    folder: Path, reading: Reading, fills: bool, is_target: _IsTarget, problems: list[Fault]
) -> Iterator[Input]:
    files = find_files(folder)
    if not (audio := [path for path in files if is_audio_file(path)]):
        raise InputError(
            "missing", folder, f"holds no recordings, but {kinds_of_files(files)}", "Give sound or video files."
        )
    grids = find_transcripts(filter(has_tiers, files), set(map(recording_key, audio)), reading) if fills else {}
    # Of a video and its sound track, which share an id, the sound is taken.
    best = one_recording_each(audio, lambda path: path.with_suffix(""))
    copies, unfilled = [], []
    for path in audio:
        if copy_rank(path) > max(2, copy_rank(best[path.with_suffix("")])):
            copies.append(path)
            continue
        name = path.relative_to(folder).with_suffix("").as_posix()
        marked = next(iter(grids.get(recording_key(path), ())), None)
        try:
            if marked and not reading.tiers and not _awaits_text(marked, path, reading):
                if not is_target(name, marked):
                    unfilled.append(marked)
                marked = None
        except InputError as error:
            problems.extend(error.faults)
            continue
        yield Input(name, path, marked)
    for note in [*left_out("Second copies of recordings", copies), *unread_recordings("", files, audio)]:
        say(note)
    if unfilled:
        say(
            f"{len(unfilled):,} file(s) beside the recordings have text already or nothing marked, and are not filled, "
            f"such as {unfilled[0]}. To fill their empty intervals, give those files, or name the tiers with --tier."
        )


def _awaits_text(marked: Path, audio: Path, reading: Reading) -> bool:
    """A file that has text is not filled unasked: its words would pass for the model's when they are scored."""
    from asrhybrid.recognizer.drafts import find_blanks

    source = read_annotations(marked, audio)
    try:
        blanks = find_blanks(source, reading)
    except InputError:  # Only tiers that have text raise doubts.
        return False
    return bool(blanks.total) and not blanks.has_text
