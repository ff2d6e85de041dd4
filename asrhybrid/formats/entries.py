"""What Kaldi's data folders, tables and lhotse's manifests each say of an utterance."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from asrhybrid.runtime.errors import InputError

# Programs that only decode: their options that take no value, and those that take one. None changes the timing.
_DECODERS = {
    "cat": ("", ""),
    "ffmpeg": (
        "- -y -vn -nostdin -hide_banner pipe: pipe:1",
        "-f -ar -ac -ab -acodec -c:a -v -loglevel -threads -i",
    ),
    "flac": (r"-[cds]+ --decode --stdout --silent --totally-silent", ""),
    "sox": (r"- -[qGDR] -V[0-9]? -[bcr][0-9]+k?", "-t -r -b -c -e remix rate channels"),
    "sph2pipe": ("-p", "-f -c"),
}
_CHANNEL_OPTIONS = {"sox": "remix", "sph2pipe": "-c"}  # Both count from 1.


class Entry(NamedTuple):
    """One utterance as a corpus's list gives it.

    `audio` is a path as written, or a command that ends in `|`. What the list leaves unsaid is empty.
    """

    source: Path
    line: int | None
    audio: str
    text: str
    name: str = ""
    speaker: str = ""
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    part: str = ""


def file_of_command(command: str) -> tuple[str, int | None]:
    """The file that a command such as `sph2pipe -f wav -c 2 a.sph |` decodes, and the channel. It is never run."""
    refusal = InputError(
        f"its audio comes from the command {' '.join(command.split())[:120]!r}. Commands are never run, and this one "
        "does more than decode a file. Save its output as WAV, and list that file instead."
    )
    try:
        program, *arguments = shlex.split(command.removesuffix("|"))
    except ValueError:
        raise refusal from None
    program = program.rpartition("/")[2]
    if program not in _DECODERS or re.search("[|;&<>`$]", command.removesuffix("|")):
        raise refusal
    flags, valued = (names.split() for names in _DECODERS[program])
    files, channel = [], None
    while arguments:
        argument = arguments.pop(0)
        if argument in valued and arguments:
            value = arguments.pop(0)
            if argument == "-i":
                files.append(value)
            elif argument == _CHANNEL_OPTIONS.get(program):
                if not re.fullmatch("[1-9][0-9]?", value):
                    raise refusal
                channel = int(value) - 1
        elif not any(re.fullmatch(flag, argument) for flag in flags):
            files.append(argument)
    if len(files) != 1 or files[0].startswith("-"):
        raise refusal
    return files[0], channel
