"""Any folder of recordings that each have a transcript, CSLU Numbers among them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from asrhybrid.corpora.layouts.cslu import call_of, without_cslu_markup
from asrhybrid.corpora.layouts.own_models import with_own_models
from asrhybrid.corpora.reading import without_unchecked
from asrhybrid.corpora.recordings import WORDLESS, folder_name, left_out, one_recording_each, utterance_id
from asrhybrid.corpora.records import AS_USUAL, Listing, Reading, Utterance
from asrhybrid.corpora.speakers import HOLDING_FOLDERS, tell_parts, tell_speakers
from asrhybrid.corpora.tiers.utterances import TiersRead, read_tiers, some_names, tier_notes, typed_lines, unmet_tiers
from asrhybrid.formats.annotations.elan import read_media_names
from asrhybrid.formats.annotations.reading import TIMED_SUFFIXES, has_tiers, has_times
from asrhybrid.formats.folders import is_audio_file, kinds_of_files
from asrhybrid.formats.line_ids import name_in
from asrhybrid.formats.marks import line_mark, without_marks
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.formats.transcripts import refuse_markup, refuse_timed_table
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, InputError, Place

PLAIN_SUFFIXES = (".lab", ".txt")
_TRANSCRIPT_SUFFIXES = (*PLAIN_SUFFIXES, *TIMED_SUFFIXES)
# They may head parallel trees. Unlike the holding folders, they may also tell speakers or recordings apart.
_FORMAT_FOLDERS = ("eaf", "eafs", "elan", "m4a", "media", "mp4", "srt", "subtitles", "video", "videos", "vtt")
_ELANS_OWN = (".pfsx", ".pfs")  # its display settings, beside each file
_TIMED_LABEL = re.compile(r"[0-9][0-9.]*\s+[0-9][0-9.]*\s+[^\s0-9]")

_Key = tuple[str, ...]


def looks_transcribed(files: Sequence[Path], reading: Reading = AS_USUAL) -> bool:
    """Whether any recording has a transcript."""
    recordings = {recording_key(path) for path in files if is_audio_file(path)}
    return not recordings.isdisjoint(find_transcripts(files, recordings, reading))


def list_transcribed(folder: Path, files: Sequence[Path], reading: Reading = AS_USUAL) -> Listing:
    """List the recordings among `files` with their transcripts. Every other file is accounted for in a note."""
    recordings = one_recording_each(filter(is_audio_file, files), recording_key)
    transcripts = find_transcripts(files, recordings, reading)
    for key in _other_takes(recordings, transcripts):
        del recordings[key]
    paths = [audio.relative_to(folder) for audio in recordings.values()]
    speakers, how_told = tell_speakers(paths)
    others = {recording_key(path): path for path in files if not is_audio_file(path)}
    parts: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    problems, empty, unread, read, named = [], [], list[Path](), [], []
    record = Record()
    for (key, audio), speaker, part in zip(recordings.items(), speakers, tell_parts(paths), strict=True):
        if not (sources := transcripts.get(key)):
            problems.append(_no_transcript(audio, others.get(key), reading))
            continue
        try:
            source, found = read_sources(audio, speaker, sources, reading, record)
        except InputError as error:
            problems.extend(error.faults)
            continue
        read.append(found)
        unread += [path for path in sources if path != source and (has_times(path) or has_times(source))]
        utterances = found.utterances
        parts[part] += [utterance for utterance in utterances if utterance.words]
        named += [utterance.speaker for utterance in utterances if utterance.speaker != speaker]
        if not any(utterance.words for utterance in utterances):
            # A draft in which nothing was recognised has no phrase to bear a mark.
            is_draft = bool((written := record.untouched(source)) and written.recordings)
            nothing = Utterance(utterance_id(speaker, audio.stem), speaker, audio, source=source, unchecked=is_draft)
            empty.append((part, next(iter(utterances), nothing)))

    if named:
        how_told = f"Speakers are taken from the participants or the names of the tiers: {some_names(named)}."
    problems = problems or unmet_tiers(folder, read, reading)
    listing = Listing(folder_name(folder), parts, tuple(problems), (how_told, *tier_notes(read)))
    listing = with_own_models(listing, [path for path in files if recording_key(path) not in recordings])
    used = {listing.lexicon, listing.language_model, *recordings.values()}
    used.update(path for key in recordings for path in transcripts.get(key, ()))
    notes = [
        *left_out(WORDLESS, [utterance.source for _, utterance in empty if not utterance.unchecked]),
        *left_out("TextGrids and other transcripts beside the one that is read", unread),
        *_notes_on_unused([path for path in files if path not in used], reading),
    ]
    return without_unchecked(replace(listing, notes=(*listing.notes, *notes), wordless=empty), reading)


def list_recordings(audio: Sequence[Path], reading: Reading = AS_USUAL) -> Listing:
    """List some recordings of one folder, with the transcripts that are beside them."""
    files = sorted({*audio, *(path for path in audio[0].parent.iterdir() if not path.name.startswith("."))})
    recordings = {recording_key(path) for path in files if is_audio_file(path)}
    transcripts = find_transcripts(files, recordings, reading)
    own = [path for key in dict.fromkeys(map(recording_key, audio)) for path in transcripts.get(key, ())]
    return list_transcribed(audio[0].parent, [*audio, *own], reading)


@lru_cache(maxsize=2**14)
def recording_key(path: Path) -> _Key:
    """Give the key that a recording shares with its transcript, whether that is beside it or in a parallel tree."""
    name = Path(path.stem).stem if is_audio_file(Path(path.stem)) else path.stem  # `a.wav.txt` belongs to `a.wav`
    folders = ("" if folder.lower() in HOLDING_FOLDERS else folder for folder in path.parent.parts)
    # macOS decomposes the accents in names, and other systems do not.
    return (*filter(None, folders), unicodedata.normalize("NFC", name).lower())


def find_transcripts(files: Iterable[Path], recordings: Collection[_Key], reading: Reading) -> dict[_Key, list[Path]]:
    """Sort the transcripts by the key of their recording, the one to read first.

    An ELAN file without a recording of its own name has one that it links to, if that lies beside it.
    """
    transcripts, elsewhere = defaultdict(list), {_across_formats(key): key for key in recordings}
    for path in files:
        if plain := as_plain_name(path, reading):
            key = recording_key(plain)
            if key not in recordings:
                linked = (linked for linked in _linked(path) if linked in recordings)
                key = next(linked, elsewhere.get(_across_formats(key), key))
            transcripts[key].append(path)

    def rank(key: _Key, path: Path) -> tuple[bool, bool, int]:
        suffix = path.suffix.lower()
        order = TIMED_SUFFIXES.index(suffix) if suffix in TIMED_SUFFIXES else -1
        return bool(reading.tiers) and not has_tiers(path), not reading.suffix and recording_key(path) != key, order

    return {key: sorted(paths, key=lambda path: rank(key, path)) for key, paths in transcripts.items()}


def as_plain_name(path: Path, reading: Reading) -> Path | None:
    """Give a transcript's path with `.txt` in place of its own ending, or None if it is not named as a transcript."""
    if not reading.suffix:
        return path.with_suffix(".txt") if path.suffix.lower() in _TRANSCRIPT_SUFFIXES else None
    suffix = reading.suffix.lstrip("*").lower()
    if is_audio_file(path) or not path.name.lower().endswith(suffix):
        return None
    return path.with_name(path.name[: len(path.name) - len(suffix)].rstrip("._-") + ".txt")


def read_sources(
    audio: Path, speaker: str, sources: Sequence[Path], reading: Reading, record: Record
) -> tuple[Path, TiersRead]:
    """Read all of a recording's transcripts, and choose one. People's work goes before ours, and must agree."""
    linked = [path for path in sources if path.suffix.lower() == ".eaf"]
    if len(linked) > 1 and linked[0] == sources[0] and recording_key(sources[0]) != recording_key(audio):
        cause = f"links to {audio.name}, as {linked[0]} does"
        raise InputError("ambiguous", linked[1], cause, "Name one like the recording.")
    found, failures = {}, {}
    for path in sources:
        try:
            found[path] = (read_tiers if has_times(path) else _read_plain)(path, audio, speaker, reading, record)
        except InputError as error:
            failures[path] = error
    ours = {path for path in sources if len(sources) > 1 and is_ours(path, record)}
    work = {path: each for path, each in found.items() if each.checked and path not in ours}
    for path, failure in failures.items():  # A file without the tiers of speech is no rival to one that has them.
        lacks_speech = work and failure.faults[0].kind == "missing" and not (reading.tiers and path == sources[0])
        if not found or not (path in ours or lacks_speech):
            raise failure
    if reading.tiers and (named := [path for path in found if has_tiers(path) and found[path].checked]):
        found, work = {path: found[path] for path in named}, {path: work[path] for path in named if path in work}
    if not work:
        return max(found.items(), key=lambda pair: (bool(pair[1].checked), bool(pair[1].utterances)))
    source = max(work, key=lambda path: len(_words(work[path].checked)))
    for other, each in work.items():
        if not includes(work[source].checked, each):
            remedy = f"Keep one transcript of {audio.name}, or choose with --suffix (suffix= in training)."
            raise InputError("conflict", other, f"differs from {source}", remedy)
    return source, work[source]


def _words(utterances: Iterable[Utterance]) -> list[str]:
    """The words of one recording's utterances, in the order of time."""
    return [word for each in sorted(utterances, key=lambda u: (u.start, u.words)) for word in each.words]


def is_ours(path: Path, record: Record) -> bool:
    """Whether it is as we wrote it. Anybody may type the same words, so a plain file is known only in its place."""
    return record.is_ours(path) if has_times(path) else bool(record.untouched(path))


def includes(whole: Sequence[Utterance], part: TiersRead) -> bool:
    """Whether they have the same checked words, or `part` is a draft of which less has been checked."""
    if _words(whole) == _words(part.checked):
        return True
    said = f" {' '.join(_words(whole))} "
    return len(part.checked) < len(part.utterances) and all(f" {' '.join(u.words)} " in said for u in part.checked)


def _read_plain(path: Path, audio: Path, speaker: str, reading: Reading, record: Record) -> TiersRead:
    """A line that `transcribe` printed may have been saved as the transcript. Its id is no word."""
    lines, marks = without_marks(path, list(read_lines(path, keep_tabs=True)))
    name, tab, rest = lines[0].text.partition("\t") if lines else ("", "", "")
    name = name_in(name)
    if tab and recording_key(Path(f"{name}.txt"))[-1] in (recording_key(audio)[-1], recording_key(path)[-1]):
        lines[0] = Line(lines[0].number, rest)
    else:
        name = ""
    typed = _transcript(path, [Line(number, text.strip()) for number, text in lines if text.strip()])
    words, mark = reading.orthography.words(typed), line_mark(name, typed)
    unchecked = mark in (record.unchecked(path, [mark]) if name else marks)
    utterance = Utterance(utterance_id(speaker, audio.stem), speaker, audio, words, source=path, unchecked=unchecked)
    utterance = replace(utterance, text=typed.replace("\n", " "), lines=typed_lines(typed))
    return TiersRead([utterance] if words or unchecked else [])


def _transcript(path: Path, lines: Sequence[Line]) -> str:
    """Join the lines of a plain transcript. Markup and time-marked labels are refused."""
    text = "\n".join(line.text for line in lines)
    if text.startswith("{\\rtf"):
        cause = "is rich text"
        raise InputError("malformed", Place(path, lines[0].number), cause, "Save the words alone, as plain text.")
    if text.startswith('File type = "ooTextFile'):
        raise InputError("malformed", Place(path, lines[0].number), "is a TextGrid", "Give it the suffix .TextGrid.")
    if lines:
        refuse_markup(path, lines[0])
    if lines and all(_TIMED_LABEL.match(line.text) for line in lines):
        cause = "starts with two times"
        raise InputError("malformed", Place(path, lines[0].number), cause, "Remove them, or write numbers in words.")
    refuse_timed_table(path, lines)
    return without_cslu_markup(text.replace("\n", " ")) if call_of(path) else text


def _across_formats(key: _Key) -> _Key:
    return (*(folder for folder in key[:-1] if folder.lower() not in _FORMAT_FOLDERS), key[-1])


def _linked(path: Path) -> list[_Key]:
    """The keys of the recordings that an ELAN file links to, were they beside it. Their folders are never followed."""
    with suppress(InputError):  # It is named when it is read, or as a file without a recording.
        if path.suffix.lower() == ".eaf":
            return [recording_key(path.parent / name) for name in read_media_names(path)]
    return []


def _other_takes(recordings: Collection[_Key], transcripts: dict[_Key, list[Path]]) -> set[_Key]:
    """The recordings without a transcript that an ELAN file links to as well as its own, such as a second camera's."""
    orphans = {key for key in recordings if key not in transcripts}
    folders = {key[:-1] for key in orphans}
    sources = (paths[0] for key, paths in transcripts.items() if key in recordings and key[:-1] in folders)
    return orphans.intersection(key for source in sources for key in _linked(source))


def _no_transcript(audio: Path, namesake: Path | None, reading: Reading) -> Fault:
    remedy = f"Put {audio.stem}{reading.suffix or '.txt'} beside it, or remove it."
    if namesake and namesake.suffix and not reading.suffix:
        remedy += f" If {namesake.name} is its transcript, in plain text, say --suffix {namesake.suffix}."
    return Fault("missing", audio, "has no transcript", remedy)


def _notes_on_unused(files: Sequence[Path], reading: Reading) -> list[str]:
    strays = [path for path in files if as_plain_name(path, reading)]
    copies = [path for path in files if is_audio_file(path)]
    known = {*strays, *copies}
    unknown = [path for path in files if path not in known and path.suffix.lower() not in _ELANS_OWN]
    notes = [*left_out("Text files that have no recording", strays), *left_out("Second copies of recordings", copies)]
    if unknown:
        notes.append(f"Files of other kinds ({kinds_of_files(unknown)}) are left out, such as {unknown[0]}.")
    return notes
