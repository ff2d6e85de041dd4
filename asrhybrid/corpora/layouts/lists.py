"""Corpora that list their utterances: Kaldi's data folders, lhotse's manifests, and tables."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path

from asrhybrid.corpora.layouts.finding import RecordingFinder
from asrhybrid.corpora.layouts.own_models import with_own_models
from asrhybrid.corpora.layouts.transcribed import (
    find_transcripts,
    includes,
    is_ours,
    list_transcribed,
    looks_transcribed,
    read_sources,
    recording_key,
)
from asrhybrid.corpora.reading import without_unchecked
from asrhybrid.corpora.recordings import (
    WORDLESS,
    folder_name,
    left_out,
    one_recording_each,
    stretch_name,
    unread_recordings,
    utterance_id,
)
from asrhybrid.corpora.records import AS_USUAL, Listing, Reading, Utterance
from asrhybrid.corpora.sets import DEV_FROM_TRAINING, as_parts, set_named, tell_sets
from asrhybrid.corpora.speakers import tell_speakers
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.lists.entries import Entry, file_of_command
from asrhybrid.formats.lists.kaldi_data import read_kaldi_data
from asrhybrid.formats.lists.lhotse import is_lhotse_manifest, read_lhotse
from asrhybrid.formats.lists.table import is_table, read_table
from asrhybrid.formats.marks import line_mark
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, InputError, Place, collecting

_UNVALIDATED = ("invalidated.tsv", "other.tsv")  # Common Voice's listeners rejected these, or have not heard them.

_Said = list[tuple[str, Utterance]]  # each with its set
_Reader = Callable[[Path, list[Fault]], list[Entry]]


def looks_listed(files: Sequence[Path], reading: Reading = AS_USUAL) -> bool:
    """Whether there are lists, and the user has not chosen the recordings' own transcripts by their suffix."""
    return bool(_lists(files, reading)) and not (reading.suffix and looks_transcribed(files, reading))


def list_listed(
    folder: Path, files: Sequence[Path], reading: Reading = AS_USUAL, *, needs_audio: bool = True
) -> Listing:
    """Read the lists among `files`. Without `needs_audio`, the paths of the recordings are taken as written."""
    lists = _lists(files, reading)
    problems: list[Fault] = []
    perturbed = [path for path in lists if _is_speed_perturbed(path, lists)]
    found, passed_over = _read_lists(folder, {path: lists[path] for path in lists if path not in perturbed}, problems)
    finder = RecordingFinder(folder, files, needs_audio)
    located = []
    for name, entry in found:
        with collecting(problems, Place(entry.source, entry.line)):
            located.append((name, *_located(entry, finder)))

    speakers, notes = _missing_speakers(folder, [audio for _, entry, audio in located if not entry.speaker])
    record = Record()
    drafted = {source: set(record.unchecked(source)) for source in {entry.source for _, entry, _ in located}}
    said = [
        (name, _utterance(entry, audio, entry.speaker or speakers[audio], reading, drafted[entry.source]))
        for name, entry, audio in located
    ]
    said, added = _with_own_transcripts(folder, said, [path for path in files if path not in lists], reading, problems)
    said += [*((name, u) for name, part in added.parts.items() for u in part), *added.unchecked, *added.wordless]
    problems += added.problems
    if added.utterances:
        notes.append(f"{len(added.utterances):,} utterance(s) in no list are read from transcripts of their own.")
    said, held_out = _without_dev_in_training(said)
    sets = _without_repeats([(name, utterance) for name, utterance in said if utterance.words], problems)
    notes += [f"Training leaves out {held_out:,} utterance(s) that train_dev has too."] * (held_out > 0)
    notes += left_out("Lists of speed-perturbed copies", perturbed)
    notes += left_out("Lists that are unvalidated, or name no part as others do", passed_over)
    wordless = [(name, utterance) for name, utterance in said if not utterance.words]
    notes += left_out(WORDLESS, [utterance.place for _, utterance in wordless])
    used = [*(audio for *_, audio in located), *(u.audio for _, u in said)]
    notes += unread_recordings("Recordings that no list gives", files, used)
    listing = Listing(folder_name(folder), as_parts(sets), tuple(problems), tuple(notes), wordless=wordless)
    return without_unchecked(with_own_models(listing, files), reading)


def _with_own_transcripts(
    folder: Path, said: _Said, files: Sequence[Path], reading: Reading, problems: list[Fault]
) -> tuple[_Said, Listing]:
    """Give the listed utterances that agree with their recordings' own transcripts, and a listing of the others.

    Where listed recordings have transcripts of their own too, the lists are a selection, and no others are read.
    """
    recordings = one_recording_each(filter(is_audio_file, files), recording_key)
    own = {key: paths for key, paths in find_transcripts(files, recordings, reading).items() if key in recordings}
    listed, record, spoilt, selects = defaultdict(list), Record(), set[Path](), False
    for _, utterance in said if own else ():
        listed[recording_key(folder / os.path.relpath(utterance.audio, folder))].append(utterance)
    for key in filter(own.__contains__, listed):
        rows = list({(u.start, u.end, u.channel, u.words): u for u in listed[key]}.values())
        try:
            source, found = read_sources(recordings[key], "", own[key], reading, record)
            if not found.checked or is_ours(source, record):
                continue
            selects = True
            if not includes(rows, found):
                remedy = f"Correct or remove one of the two. To read the recordings' own, say --suffix {source.suffix}."
                raise InputError("conflict", rows[0].place, f"has other words than {source}", remedy)
        except InputError as error:
            problems += error.faults
            spoilt.update(utterance.audio for utterance in listed[key])
    others = [] if selects else [path for key in own if key not in listed for path in (recordings[key], *own[key])]
    added = list_transcribed(folder, others, reading) if others else Listing("", {})
    return [pair for pair in said if pair[1].audio not in spoilt], added


def _lists(files: Sequence[Path], reading: Reading) -> Mapping[Path, _Reader]:
    """Those of one kind, since a second kind is as a rule made from the first."""
    if found := [path for path in files if path.name.lower() == "wav.scp"]:
        return dict.fromkeys(found, read_kaldi_data)
    if found := list(filter(is_lhotse_manifest, files)):
        return dict.fromkeys([path for path in found if "supervisions" in path.name.lower()] or found, read_lhotse)
    recordings = {name for path in files if is_audio_file(path) for name in (path.stem.lower(), path.name.lower())}
    # Excel's "Unicode text" is a table named `.txt`. One that is named for a recording is a transcript.
    tables = (path for path in files if path.suffix.lower() in (".csv", ".tsv", ".txt"))
    suffix = (reading.suffix or "").lower()
    unnamed = (p for p in tables if recordings.isdisjoint([p.stem.lower(), p.name.lower().removesuffix(suffix)]))
    return dict.fromkeys(filter(is_table, unnamed), read_table)


def _is_speed_perturbed(path: Path, lists: Mapping[Path, _Reader]) -> bool:
    """Whether it is in a folder such as Kaldi's `train_sp_hires`, beside the `train` from which that was made."""
    matches = ((folder, re.fullmatch("(.+?)_sp(_.*)?", folder.name)) for folder in path.parents)
    return any(match and folder.with_name(match[1]) / path.name in lists for folder, match in matches)


def _read_lists(
    folder: Path, lists: Mapping[Path, _Reader], problems: list[Fault]
) -> tuple[list[tuple[str, Entry]], list[Path]]:
    """Each entry with its set, and the lists that are passed over.

    Beside a training list, one that names no part repeats the others, as `validated.tsv` and `data/all` do.
    """
    found: list[tuple[str, Entry]] = []
    passed_over = []
    has_training_list = False
    names = dict(zip(lists, tell_sets([path.relative_to(folder) for path in lists]), strict=True))
    for path in sorted(lists, key=lambda path: not names[path]):
        if (path.name.lower() in _UNVALIDATED and len(lists) > 1) or (has_training_list and not names[path]):
            passed_over.append(path)
            continue
        try:
            entries = lists[path](path, problems)
        except InputError as error:
            problems.extend(error.faults)
            continue
        has_training_list |= names[path] == "train" and bool(entries)
        found += [(set_named(entry.part) or names[path] or "train", entry) for entry in entries]
    return found, passed_over


def _located(entry: Entry, finder: RecordingFinder) -> tuple[Entry, Path]:
    if entry.start < 0 or (entry.end is not None and entry.end <= entry.start):
        cause = f"starts at {entry.start:g} s, before 0 or not before its end"
        raise InputError("malformed", None, cause, "Correct the times.")
    written = entry.audio
    if written.endswith("|"):
        written, channel = file_of_command(written)
        entry = entry if channel is None else entry._replace(channel=channel)
    return entry, finder.find(written, entry.source.parent)


def _missing_speakers(folder: Path, recordings: Sequence[Path]) -> tuple[dict[Path, str], list[str]]:
    """The speakers that their paths suggest, and a note on how."""
    if not (paths := list(dict.fromkeys(recordings))):
        return {}, []
    speakers, how_told = tell_speakers([Path(os.path.relpath(path, folder)) for path in paths])
    return dict(zip(paths, speakers, strict=True)), [f"No speaker is listed for {len(paths)} recordings. {how_told}"]


def _utterance(entry: Entry, audio: Path, speaker: str, reading: Reading, marks: Collection[str]) -> Utterance:
    name = entry.name.removeprefix(f"{speaker}-").removeprefix(f"{speaker}_")
    name = name or (stretch_name(audio, entry.start) if entry.start or entry.end else audio.stem)
    return Utterance(
        utterance_id(speaker, name),
        speaker,
        audio,
        reading.orthography.words(entry.text),
        source=entry.source,
        line=entry.line,
        text=entry.text,
        start=entry.start,
        end=entry.end,
        channel=entry.channel,
        listed_id=entry.name,
        unchecked=bool(marks) and line_mark(entry.name or entry.audio, entry.text) in marks,
    )


def _stretch(utterance: Utterance) -> tuple[object, ...]:
    return os.path.abspath(utterance.audio), utterance.start, utterance.end, utterance.channel


def _without_dev_in_training(said: Sequence[tuple[str, Utterance]]) -> tuple[list[tuple[str, Utterance]], int]:
    """Take what `train_dev` has out of training, and count it. Kaldi's `train` is the whole from which that is cut."""
    dev = {_stretch(utterance) for name, utterance in said if name == DEV_FROM_TRAINING}
    if not dev:
        return list(said), 0
    shared = dev.intersection(_stretch(utterance) for name, utterance in said if name == "train")
    return [(name, u) for name, u in said if name != "train" or _stretch(u) not in shared], len(shared)


def _without_repeats(said: Iterable[tuple[str, Utterance]], problems: list[Fault]) -> dict[str, list[Utterance]]:
    """Lists may overlap, as a subset does with its whole, but speech that is tested on must not be trained on."""
    sets = defaultdict(list)
    seen: dict[tuple[object, ...], list[tuple[str, Utterance]]] = defaultdict(list)
    for name, new in said:
        earlier = seen[_stretch(new)]
        # Two people may speak in the same stretch.
        same = [(part, old) for part, old in earlier if new.is_whole_recording or old.speaker == new.speaker]
        if same and same[0][1].words != new.words:
            cause = f"{new.audio.name} has other words at {same[0][1].place}"
            problems.append(Fault("conflict", new.place, cause, "Keep one transcript, or give each its start and end."))
        elif same and (same[0][0] == "train") != (name == "train"):
            cause = f"is in {name}, and in {same[0][0]} at {same[0][1].place}"
            problems.append(Fault("conflict", new.place, cause, "Keep it in one."))
        elif all(part != name for part, _ in same):
            earlier.append((name, new))
            sets[name].append(new)
    return sets
