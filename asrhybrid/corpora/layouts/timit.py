"""TIMIT as people have it: in either letter case, wrapped in folders, converted, or there twice."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asrhybrid.corpora.layouts.timit_protocol import CORE_TEST_SPEAKERS, DEV_SPEAKERS, TIMIT_PHONES
from asrhybrid.corpora.recordings import PART_FOLDERS, folder_name, unread_recordings
from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.formats.folders import copy_rank, is_audio_file
from asrhybrid.formats.spelling.orthography import normalise_word
from asrhybrid.formats.timit_labels import read_timit_phones, read_timit_words
from asrhybrid.runtime.errors import Fault, InputError, collecting

_FILE_NAME = re.compile(r"(s[aix][0-9]+)(?:\.wav|\.sph)?\.\w+", re.IGNORECASE)
_PHONES = frozenset(TIMIT_PHONES)


@dataclass
class _Sentence:
    """The files of one utterance, in every copy that there is of it."""

    speaker: str
    name: str
    audio: list[Path] = field(default_factory=list)
    phones: list[Path] = field(default_factory=list)
    words: list[Path] = field(default_factory=list)


def looks_like_timit(files: Sequence[Path]) -> bool:
    return any(path.suffix.lower() == ".phn" and _FILE_NAME.fullmatch(path.name) for path in files)


def list_timit(folder: Path, files: Sequence[Path]) -> Listing:
    sentences = _gather(files)
    part_of, problems = _assign_parts(sentences)
    read = []
    for sentence in sentences:
        with collecting(problems):
            read.append((sentence, _read_utterance(sentence)))
    parts = {part: [u for _, u in read if part_of[u.speaker] == part] for part in ("train", "dev", "test")}
    named = (audio for sentence in sentences for audio in sentence.audio)
    notes = _notes(read) + unread_recordings("Recordings that are not named as TIMIT's are", files, named)
    return Listing(folder_name(folder.resolve()), parts, tuple(problems), tuple(notes))


def _gather(files: Sequence[Path]) -> list[_Sentence]:
    found: dict[tuple[str, str], _Sentence] = {}
    for path in files:
        if match := _FILE_NAME.fullmatch(path.name):
            key = _speaker_of(path), match[1].lower()
            sentence = found.setdefault(key, _Sentence(*key))
            if is_audio_file(path):
                sentence.audio.append(path)
            elif path.suffix.lower() == ".phn":
                sentence.phones.append(path)
            elif path.suffix.lower() == ".wrd":
                sentence.words.append(path)
    return [sentence for _, sentence in sorted(found.items()) if sentence.audio or sentence.phones]


def _folders_above(path: Path) -> list[str]:
    """Their names in lower case, the nearest first, including those above the folder that the user named."""
    return os.path.abspath(path).lower().split(os.sep)[-2::-1]


def _speaker_of(path: Path) -> str:
    # NLTK's sample has folders such as `dr1-fvmh0`. sclite ends a speaker's name at a hyphen or an underscore.
    return re.sub(r"^dr[1-8][-_]|[\W_]", "", _folders_above(path)[0]) or "unnamed"


def _part_of(path: Path) -> str | None:
    """The part named by the folder above the speaker's, or above the dialect region's."""
    above = (name for name in _folders_above(path)[1:] if not re.fullmatch("dr[1-8]", name))
    return PART_FOLDERS.get(next(above, ""))


def _assign_parts(sentences: Sequence[_Sentence]) -> tuple[dict[str, str], list[Fault]]:
    """Each speaker's part, and a problem for each speaker who is in two."""
    places: dict[str, dict[str, Path]] = defaultdict(dict)
    for sentence in sentences:
        folders = places[sentence.speaker]
        folders.update({part: path.parent for path in sentence.phones if (part := _part_of(path))})
    test_speakers = CORE_TEST_SPEAKERS | DEV_SPEAKERS
    parts = {
        speaker: next(iter(folders), "test" if speaker in test_speakers else "train")
        for speaker, folders in places.items()
    }
    problems = [
        Fault("conflict", first, f"its speaker is in another part too, in {others[0]}", "Keep only one folder.")
        for first, *others in (folders.values() for folders in places.values() if folders)
        if others
    ]
    return parts, problems


def _read_utterance(sentence: _Sentence) -> Utterance:
    name = sentence.name.upper()
    if not sentence.phones:
        raise InputError("missing", sentence.audio[0], "has no labels", f"Put {name}.PHN beside it, or remove it.")
    source, *copies = sentence.phones
    if not sentence.audio:
        raise InputError("missing", source, "has no audio", f"Put {name}.WAV beside it, or remove it.")
    phones = read_timit_phones(source, _PHONES)
    for copy in copies:
        if read_timit_phones(copy, _PHONES) != phones:
            cause = f"differs from {source}"
            raise InputError("conflict", copy, cause, "Remove one, or name the folder of a single copy.")
    timed_words = read_timit_words(sentence.words[0]) if sentence.words else ()
    words = tuple(normalise_word(word.label) for word in timed_words)
    # The recording nearest to the original: beside the labels, lossless, and not renamed by a converter.
    audio = min(sentence.audio, key=lambda path: (path.parent != source.parent, copy_rank(path), len(path.name)))
    identifier = f"{sentence.speaker}_{sentence.name}"
    return Utterance(identifier, sentence.speaker, audio, words, phones, source, text=" ".join(words))


def _notes(read: Sequence[tuple[_Sentence, Utterance]]) -> list[str]:
    notes = []
    if repeated := [utterance.audio for sentence, utterance in read if len(sentence.audio) > 1]:
        notes.append(f"Recordings that are there more than once ({len(repeated)}) are read once, as in {repeated[0]}.")
    if unfinished := [utterance.source for _, utterance in read if utterance.phones[-1].label != "h#"]:
        notes.append(f"Label files that do not end in h# ({len(unfinished)}) may be cut short: see {unfinished[0]}.")
    return notes
