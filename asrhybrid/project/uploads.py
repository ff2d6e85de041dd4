"""Taking files into a project, and putting recordings aside. Nothing is ever written over."""

import filecmp
import os
import re
import shutil
import time
import unicodedata
from pathlib import Path

from asrhybrid.corpora.layouts.transcribed import as_plain_name, recording_key
from asrhybrid.corpora.records import AS_USUAL
from asrhybrid.formats.audio.reading import read_audio_header
from asrhybrid.formats.folders import MODELS, is_audio_file
from asrhybrid.project.folder import Folder
from asrhybrid.project.recordings import Recording
from asrhybrid.runtime.errors import InputError

MOST_BYTES = {"recording": 20 * 2**30, "transcript": 100 * 2**20, "model": 4 * 2**30}
SPARE_BYTES = 200 * 2**20  # stay free for saving edits

_UNFIT = re.compile(r'[\x00-\x1f\x7f\\:*?"<>|]')  # on one system or another
_DEVICE = re.compile(r"(?:con|prn|aux|nul|com[0-9]|lpt[0-9])(?:\..*)?", re.I)
_MOST_NAME_BYTES, _MOST_DEPTH = 200, 8


def kind_of(name: str) -> str:
    """Whether a file is a recording, a transcript or a model, by its name."""
    path = Path(name)
    if is_audio_file(path):
        return "recording"
    if path.name and as_plain_name(path, AS_USUAL):
        return "transcript"
    if path.suffix.lower() == ".zip":
        return "model"
    remedy = "Add sound or video, a transcript (.eaf, .TextGrid, .srt, .vtt, .txt), or a model (.zip)."
    raise InputError("unusable", name, "is of a kind that the page does not take", remedy)


def place_for(folder: Folder, name: str) -> Path:
    """Where a file goes. Its name may have folders."""
    parts = [_UNFIT.sub("_", part).strip() for part in unicodedata.normalize("NFC", name).split("/")]
    is_unfit = [
        not part
        or part[0] == "."
        or part.lower() == MODELS
        or _DEVICE.fullmatch(part)
        or len(part.encode()) > _MOST_NAME_BYTES
        for part in parts
    ]
    if any(is_unfit) or len(parts) > _MOST_DEPTH:
        raise InputError("unusable", name, "has a name that cannot be used", "Give it a short, plain name.")
    return folder.inside(folder.root.joinpath(*parts))


def require_room(folder: Folder, name: str, size: int) -> None:
    if size > (most := MOST_BYTES[kind := kind_of(name)]):
        limit = f"{most >> 30} GiB" if most >> 30 else f"{most >> 20} MiB"
        raise InputError("limit", name, f"is larger than the {limit} that a {kind} may be", "Add a smaller file.")
    if size + SPARE_BYTES > shutil.disk_usage(folder.root).free:
        raise InputError("system", name, "does not fit on the disk", "Make room, and add it again.")


def take_in(folder: Folder, received: Path, name: str) -> Path:
    """Move a recording or a transcript to its place. A second copy of the same file is no fault."""
    target = place_for(folder, name)
    if is_audio_file(target):
        try:
            read_audio_header(received)
        except InputError as error:
            raise InputError.of(error.at(name)) from error
    key = recording_key(target)
    for other in target.parent.iterdir() if target.parent.is_dir() else ():
        is_same_kind = is_audio_file(other) if is_audio_file(target) else as_plain_name(other, AS_USUAL)
        if is_same_kind and recording_key(other) == key:
            if filecmp.cmp(other, received, shallow=False):
                return other
            raise InputError("protected", name, f"the project has {other.name} already", "Rename the new file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    return received.rename(target)


def put_aside(folder: Folder, recording: Recording) -> Path:
    """Move a recording and its transcripts into the hidden folder, and give their new place."""
    place = folder.own("removed", f"{time.strftime('%Y-%m-%d')}-{time.time_ns()}")
    place.mkdir(parents=True)
    for path in filter(os.path.lexists, (recording.audio, recording.elan, *recording.transcripts)):
        folder.inside(path.parent)
        path.rename(place / path.name)
    return place
