"""The file names and the transcription marks of CSLU Numbers."""

import re
from pathlib import Path

_NAME = re.compile(r"NU-([0-9]+)\.\w+", re.IGNORECASE)
# A word that was cut off has a star, as in `sev*`.
_CUT_OFF_WORD = re.compile(r"(?<!\S)(?=\S*\*)\S+")
_TAG = re.compile(r"<[^<>]*>")


def call_of(path: Path) -> str | None:
    """Name the call that a file such as `NU-1214.zipcode.wav` is from. Each call has one speaker."""
    match = _NAME.fullmatch(path.stem)
    return f"nu{match[1]}" if match else None


def without_cslu_markup(text: str) -> str:
    """Drop the tags for noises and pauses, and turn a word that was cut off into `<unk>`."""
    return _CUT_OFF_WORD.sub("<unk>", _TAG.sub(" ", text))
