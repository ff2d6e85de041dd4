"""Corpora of single words that their paths name: the Free Spoken Digit Dataset and Speech Commands."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asrhybrid.corpora.built_in_lexicon import DIGITS
from asrhybrid.corpora.layouts.own_models import with_own_models
from asrhybrid.corpora.recordings import PART_FOLDERS, folder_name, one_recording_each, unread_recordings, utterance_id
from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.formats import normalise_text
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import Fault, Place

_FSDD_NAME = re.compile(r"([0-9])_([^\W\d_][^_]*)_[0-9]+")
_COMMAND_NAME = re.compile(r"([^_]+)_nohash_[0-9]+", re.IGNORECASE)
_COMMAND_LISTS = {"validation_list.txt": "dev", "testing_list.txt": "test"}


def looks_like_fsdd(files: Sequence[Path]) -> bool:
    return _names_most_recordings(_FSDD_NAME, files)


def looks_like_speech_commands(files: Sequence[Path]) -> bool:
    return _names_most_recordings(_COMMAND_NAME, files)


def list_fsdd(folder: Path, files: Sequence[Path]) -> Listing:
    utterances = []
    for name, audio in sorted(one_recording_each(_named(_FSDD_NAME, files), lambda path: path.stem.lower()).items()):
        digit, speaker, take = name.split("_")
        word = DIGITS[int(digit)]
        utterances.append(Utterance(utterance_id(speaker, f"{digit}_{take}"), speaker, audio, (word,), text=word))
    return _finished(Listing(folder_name(folder), {"train": utterances}), files)


def list_speech_commands(folder: Path, files: Sequence[Path]) -> Listing:
    recordings = one_recording_each(_named(_COMMAND_NAME, files), _word_and_name)
    listed, problems = _read_lists(files)
    parts: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    for (word, name), audio in sorted(recordings.items()):
        speaker, _, take = name.split("_")
        above = audio.parent.parent.name.lower() if folder not in (audio.parent, audio.parent.parent) else ""
        part = listed.get((word, name)) or PART_FOLDERS.get(above, "train")
        identifier = utterance_id(speaker, f"{word}_{take}")
        parts[part].append(Utterance(identifier, speaker, audio, normalise_text(word), text=word))
    return _finished(Listing(folder_name(folder), parts, tuple(problems)), files)


def _read_lists(files: Sequence[Path]) -> tuple[dict[tuple[str, str], str], list[Fault]]:
    """Each listed recording's part, and the faults. Absent ones do no harm: people keep only the words they want."""
    parts: dict[tuple[str, str], str] = {}
    problems = []
    for path in files:
        if part := _COMMAND_LISTS.get(path.name.lower()):
            for number, text in read_lines(path):
                entry = Path(text.replace("\\", "/"))
                if not (entry.parent.name and _COMMAND_NAME.fullmatch(entry.stem)):
                    cause = f"{text[:60]!r} is not a recording"
                    problems.append(Fault("malformed", Place(path, number), cause, "Write 'yes/0a7c_nohash_0.wav'."))
                elif parts.setdefault(_word_and_name(entry), part) != part:
                    cause = f"{text[:60]!r} is in both lists"
                    problems.append(Fault("conflict", Place(path, number), cause, "Keep it in one."))
    return parts, problems


def _word_and_name(path: Path) -> tuple[str, str]:
    return folder_name(path.parent).lower(), path.stem.lower()


def _recordings(files: Sequence[Path]) -> list[Path]:
    """Folders such as `_background_noise_` hold no words."""
    return [path for path in files if is_audio_file(path) and not re.fullmatch("_.+_", path.parent.name)]


def _named(name: re.Pattern[str], files: Sequence[Path]) -> list[Path]:
    return [path for path in _recordings(files) if name.fullmatch(path.stem)]


def _names_most_recordings(name: re.Pattern[str], files: Sequence[Path]) -> bool:
    """A transcript says more than a file's name does, so recordings that have one do not count."""
    suffixes = (".txt", ".lab", ".textgrid", ".eaf", ".srt", ".vtt")
    transcribed = {path.stem for path in files if path.suffix.lower() in suffixes}
    return 2 * sum(path.stem not in transcribed for path in _named(name, files)) > len(_recordings(files))


def _finished(listing: Listing, files: Sequence[Path]) -> Listing:
    used = {utterance.audio for utterance in listing.utterances}
    notes = unread_recordings("Recordings that are copies, noise, or named otherwise", files, used)
    return with_own_models(replace(listing, notes=tuple(notes)), files)
