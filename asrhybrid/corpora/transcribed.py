"""Any folder of recordings that each have a transcript, CSLU Numbers among them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from asrhybrid.corpora.cslu import call_of, without_cslu_markup
from asrhybrid.corpora.own_models import with_own_models
from asrhybrid.corpora.recordings import WORDLESS, folder_name, left_out, one_recording_each, utterance_id
from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.corpora.speakers import HOLDING_FOLDERS, part_of, tell_speakers
from asrhybrid.corpora.tiers import read_tiers
from asrhybrid.formats import is_audio_file, normalise_text, read_lines
from asrhybrid.formats.transcripts import refuse_markup
from asrhybrid.runtime.errors import InputError

_TRANSCRIPT_SUFFIXES = (".lab", ".txt", ".textgrid")
_TIMED_LABEL = re.compile(r"[0-9][0-9.]*\s+[0-9][0-9.]*\s+[^\s0-9]")
_MOST_TIERS_NAMED = 12

_Key = tuple[str, ...]


def looks_transcribed(files: Sequence[Path], reading: object = None) -> bool:
    transcripts = _transcripts(files)
    return any(recording_key(path) in transcripts for path in files if is_audio_file(path))


def list_transcribed(folder: Path, files: Sequence[Path], reading: object = None) -> Listing:
    recordings = one_recording_each(filter(is_audio_file, files), recording_key)
    transcripts = _transcripts(files)
    speakers, how_told = tell_speakers([audio.relative_to(folder) for audio in recordings.values()])
    parts: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    problems, empty, unread = [], [], list[Path]()
    named: dict[str, None] = {}  # the speakers who have a tier
    for (key, audio), speaker in zip(recordings.items(), speakers, strict=True):
        # A TextGrid beside a plain transcript was as a rule made from it, by an aligner.
        sources = sorted(transcripts.get(key, ()), key=is_textgrid)
        unread += filter(is_textgrid, sources[1:])
        try:
            utterances = _read_utterances(audio, speaker, sources)
        except InputError as error:
            problems.append(str(error))
            continue
        part = part_of(audio.relative_to(folder))
        parts[part] += utterances
        named |= dict.fromkeys(utterance.speaker for utterance in utterances if utterance.speaker != speaker)
        if not utterances:
            empty.append((part, Utterance(utterance_id(speaker, audio.stem), speaker, audio, source=sources[0])))

    if named:
        shown = ", ".join(list(named)[:_MOST_TIERS_NAMED]) + (", ..." if len(named) > _MOST_TIERS_NAMED else "")
        how_told = f"Speakers are taken from the names of the TextGrids' tiers: {shown}."
    others = [path for path in files if recording_key(path) not in recordings]
    listing = with_own_models(Listing(folder_name(folder), parts, tuple(problems), (how_told,)), others)
    strays = [path for path in others if path.suffix.lower() in _TRANSCRIPT_SUFFIXES and path != listing.lexicon]
    copies = [path for path in files if is_audio_file(path) and recordings[recording_key(path)] != path]
    notes = [
        *left_out(WORDLESS, [utterance.source for _, utterance in empty]),
        *left_out("TextGrids beside another transcript", unread),
        *left_out("Text files that have no recording", strays),
        *left_out("Second copies of recordings", copies),
    ]
    return replace(listing, notes=(*listing.notes, *notes), wordless=empty)


def list_lone_recording(audio: Path, reading: object = None) -> Listing:
    """List one recording, with the transcript that is beside it."""
    transcripts = _transcripts(sorted(audio.parent.iterdir())).get(recording_key(audio), ())
    return list_transcribed(audio.parent, [audio, *transcripts])


def recording_key(path: Path) -> _Key:
    """Give the key that a recording shares with its transcript, whether that is beside it or in a parallel tree."""
    name = Path(path.stem).stem if is_audio_file(Path(path.stem)) else path.stem  # `a.wav.txt` belongs to `a.wav`
    folders = ("" if folder.lower() in HOLDING_FOLDERS else folder for folder in path.parent.parts)
    # macOS decomposes the accents in names, and other systems do not.
    return (*filter(None, folders), unicodedata.normalize("NFC", name).lower())


def _transcripts(files: Sequence[Path]) -> Mapping[_Key, Sequence[Path]]:
    transcripts = defaultdict(list)
    for path in files:
        if path.suffix.lower() in _TRANSCRIPT_SUFFIXES:
            transcripts[recording_key(path)].append(path)
    return transcripts


def is_textgrid(path: Path) -> bool:
    return path.suffix.lower() == ".textgrid"


def _read_utterances(audio: Path, speaker: str, sources: Sequence[Path]) -> list[Utterance]:
    if not sources:
        raise InputError(f"{audio}: has no transcript. Put {audio.stem}.txt beside it, or remove it.")
    source, *others = sources
    if is_textgrid(source):
        return read_tiers(source, audio, speaker)
    text = read_transcript(source)
    words = normalise_text(text)
    for other in others:
        if not is_textgrid(other) and normalise_text(read_transcript(other)) != words:
            raise InputError(f"{other}: differs from {source}. Keep one transcript of {audio.name}.")
    utterance = Utterance(utterance_id(speaker, audio.stem), speaker, audio, words, source=source, text=text)
    return [utterance] if words else []


def read_transcript(path: Path) -> str:
    """Read the text of a `.txt` or `.lab` file. Markup and time-marked labels are refused."""
    lines = list(read_lines(path))
    text = " ".join(line.text for line in lines)
    if text.startswith("{\\rtf"):
        raise InputError(f"{path}:{lines[0].number}: is rich text. Save the words alone, as plain text.")
    if text.startswith('File type = "ooTextFile'):
        raise InputError(f"{path}:{lines[0].number}: is a TextGrid. Give it the suffix .TextGrid.")
    if lines:
        refuse_markup(path, lines[0])
    if lines and all(_TIMED_LABEL.match(line.text) for line in lines):
        raise InputError(f"{path}:{lines[0].number}: starts with two times. Remove them, or write numbers in words.")
    return without_cslu_markup(text) if call_of(path) else text
