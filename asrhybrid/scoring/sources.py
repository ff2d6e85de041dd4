"""References and hypotheses by id: from a mapping, a file of many transcripts, or what the corpus readers list."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from asrhybrid.corpora.layouts.detection import list_corpus
from asrhybrid.corpora.layouts.librispeech import looks_like_librispeech
from asrhybrid.corpora.layouts.lists import list_listed
from asrhybrid.corpora.layouts.transcribed import as_plain_name, list_transcribed
from asrhybrid.corpora.recordings import WORDLESS, left_out
from asrhybrid.corpora.records import Listing, Reading, Utterance
from asrhybrid.formats.annotations.reading import has_times
from asrhybrid.formats.folders import find_files, is_audio_file
from asrhybrid.formats.lists.table import is_table
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.transcripts import Transcripts, read_transcripts
from asrhybrid.runtime.errors import Fault, InputError, refuse_if_any
from asrhybrid.runtime.files import FilePath
from asrhybrid.scoring.ids import endings, loose_id

Source = FilePath | Mapping[str, str | Sequence[str]]

_REFERENCE = "reference"
_TIERS_READ = "Tiers read"  # begins the note of `tier_notes`
_FOR_TRAINING = (WORDLESS, "Speakers are", "No speaker", "Neither the folders", "Each call")  # begin such notes

_Members = Sequence[tuple[str, Utterance]]  # each with its part


@dataclass
class References(Transcripts):
    """Transcripts, and by id the phrases of drafts that nobody has checked, which are not in `texts`."""

    unchecked: dict[str, list[Segment]] = field(default_factory=dict)


def name_of(source: Source, role: str) -> str:
    """Give the name by which messages call a source."""
    return f"the {role}" if isinstance(source, Mapping) else os.fspath(source)


def read_references(source: Source, reading: Reading) -> list[References]:
    """Read the references under each kind of id that they have, the likeliest first.

    A corpus has ids for its recordings, those that a run gives its utterances, and those of its own lists.
    """
    return _usable(_read(source, _REFERENCE, (), reading), source, _REFERENCE)


def read_hypotheses(source: Source, role: str, expected: Collection[str], reading: Reading) -> Transcripts:
    """Read at least one hypothesis, with all of a draft's phrases. `expected` holds the ids of the references."""
    choices = _read(source, role, expected, replace(reading, suffix=None, channels={}, checked="all"))
    return _usable(choices, source, role)[0]


def _usable(choices: Sequence[References], source: Source, role: str) -> list[References]:
    for found in choices:  # Both sides may have a note on tiers.
        found.notes = [f"{role.capitalize()}: {n}" if n.startswith(_TIERS_READ) else n for n in found.notes]
    if usable := [found for found in choices if found.texts]:
        return usable
    refuse_if_any(choices[0].problems)
    place = name_of(source, role) if isinstance(source, Mapping) else Path(source)
    if choices[0].unchecked:
        remedy = "Correct some of its phrases first. If they are all right as they are, add --checked all."
        raise InputError("unusable", place, "is a draft in which nothing is checked", remedy)
    kinds = "lines of 'words (id)' or of 'id words', a table, a TextGrid, an ELAN file, subtitles"
    remedy = f"Give {kinds}, or a folder with such a file, or a .txt or .lab file, for each recording."
    raise InputError("unusable", place, "holds no transcripts", remedy)


def _read(source: Source, role: str, expected: Collection[str], reading: Reading) -> list[References]:
    if isinstance(source, Mapping):
        found = References()
        for name, text in source.items():
            found.add(str(name), text if isinstance(text, str) else " ".join(text), f"the {role}[{name!r}]")
        return [found]
    if (path := Path(source)).is_dir():
        return _read_folder(path, role, expected, reading)
    if has_times(path):
        return _read_transcribed(path.parent, [path], role, replace(reading, suffix=path.suffix))
    if path.suffix.lower() in (".csv", ".tsv", ".txt") and is_table(path):
        return _by_id(path.parent, list_listed(path.parent, [path], reading, needs_audio=False))
    if is_audio_file(path) and path.is_file():
        return _by_id(path.parent, list_corpus(path, reading))
    known = {ending for name in expected for ending in endings(name)}
    found = References(**vars(read_transcripts(path, lambda name: loose_id(name) in known)))
    if loose_id(path.stem) in known and known.isdisjoint(e for name in found.texts for e in endings(name)):
        return _read_transcribed(path.parent, [path], role, replace(reading, suffix=path.suffix))  # Its name is its id.
    if reading.checked != "all":
        found.unchecked = {name: [] for name, written in found.texts.items() if written.unchecked}
        found.texts = {name: written for name, written in found.texts.items() if not written.unchecked}
        found.unreadable += found.unchecked
        found.notes += left_out("References that still have a model's text", list(found.unchecked))
    return [found]


def _read_folder(folder: Path, role: str, expected: Collection[str], reading: Reading) -> list[References]:
    """Only references are read as a corpus: a list beside the hypotheses would give references in their place."""
    files = find_files(folder)
    recordings, corpus = list(filter(is_audio_file, files)), []
    if role == _REFERENCE:
        with suppress(InputError):  # Transcripts alone are no corpus, and can yet be scored.
            corpus = _by_id(folder, list_corpus(folder, reading), recordings)
    if (folder / "text").is_file():
        return [*_read(folder / "text", role, expected, reading), *corpus]
    if corpus and (recordings or corpus[0].texts or not any(as_plain_name(path, reading) for path in files)):
        return corpus
    if not looks_like_librispeech(files):
        return _read_transcribed(folder, files, role, reading)
    found = References()
    for chapter in (read_transcripts(path) for path in files if looks_like_librispeech([path])):
        found.problems += chapter.problems
        for name, written in chapter.texts.items():
            found.add(name, written.text, written.place)
    return [found]


def _read_transcribed(folder: Path, files: Sequence[Path], role: str, reading: Reading) -> list[References]:
    """Read each recording's own transcript. No audio is opened, so if there is none, names stand in for it."""
    if not (recordings := list(filter(is_audio_file, files))):
        recordings = [name.with_suffix(".wav") for path in files if (name := as_plain_name(path, reading))]
    files = list(dict.fromkeys([*recordings, *files]))
    listing = list_transcribed(folder, files, reading)
    if listing.problems and reading.tiers and role != _REFERENCE:  # The tiers that are named may be the references'.
        unnamed = list_transcribed(folder, files, replace(reading, tiers=()))
        listing = unnamed if len(unnamed.problems) < len(listing.problems) else listing
    return _by_id(folder, listing, recordings, role)


def _by_id(folder: Path, listing: Listing, recordings: Sequence[Path] = (), role: str = _REFERENCE) -> list[References]:
    """Give a listing's transcripts by recording, by the ids of a run, and by the ids of its lists."""
    spoken = [(part, utterance) for part, members in listing.parts.items() for utterance in members]
    # Training needs a transcript of every recording, and scoring does not.
    bare = {fault.place for fault in listing.problems if fault.kind == "missing"} & set(recordings)
    problems = [fault for fault in listing.problems if fault.place not in bare]
    unworded = [utterance.place for _, utterance in spoken if utterance.phones and not utterance.text]
    problems += [Fault("missing", place, "has phones, but no words", "Add its .WRD file.") for place in unworded]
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
        found.notes += [note for note in listing.notes if not note.startswith(_FOR_TRAINING)]
    whole = choices[0]
    for _, u in listing.unchecked:
        whole.unchecked.setdefault(_id_below(folder, u.audio), []).append(Segment(u.typed, u.start, u.end or u.start))
    names = [_id_below(folder, path) for path in recordings if role == _REFERENCE or path not in bare]
    whole.unreadable += [name for name in dict.fromkeys([*names, *whole.unchecked]) if name not in whole.texts]
    if role == _REFERENCE:
        whole.notes += left_out("Hypotheses for recordings that have no reference", whole.unreadable)
    return choices


def _joined(members: _Members, id_of: Callable[[str, Utterance], str], by_recording: bool = False) -> References:
    """Join the utterances of each id and recording in time order. One that is in several parts counts once."""
    found = References()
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


def _id_below(folder: Path, path: Path) -> str:
    """Give the path without its extension, from the folder or from the nearest one above it that holds the file."""
    if is_audio_file(path) or os.path.lexists(path):  # A table may name a recording without its extension.
        path = path.with_suffix("")
    return "/".join(name for name in os.path.relpath(path, folder).split(os.sep) if name != os.pardir)
