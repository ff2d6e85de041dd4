"""Finding the files that people put in a folder, without those that their systems added."""

import os
from pathlib import Path

from asrhybrid.runtime.errors import InputError

AUDIO_SUFFIXES = frozenset(
    {".aif", ".aifc", ".aiff", ".flac", ".mp3", ".nist", ".oga", ".ogg", ".opus", ".sph", ".wav", ".wv1", ".wv2"}
)
_SYSTEM_NAMES = frozenset(
    {"$recycle.bin", "@eadir", "__macosx", "desktop.ini", "lost+found", "system volume information", "thumbs.db"}
)


def is_audio_file(path: Path) -> bool:
    """Whether the name ends like that of a recording, in either letter case."""
    return path.suffix.lower() in AUDIO_SUFFIXES


def find_audio(folder: Path) -> list[Path]:
    """Every recording at any depth below `folder`, sorted."""
    return [path for path in find_files(folder) if is_audio_file(path)]


def find_files(folder: Path) -> list[Path]:
    """Every file at any depth below `folder`, sorted, except hidden and system files.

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
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check the path and its rights.") from error
    return [entry for entry in entries if not entry.name.startswith(".") and entry.name.lower() not in _SYSTEM_NAMES]
