"""Any folder of recordings that each have a transcript, CSLU Numbers among them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from asrhybrid.corpora.layouts.cslu import call_of, without_cslu_markup
from asrhybrid.corpora.layouts.own_models import with_own_models
from asrhybrid.corpora.recordings import WORDLESS, folder_name, left_out, one_recording_each, utterance_id
from asrhybrid.corpora.records import AS_USUAL, Listing, Reading, Utterance
from asrhybrid.corpora.speakers import HOLDING_FOLDERS, part_of, tell_speakers
from asrhybrid.corpora.tiers.utterances import TiersRead, read_tiers, some_names, tier_notes, typed_lines, unmet_tiers
from asrhybrid.formats import is_audio_file, read_lines
from asrhybrid.formats.annotations.elan import read_media_names
from asrhybrid.formats.annotations.reading import TIMED_SUFFIXES, has_tiers, has_times
from asrhybrid.formats.folders import kinds_of_files
from asrhybrid.formats.transcripts import refuse_markup, refuse_timed_table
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
    speakers, how_told = tell_speakers([audio.relative_to(folder) for audio in recordings.values()])
    others = {recording_key(path): path for path in files if not is_audio_file(path)}
    parts: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    problems, empty, unread, read, named = [], [], list[Path](), [], []
    for (key, audio), speaker in zip(recordings.items(), speakers, strict=True):
        if not (sources := transcripts.get(key)):
            problems.append(_no_transcript(audio, others.get(key), reading))
            continue
        unread += [path for path in sources[1:] if has_times(path) or has_times(sources[0])]
        try:
            read.append(read_utterances(audio, speaker, sources, reading))
        except InputError as error:
            problems.extend(error.faults)
            continue
        part, utterances = part_of(audio.relative_to(folder)), read[-1].utterances
        parts[part] += utterances
        named += [utterance.speaker for utterance in utterances if utterance.speaker != speaker]
        if not utterances:
            empty.append((part, Utterance(utterance_id(speaker, audio.stem), speaker, audio, source=sources[0])))

    if named:
        how_told = f"Speakers are taken from the participants or the names of the tiers: {some_names(named)}."
    problems = problems or unmet_tiers(folder, read, reading)
    listing = Listing(folder_name(folder), parts, tuple(problems), (how_told, *tier_notes(read)))
    listing = with_own_models(listing, [path for path in files if recording_key(path) not in recordings])
    used = {listing.lexicon, listing.language_model, *recordings.values()}
    used.update(path for key in recordings for path in transcripts.get(key, ()))
    notes = [
        *left_out(WORDLESS, [utterance.source for _, utterance in empty]),
        *left_out("TextGrids and other transcripts beside the one that is read", unread),
        *_notes_on_unused([path for path in files if path not in used], reading),
    ]
    return replace(listing, notes=(*listing.notes, *notes), wordless=empty)


def list_lone_recording(audio: Path, reading: Reading = AS_USUAL) -> Listing:
    """List one recording, with the transcript that is beside it."""
    files = sorted(path for path in audio.parent.iterdir() if path == audio or not path.name.startswith("."))
    recordings = {recording_key(path) for path in files if is_audio_file(path)}
    transcripts = find_transcripts(files, recordings, reading).get(recording_key(audio), [])
    return list_transcribed(audio.parent, [audio, *transcripts], reading)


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
        # A TextGrid beside a plain transcript was as a rule made from it, by an aligner.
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


def read_utterances(audio: Path, speaker: str, sources: Sequence[Path], reading: Reading) -> TiersRead:
    """Read the first of a recording's transcripts. Other plain ones must agree with it."""
    source, *others = sources
    if has_times(source):
        rivals = [other for other in others if other.suffix.lower() == source.suffix.lower() == ".eaf"]
        if rivals and recording_key(source) != recording_key(audio):
            raise InputError(
                "ambiguous", rivals[0], f"links to {audio.name}, as {source} does", "Name one like the recording."
            )
        return read_tiers(source, audio, speaker, reading)
    typed = read_transcript(source)
    words = reading.orthography.words(typed)
    for other in others:
        if not has_times(other) and reading.orthography.words(read_transcript(other)) != words:
            raise InputError("conflict", other, f"differs from {source}", f"Keep one transcript of {audio.name}.")
    name, text = utterance_id(speaker, audio.stem), typed.replace("\n", " ")
    utterance = Utterance(name, speaker, audio, words, source=source, text=text, lines=typed_lines(typed))
    return TiersRead([utterance] if words else [])


def read_transcript(path: Path) -> str:
    """Read the lines of a plain transcript. Markup and time-marked labels are refused."""
    lines = list(read_lines(path))
    text = "\n".join(line.text for line in lines)
    if text.startswith("{\\rtf"):
        raise InputError(
            "malformed", Place(path, lines[0].number), "is rich text", "Save the words alone, as plain text."
        )
    if text.startswith('File type = "ooTextFile'):
        raise InputError("malformed", Place(path, lines[0].number), "is a TextGrid", "Give it the suffix .TextGrid.")
    if lines:
        refuse_markup(path, lines[0])
    if lines and all(_TIMED_LABEL.match(line.text) for line in lines):
        raise InputError(
            "malformed",
            Place(path, lines[0].number),
            "starts with two times",
            "Remove them, or write numbers in words.",
        )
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
