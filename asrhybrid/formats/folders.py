"""Finding the files that people put in a folder, without those that their systems added."""

import codecs
import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from asrhybrid.formats.opening import opened
from asrhybrid.runtime.errors import InputError


def _suffixes(names: str) -> frozenset[str]:
    return frozenset(f".{name}" for name in names.split())


# From the nearest to the original, as a rule, to the furthest. Of two copies of a recording, the earlier is read.
_COPY_ORDER = (
    _suffixes("aif aifc aiff flac nist sph wav wv1 wv2"),
    _suffixes("raw"),
    _suffixes("mp3 oga ogg opus"),
    _suffixes("ape au bwf caf nsp rf64 shn snd tak tta voc w64 wave wv"),
    _suffixes("3ga aac ac3 adts amr awb dss dts eac3 m4a m4b m4r mka mp2 mpa mpc mpga oma qcp ra spx weba wma"),
    _suffixes("3g2 3gp 3gpp asf avi dv f4v flv m2t m2ts m4v mkv mov mp4 mpeg mpg mts mxf ogv qt rm ts vob webm wmv"),
)
AUDIO_SUFFIXES = frozenset().union(*_COPY_ORDER) - {".raw"}
VIDEO_SUFFIXES = _COPY_ORDER[-1]
# Files that corpora hold in numbers, or that are not text, and yet are no recordings.
_OTHER_SUFFIXES = _suffixes(
    "ark bin bz2 csv dmp doc docx dot eaf gz jpeg jpg json lab mfc npy npz ods odt pdf phn png pt safetensors srt "
    "textgrid tsv txt vtt wrd xls xlsx xz z"
)
_MOST_KINDS_SHOWN = 8
MODELS = "asrhybrid-models"  # where the page keeps a project's models, which are no part of its corpus
_SYSTEM_NAMES = frozenset(
    {"$recycle.bin", "@eadir", "__macosx", "desktop.ini", "lost+found", "system volume information", "thumbs.db"}
    | {".directory", ".ds_store", ".localized", "icon\r"}
)


def is_audio_file(path: Path) -> bool:
    """Whether the name ends like that of a recording or a video, in either letter case."""
    return path.suffix.lower() in AUDIO_SUFFIXES


def is_system_file(name: str) -> bool:
    """Whether a file manager or a file server leaves files of this name in the folders that it shows."""
    return name.lower() in _SYSTEM_NAMES or name.startswith("._")


def copy_rank(path: Path) -> int:
    """A key that sorts the copies of a recording: WAV and the like first, then compressed sound, then video."""
    return next((rank for rank, kind in enumerate(_COPY_ORDER) if path.suffix.lower() in kind), len(_COPY_ORDER))


def may_be_recording(path: Path) -> bool:
    """Whether it is named as a recording, or is of no known kind and is not text."""
    if is_audio_file(path) or path.suffix.lower() in _OTHER_SUFFIXES:
        return is_audio_file(path)
    try:
        with opened(path) as file:
            start = file.read(1024)
    except InputError:
        return True
    return any(byte < 9 for byte in start) and not start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))


def kinds_of_files(files: Iterable[Path]) -> str:
    """Count files by suffix, the commonest first: `12 .mp4, 3 .eaf, 1 without a suffix`."""
    counts = Counter(path.suffix.lower() or "without a suffix" for path in files).most_common()
    shown = [f"{count:,} {kind}" for kind, count in counts[:_MOST_KINDS_SHOWN]]
    if others := sum(count for _, count in counts[_MOST_KINDS_SHOWN:]):
        shown.append(f"{others:,} of other kinds")
    return ", ".join(shown) or "no files"


def find_files(folder: Path) -> list[Path]:
    """Every file at any depth below `folder`, sorted, except hidden and system files and a project's models.

    Links are followed, and each folder is visited once. A broken link is listed, so that reading it reports it.
    """
    files: list[Path] = []
    # A link back to a folder above would bring in all of that folder's other content.
    visited = set(folder.resolve().parents)
    folders = [folder]
    linked_folders: list[Path] = []
    while folders or linked_folders:
        # Links come last, so that a folder which is there in its own right is found under its own name.
        current = folders.pop() if folders else linked_folders.pop(0)
        if (real := current.resolve()) in visited:
            continue
        visited.add(real)
        for entry in _visible_entries(current):
            path = current / entry.name
            if entry.is_symlink():
                (linked_folders if os.path.isdir(path) else files).append(path)
            else:
                (folders if entry.is_dir() else files).append(path)
    return sorted(files, key=lambda path: path.parts)


def _visible_entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        cause = f"cannot be listed ({error.strerror})"
        raise InputError("system", folder, cause, "Check the path and its rights.") from error
    return [e for e in entries if not (e.name.startswith(".") or is_system_file(e.name) or e.name == MODELS)]
