"""LibriSpeech: a folder for each part, speaker and chapter, and one file of transcripts for each chapter."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from asrhybrid.corpora.layouts.own_models import with_own_models
from asrhybrid.corpora.recordings import folder_name, left_out, one_recording_each, unread_recordings, utterance_id
from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.corpora.sets import as_parts, set_of
from asrhybrid.formats import normalise_text
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import Fault, Place, collecting

_TRANSCRIPTS = re.compile(r"[^-]+-[^-]+\.trans\.txt", re.IGNORECASE)


def looks_like_librispeech(files: Sequence[Path]) -> bool:
    return any(_TRANSCRIPTS.fullmatch(path.name) for path in files)


def list_librispeech(folder: Path, files: Sequence[Path]) -> Listing:
    recordings = one_recording_each(filter(is_audio_file, files), lambda path: path.stem.lower())
    utterances: dict[str, Utterance] = {}
    problems: list[Fault] = []
    for path in files:
        if _TRANSCRIPTS.fullmatch(path.name):
            with collecting(problems):
                problems += _read_chapter(path, recordings, utterances)
    sets = defaultdict(list)
    for utterance in utterances.values():
        sets[set_of(utterance.audio.parent.relative_to(folder)) or "train"].append(utterance)
    notes = left_out("Recordings that have no transcript", [p for n, p in recordings.items() if n not in utterances])
    notes += unread_recordings("Second copies of recordings", files, recordings.values())
    return with_own_models(Listing(folder_name(folder), as_parts(sets), tuple(problems), tuple(notes)), files)


def _read_chapter(path: Path, recordings: Mapping[str, Path], utterances: dict[str, Utterance]) -> list[Fault]:
    """Add the chapter's utterances, and give its faults. Mini LibriSpeech repeats those of the whole corpus."""
    problems = []
    for number, line in read_lines(path):
        code, *tokens = line.split()
        name, text = code.lower(), " ".join(tokens)
        if name not in recordings:
            cause = f"there is no recording {name[:80]!r}"
            problems.append(Fault("missing", Place(path, number), cause, "Put it here, or remove the line."))
            continue
        speaker, _, rest = name.partition("-")
        words = normalise_text(text)
        utterance = Utterance(utterance_id(speaker, rest), speaker, recordings[name], words, (), path, number, text)
        if not words:
            cause = f"{name!r} has no words"
            problems.append(Fault("missing", Place(path, number), cause, "Add them, or remove the line."))
        elif (first := utterances.setdefault(name, utterance)).words != words:
            cause = f"{name!r} has other words at {first.place}"
            problems.append(Fault("conflict", Place(path, number), cause, "Keep one transcript."))
    return problems
