"""Reading references and hypotheses from a corpus, a file, a folder or a mapping."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from asrhybrid.corpora import Listing, Utterance, list_corpus
from asrhybrid.corpora.layouts.lists import list_listed
from asrhybrid.corpora.layouts.transcribed import (
    PLAIN_SUFFIXES,
    as_plain_name,
    find_transcripts,
    list_transcribed,
    read_transcript,
    recording_key,
)
from asrhybrid.corpora.recordings import WORDLESS, left_out
from asrhybrid.corpora.records import AS_USUAL, Reading
from asrhybrid.corpora.speakers import part_of
from asrhybrid.corpora.tiers.choice import NoSuchTier
from asrhybrid.corpora.tiers.utterances import TiersRead, read_tiers, tier_notes
from asrhybrid.formats import Segment, find_files, is_audio_file, read_lines
from asrhybrid.formats.annotations.reading import TIMED_SUFFIXES, has_times
from asrhybrid.formats.lists.table import is_table
from asrhybrid.formats.transcripts import Transcripts, read_transcripts
from asrhybrid.runtime.errors import Fault, InputError, Place, refuse_if_any
from asrhybrid.scoring.ids import endings, loose_id

Source = str | os.PathLike[str] | Mapping[str, str | Sequence[str]]

_REFERENCE = "reference"
_BESIDE = "TextGrids and other transcripts beside the one that is read"
_TIERS_READ = "Tiers read"  # begins the note of `tier_notes`
_TIMIT_SENTENCE = re.compile(r"[0-9][0-9.]*\s+[0-9][0-9.]*\s+([^\s0-9].*)")

_Members = Sequence[tuple[str, Utterance]]  # each with its part


def name_of(source: Source, role: str) -> str:
    """Give the name by which messages call a source."""
    return f"the {role}" if isinstance(source, Mapping) else os.fspath(source)


def read_references(source: Source, reading: Reading = AS_USUAL) -> list[Transcripts]:
    """Read the references under each kind of id that they have, the likeliest first.

    A corpus has ids for its recordings, those that a run gives its utterances, and those of its own lists.
    """
    choices = None if isinstance(source, Mapping) or not os.path.isdir(source) else _read_corpus(Path(source), reading)
    choices = _usable(choices or _read(source, _REFERENCE, (), reading), name_of(source, _REFERENCE))
    return [_with_side(found, _REFERENCE) for found in choices]


def read_hypotheses(source: Source, role: str, expected: Collection[str], reading: Reading = AS_USUAL) -> Transcripts:
    """Read at least one hypothesis. `expected` holds the ids of the references."""
    choices = _read(source, role, expected, replace(reading, suffix=None, channels={}))
    return _with_side(_usable(choices, name_of(source, role))[0], role)


def _with_side(found: Transcripts, role: str) -> Transcripts:
    """Name the side in the note on tiers, which both sides may have."""
    notes = [f"{role.capitalize()}: {note}" if note.startswith(_TIERS_READ) else note for note in found.notes]
    return replace(found, notes=notes)


def _usable(choices: Sequence[Transcripts], name: str) -> list[Transcripts]:
    if usable := [found for found in choices if found.texts]:
        return usable
    refuse_if_any(choices[0].problems)
    raise InputError(
        "unusable",
        name,
        "holds no transcripts",
        "Give lines of 'words (id)' or of 'id words', a table, a TextGrid, an ELAN file, subtitles, or a folder with "
        "such a file, or a .txt or .lab file, for each recording.",
    )


def _read(source: Source, role: str, expected: Collection[str], reading: Reading) -> list[Transcripts]:
    """Read what may stand on either side. A folder's lists are not read: they would give references for hypotheses."""
    if isinstance(source, Mapping):
        found = Transcripts()
        for name, text in source.items():
            found.add(str(name), text if isinstance(text, str) else " ".join(text), f"the {role}[{name!r}]")
        return [found]
    if (path := Path(source)).is_dir() and not (path / "text").is_file():
        return [_read_text_files(path, find_files(path), reading, role)]
    if has_times(path):  # No audio is opened, so the recording need not exist.
        files, reading = [path.with_suffix(".wav"), path], replace(reading, suffix=path.suffix)
        listing = list_transcribed(path.parent, files, reading)
        if listing.problems and role != _REFERENCE:  # The tiers that the user names may be the references' alone.
            listing = list_transcribed(path.parent, files, replace(reading, tiers=()))
        return _from_listing(path.parent, listing)
    if path.suffix.lower() in (".csv", ".tsv", ".txt") and is_table(path):
        return _from_listing(path.parent, list_listed(path.parent, [path], reading, needs_audio=False))
    if is_audio_file(path) and path.is_file():
        return _from_listing(path.parent, list_corpus(path, reading))
    known = {ending for name in expected for ending in endings(name)}
    return [read_transcripts(path / "text" if path.is_dir() else path, lambda name: loose_id(name) in known)]


def _read_corpus(folder: Path, reading: Reading) -> list[Transcripts] | None:
    """Read the references of a folder through the corpus readers, or give None if it holds no corpus."""
    files = find_files(folder)
    try:
        listing = list_corpus(folder, reading)
    except InputError:
        if (folder / "text").is_file() or any(as_plain_name(path, reading) for path in files):
            return None
        raise
    recordings, *utterances = _from_listing(folder, listing)
    if (folder / "text").is_file():
        return [*_read(folder, _REFERENCE, (), reading), recordings, *utterances]

    # Text files can be scored where the readers need more: every recording, a transcript for each, TIMIT's phones.
    timed = {path for path in files if path.suffix.lower() in TIMED_SUFFIXES}
    plain = _read_text_files(folder, [path for path in files if path not in timed], reading, _REFERENCE)
    plain.notes += left_out(_BESIDE, sorted(timed))
    parts = {_key(name): parts for name, parts in recordings.parts.items()}
    audio = [_id_below(folder, path) for path in files if is_audio_file(path)]
    gridded = {_key(_id_below(folder, path)) for path in timed} & set(map(_key, audio))
    is_whole = {*parts, *gridded} <= set(map(_key, [*plain.texts, *plain.unreadable]))
    if plain.texts and is_whole and not any(utterance.source in timed for utterance in listing.utterances):
        plain.parts = {name: parts.get(_key(name), own) for name, own in plain.parts.items()}
        lists = {u.source: None for u in listing.utterances if u.source and u.line and u.source.suffix != ".txt"}
        plain.notes += left_out("Lists of recordings that have text files of their own", list(lists))
        return [plain, *utterances]
    recordings.unreadable += [name for name in audio if name not in recordings.texts]
    recordings.notes += left_out("Hypotheses for recordings that have no reference", recordings.unreadable)
    return [recordings, *utterances]


def _from_listing(folder: Path, listing: Listing) -> list[Transcripts]:
    """Give a corpus's references by recording, by the ids of a run, and by the ids of its lists."""
    spoken = [(part, utterance) for part, members in listing.parts.items() for utterance in members]
    unworded = [utterance for _, utterance in spoken if utterance.phones and not utterance.text]
    problems = [
        *listing.problems,
        *(Fault("missing", u.place, "has phones, but no words", "Add its .WRD file.") for u in unworded),
    ]
    spoken = [(part, utterance) for part, utterance in spoken if utterance.text or not utterance.phones]
    every = [*spoken, *listing.wordless]
    listed = [(part, utterance) for part, utterance in every if utterance.listed_id]
    uses = Counter(name for name, _ in {(u.listed_id, u.text) for _, u in listed})
    choices = [
        _joined(every, lambda _, utterance: _id_below(folder, utterance.audio), by_recording=True),
        _joined(spoken, lambda _, utterance: utterance.id),
        _joined(listed, lambda part, u: u.listed_id if uses[u.listed_id] == 1 else f"{part}/{u.listed_id}"),
    ]
    for found in choices:
        found.problems[:0] = problems
        found.notes += [note for note in listing.notes if not note.startswith(WORDLESS)]
    return choices


def _joined(members: _Members, id_of: Callable[[str, Utterance], str], by_recording: bool = False) -> Transcripts:
    """Join the utterances of each id and recording in time order. One that is in several parts counts once."""
    found = Transcripts()
    groups: dict[tuple[str, str], dict[object, Utterance]] = defaultdict(dict)
    for part, u in members:
        name = id_of(part, u)
        groups[name, os.path.abspath(u.audio)].setdefault((u.start, u.end, u.channel, u.speaker, u.words), u)
        found.parts[name] = found.parts.get(name, frozenset()) | {part}
    overlaps = []
    for (name, _), group in groups.items():
        utterances = sorted(group.values(), key=lambda utterance: utterance.start)
        phrases = _phrases(utterances) if by_recording else ()
        found.add(name, "\n".join(utterance.typed for utterance in utterances), utterances[0].place, phrases)
        overlaps += [a.place for a, b in pairwise(utterances) if a.end is None or a.end > b.start]
    if overlaps:
        found.notes.append(f"Utterances that overlap ({len(overlaps)}) are joined by start time: see {overlaps[0]}.")
    return found


def _phrases(utterances: Sequence[Utterance]) -> Sequence[Segment]:
    """A recording's utterances with their times, if all have them from a TextGrid, an ELAN file or subtitles."""
    phrases = [Segment(u.typed, u.start, u.end) for u in utterances if u.end is not None]
    sources = {utterance.source for utterance in utterances}
    is_timed = len(phrases) == len(utterances) and all(source and has_times(source) for source in sources)
    return phrases if is_timed else ()


def _read_text_files(folder: Path, files: Sequence[Path], reading: Reading, role: str) -> Transcripts:
    """Read a transcript for each recording, under the id that `transcribe` gives that recording if it is there."""
    recordings = defaultdict(list)
    for name in (_id_below(folder, path) for path in files if is_audio_file(path)):
        recordings[_key(name)].append(name)
    audio = {recording_key(path): path for path in files if is_audio_file(path)}
    timit = {path.with_suffix("") for path in files if path.suffix.lower() in (".phn", ".wrd")}
    sources, unread = dict[Path, Path | None](), []
    for key, (first, *others) in find_transcripts(files, audio, reading).items():
        # Plain transcripts that share a key are all read, so that a difference between them is told.
        plain = [path for path in others if {first.suffix.lower(), path.suffix.lower()} <= {*PLAIN_SUFFIXES}]
        namesakes = [path for path in others if key not in audio and path.with_suffix("") != first.with_suffix("")]
        sources |= dict.fromkeys([first, *plain, *namesakes], audio.get(key))
        unread += [path for path in others if path not in sources]
    found, strays, tiers = Transcripts(), [], []
    for path, recording in sources.items():
        is_linked = recording and path.suffix.lower() == ".eaf"
        name = _id_below(folder, recording if recording and is_linked else path)
        if reading.suffix and not is_linked:
            name = _id_below(folder, (as_plain_name(path, reading) or path).with_suffix(".wav"))
        try:
            if path.name.lower().endswith(".trans.txt") and not reading.suffix:  # LibriSpeech's, for each chapter
                for number, line in read_lines(path):
                    code, *words = line.split()
                    found.add((Path(name).parent / code).as_posix(), " ".join(words), Place(path, number))
            elif candidates := recordings.get(_key(name)) if recordings else [name]:
                name = name if name in candidates else candidates[0]
                if has_times(path):
                    tiers.append(_read_timed(path, recording or path, reading, role))
                    said = sorted(tiers[-1].utterances, key=lambda utterance: utterance.start)
                    found.add(name, "\n".join(utterance.typed for utterance in said), path, _phrases(said))
                else:
                    sentence = _timit_sentence(path) if path.with_suffix("") in timit else None
                    found.add(name, sentence or read_transcript(path), path)
            else:
                strays.append(path)
        except InputError as error:
            found.problems.extend(error.faults)
            found.unreadable.append(name)
    found.parts = {name: frozenset({part_of(Path(name))}) for name in found.texts}
    found.notes += [*tier_notes(tiers), *left_out("Text files that have no recording", strays)]
    found.notes += left_out(_BESIDE, unread)
    return found


def _read_timed(path: Path, audio: Path, reading: Reading, role: str) -> TiersRead:
    """The tiers that the user names may be the references' alone, so a hypothesis need not have them."""
    try:
        return read_tiers(path, audio, "", reading)
    except NoSuchTier:
        if role == _REFERENCE:
            raise
        return read_tiers(path, audio, "", replace(reading, tiers=()))


def _timit_sentence(path: Path) -> str | None:
    """Read a line that starts with the numbers of its first and last samples."""
    match = _TIMIT_SENTENCE.fullmatch(" ".join(line.text for line in read_lines(path)))
    return match[1] if match else None


def _id_below(folder: Path, path: Path) -> str:
    """Give the path without its extension, from the folder or from the nearest one above it that holds the file."""
    if is_audio_file(path) or os.path.lexists(path):  # A table may name a recording without its extension.
        path = path.with_suffix("")
    return "/".join(name for name in os.path.relpath(path, folder).split(os.sep) if name != os.pardir)


def _key(name: str) -> tuple[str, ...]:
    return recording_key(Path(f"{loose_id(name)}.txt"))
