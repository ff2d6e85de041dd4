"""An ELAN file's links to its recordings and other files, which must all hold from the folder that it is written to."""

import os
import re
from contextlib import suppress
from pathlib import Path, PurePath
from urllib.parse import quote
from xml.etree.ElementTree import Element

from asrhybrid.formats.annotations.elan import ElanFile, media_names
from asrhybrid.formats.annotations.tiers import writable
from asrhybrid.formats.folders import VIDEO_SUFFIXES

_RELATIVE = {"MEDIA_DESCRIPTOR": "RELATIVE_MEDIA_URL", "LINKED_FILE_DESCRIPTOR": "RELATIVE_LINK_URL"}
_MIME_TYPES = {
    ".wav": "audio/x-wav",
    ".mp4": "video/mp4",
    ".mov": "video/quicktime",
    ".qt": "video/quicktime",
    ".mpg": "video/mpeg",
    ".mpeg": "video/mpeg",
}


def link_media(header: Element, audio: Path, folder: Path, base: ElanFile | None) -> None:
    """Make every link of `base` hold from `folder`, as ELAN does when it saves a copy, and link to `audio` too.

    A link to the same recording in another form, such as the video, stays, and the sound is added beside it.
    """
    own = base.media if base else None
    if base:
        for element in (element for element in header if element.tag in _RELATIVE):
            if target := _target(element, [base.path.parent, audio.parent]):
                _point(element, target, folder)
    if own is None or audio.name.lower() not in map(str.lower, media_names(own)):
        kind = _MIME_TYPES.get(suffix := audio.suffix.lower(), "video/*" if suffix in VIDEO_SUFFIXES else "audio/*")
        new = Element("MEDIA_DESCRIPTOR", MEDIA_URL=file_url(Path(os.path.abspath(audio))), MIME_TYPE=kind)
        if base and base.origin:
            new.set("TIME_ORIGIN", str(round(1000 * base.origin)))
        if own is not None and own.get("MIME_TYPE", "").startswith("video") and kind.startswith("audio"):
            new.set("EXTRACTED_FROM", own.get("MEDIA_URL", ""))
        header.insert(len(header.findall("MEDIA_DESCRIPTOR")), own := new)
    _point(own, audio, folder)


def file_url(path: PurePath) -> str:
    """The URL of an absolute path, as ELAN writes it. That of a network share starts with its server."""
    url = _url(path)
    return f"file:{url}" if url.startswith("//") else f"file:///{url.lstrip('/')}"


def _target(link: Element, folders: list[Path]) -> Path | None:
    """Where a link leads: where its relative path says, unless the file is only to be found in one of the folders."""
    relative = re.sub("^file:/*", "", link.get(_RELATIVE[link.tag], "")).replace("\\", "/")
    stated = [folders[0] / relative] * bool(relative)
    beside = [folder / name for folder in folders for name in media_names(link)]
    return next(filter(os.path.isfile, [*stated, *beside]), next(iter(stated), None))


def _point(link: Element, target: Path, folder: Path) -> None:
    with suppress(ValueError):  # On Windows, no relative path leads to another drive.
        relative = _url(Path(os.path.relpath(target, folder)))
        link.set(_RELATIVE[link.tag], relative if relative.startswith("../") else f"./{relative}")


def _url(path: PurePath) -> str:
    """ELAN writes a path as it is, spaces and all, so only what XML cannot hold is escaped."""
    return "".join(c if writable(c) == c else quote(os.fsencode(c)) for c in path.as_posix())
