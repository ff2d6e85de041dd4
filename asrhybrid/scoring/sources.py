"""The transcripts to score, from a file, a folder or a mapping."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from asrhybrid.corpora.cslu import call_of, without_cslu_markup
from asrhybrid.corpora.speakers import HOLDING_FOLDERS
from asrhybrid.formats import find_files, is_audio_file, read_lines
from asrhybrid.formats.transcripts import Transcripts, read_transcripts, refuse_markup
from asrhybrid.runtime.errors import InputError, refuse_if_any
from asrhybrid.scoring.ids import endings, loose_id

Source = str | os.PathLike[str] | Mapping[str, str | Sequence[str]]

_TIMED_LINE = re.compile(r"[0-9][0-9.]*\s+[0-9][0-9.]*\s+(?=[^\s0-9])")


def name_of(source: Source, role: str) -> str:
    """What messages call it."""
    return f"the {role}" if isinstance(source, Mapping) else os.fspath(source)


def read_source(source: Source, role: str, expected: Collection[str] = ()) -> Transcripts:
    """At least one transcript. `expected` holds the ids of the other side."""
    if isinstance(source, Mapping):
        found = Transcripts()
        for name, text in source.items():
            found.add(str(name), text if isinstance(text, str) else " ".join(text), f"the {role}[{name!r}]")
    elif (path := Path(source)).is_dir() and not (path / "text").is_file():
        found = _read_folder(path)
    else:
        known = {ending for name in expected for ending in endings(name)}
        found = read_transcripts(path / "text" if path.is_dir() else path, lambda name: loose_id(name) in known)
    if not found.texts:
        refuse_if_any(found.problems)
        raise InputError(
            f"{name_of(source, role)}: holds no transcripts. Give lines of 'words (id)' or of 'id words', "
            "or a folder with a .txt or .lab file of the same name for each recording."
        )
    return found


def _read_folder(folder: Path) -> Transcripts:
    """Each transcript gets the id that `transcribe` gives its recording."""
    files = find_files(folder)
    recordings = defaultdict(list)
    for path in filter(is_audio_file, files):
        name = _id_below(folder, path)
        recordings[_key(name)].append(name)
    timit = {path.with_suffix("") for path in files if path.suffix.lower() in (".phn", ".wrd")}
    found, strays = Transcripts(), []
    for path in files:
        if path.name.lower().endswith(".trans.txt"):
            _add_chapter(found, folder, path)
        elif path.suffix.lower() in (".lab", ".txt"):
            name = _id_below(folder, path)
            if candidates := recordings.get(_key(name)):
                name = name if name in candidates else candidates[0]
            elif recordings:
                strays.append(path)
                continue
            try:
                found.add(name, _read_text(path, is_timit=path.with_suffix("") in timit), str(path))
            except InputError as error:
                found.problems.append(str(error))
                found.unreadable.append(name)
    if strays:
        found.notes.append(f"Text files that have no recording ({len(strays)}) are left out, such as {strays[0]}.")
    return found


def _id_below(folder: Path, path: Path) -> str:
    return path.relative_to(folder).with_suffix("").as_posix()


def _key(name: str) -> tuple[str, ...]:
    """What a recording shares with its transcript, whether that is beside it or in a parallel tree."""
    *folders, stem = loose_id(name).split("/")
    return (*(folder for folder in folders if folder not in HOLDING_FOLDERS), stem)


def _add_chapter(found: Transcripts, folder: Path, path: Path) -> None:
    """LibriSpeech lists the recordings of a folder in one file of Kaldi text."""
    try:
        for number, line in read_lines(path):
            name, *words = line.split()
            found.add((path.parent.relative_to(folder) / name).as_posix(), " ".join(words), f"{path}:{number}")
    except InputError as error:
        found.problems.append(str(error))


def _read_text(path: Path, is_timit: bool) -> str:
    lines = list(read_lines(path))
    text = " ".join(line.text for line in lines)
    if lines:
        refuse_markup(path, lines[0])
        if all(_TIMED_LINE.match(line.text) for line in lines):
            if is_timit:
                return _TIMED_LINE.sub("", text, count=1)
            raise InputError(f"{path}:{lines[0].number}: starts with two times. Remove them, or spell out numbers.")
    return without_cslu_markup(text) if call_of(path) else text
