"""What Kaldi's data folders, tables and lhotse's manifests each say of an utterance."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from asrhybrid.runtime.errors import InputError

# Programs that only decode: their options that take no value, and those that take one. None changes the timing.
_DECODERS = {
    "cat": ("-", ""),
    "ffmpeg": (
        "- -y -vn -nostdin -nostats -hide_banner pipe: pipe:1",
        "-f -ar -ac -ab -b:a -acodec -c:a -v -loglevel -threads -i -map_channel -af",
    ),
    "flac": (r"- -[cds]+ --decode --stdout --silent --totally-silent", ""),
    "sox": (r"- -[qGDRL] -V[0-9]? -[bcr][0-9]+k? dither", "-t -r -b -c -e -v --vol remix rate channels"),
    "sph2pipe": ("-p", "-f -c"),
    "wav-copy": ("-", ""),
}
# The options that pick a channel: the form of their value, and the number of the first channel.
_CHANNEL_OPTIONS = {
    ("ffmpeg", "-af"): (r"pan=(?:mono|1c)\|c0=c([0-9]{1,2})", 0),
    ("ffmpeg", "-map_channel"): (r"0\.0\.([0-9]{1,2})", 0),
    ("sox", "remix"): ("([1-9][0-9]?)", 1),
    ("sph2pipe", "-c"): ("([1-9][0-9]?)", 1),
}
_MIXES_DOWN = {"ffmpeg": " -ac 1 ", "sox": " (-c ?1|channels 1|remix -) "}
_STANDARD_INPUT = ("-", "pipe:", "pipe:0")
_STAGE = re.compile(r"""((?:[^|'"]|'[^']*'|"[^"]*")+)\|""")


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
    """The file that a command such as `sph2pipe -f wav -c 2 a.sph |` decodes, and the channel. It is never run.

    Further programs in a pipeline may resample, pick a channel or change the volume.
    """
    try:
        return _follow_pipeline(command)
    except ValueError:
        cause = f"its audio comes from the command {' '.join(command.split())[:120]!r}"
        remedy = (
            "Commands are never run, and this one does more than decode a file. Save its output as WAV, and list "
            "that file instead."
        )
        raise InputError("unusable", None, cause, remedy) from None


def _follow_pipeline(command: str) -> tuple[str, int | None]:
    rest = re.sub(r"\s2> ?/dev/null", "", command).removesuffix("|") + "|"
    if re.search("[;&<>`$]", rest):
        raise ValueError("the shell would do more than start programs")
    files, channel, is_mono = [], None, False
    position = 0
    while position < len(rest):
        if not (stage := _STAGE.match(rest, position)):
            raise ValueError("a stage is empty, or a quotation mark is not closed")
        path, *arguments = shlex.split(stage[1])
        program = path.rpartition("/")[2]
        named, picked = _files_and_channels(program, arguments)
        if len(named) != (position == 0) or len(picked) > 1 or (is_mono and any(picked)):
            raise ValueError("only the first stage reads a file, and only one channel is picked")
        files += named
        channel = picked[0] if picked and not is_mono else channel
        mixes = program in _MIXES_DOWN and re.search(_MIXES_DOWN[program], f" {' '.join(arguments)} ")
        is_mono = is_mono or bool(picked or mixes)
        position = stage.end()
    return files[0], channel


def _files_and_channels(program: str, arguments: Sequence[str]) -> tuple[list[str], list[int]]:
    """What one program reads, and the channels that it picks, from 0."""
    if program not in _DECODERS:
        raise ValueError("the program is no decoder")
    flags, valued = (names.split() for names in _DECODERS[program])
    files, channels = [], []
    remaining = iter(arguments)
    for argument in remaining:
        if argument not in valued:
            files += [] if any(re.fullmatch(flag, argument) for flag in flags) else [argument]
            continue
        # sox's `rate` may have options of quality before its value.
        value = next((word for word in remaining if argument != "rate" or not re.fullmatch("-[a-zA-Z]", word)), "")
        if argument == "-i" and value not in _STANDARD_INPUT:
            files.append(value)
        elif (program, argument) in _CHANNEL_OPTIONS and (argument, value) != ("remix", "-"):
            form, first = _CHANNEL_OPTIONS[program, argument]
            if not (match := re.fullmatch(form, value)):
                raise ValueError("the option does more than pick a channel")
            channels.append(int(match[1]) - first)
    if any(name.startswith("-") for name in files):
        raise ValueError("an option is unknown")
    return files, channels
