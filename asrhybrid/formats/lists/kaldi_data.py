"""Kaldi's data folders: `wav.scp` and `text`, with `utt2spk` and `segments` where they are needed."""

import re
from pathlib import Path

from asrhybrid.formats.lists.entries import Entry
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.runtime.errors import Fault, InputError, Place, collecting

_SECONDS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_SEGMENT = re.compile(rf"(\S+)\s+({_SECONDS})\s+({_SECONDS}|-1(?:\.0*)?)(?:\s+([0-9]{{1,3}}))?")


def read_kaldi_data(scp: Path, problems: list[Fault]) -> list[Entry]:
    """The utterances of the folder that holds `scp`, in any order. The faults of its lines are added to `problems`."""
    files = {path.name.lower().removesuffix(".txt"): path for path in sorted(scp.parent.iterdir(), reverse=True)}
    if "text" not in files:
        cause = "has no transcripts"
        raise InputError("missing", scp, cause, "Put a file named text beside it, with lines of 'id words'.")
    recordings, texts = _read_keyed(scp, problems), _read_keyed(files["text"], problems)
    speakers = _read_keyed(files["utt2spk"], problems) if "utt2spk" in files else None
    source = files.get("segments", scp)
    stretches = recordings if source == scp else _read_keyed(source, problems)

    entries = []
    for name, (number, fields) in stretches.items():
        if name not in texts:
            cause = f"{name!r} has no transcript"
            problems.append(Fault("missing", Place(source, number), cause, "Add it to text, or remove this line."))
        elif speakers is not None and name not in speakers:
            cause = f"{name!r} has no speaker"
            problems.append(Fault("missing", Place(source, number), cause, "Add it to utt2spk, or remove this line."))
        else:
            entry = Entry(source, number, fields, texts[name].text, name, speakers[name].text if speakers else "")
            with collecting(problems, Place(source, number)):
                entries.append(entry if source == scp else _as_stretch(entry, fields, recordings))
    remedy = f"Add it to {source.name}, or remove this line."
    for name, line in texts.items():
        if name not in stretches:
            problems.append(Fault("missing", Place(files["text"], line.number), f"{name[:60]!r} has no audio", remedy))
    return entries


def _read_keyed(path: Path, problems: list[Fault]) -> dict[str, Line]:
    """The rest of each line, by its first word."""
    table: dict[str, Line] = {}
    for number, text in read_lines(path):
        key, *rest = text.split(maxsplit=1)
        line = Line(number, "".join(rest))
        if (first := table.setdefault(key, line)).text != line.text:
            cause = f"{key[:60]!r} is on line {first.number} too"
            problems.append(Fault("conflict", Place(path, number), cause, "Give each id one line."))
    return table


def _as_stretch(entry: Entry, fields: str, recordings: dict[str, Line]) -> Entry:
    if not (match := _SEGMENT.fullmatch(fields)):
        cause = f"{fields[:60]!r} is not a stretch"
        raise InputError("malformed", None, cause, "Write 'utterance recording 1.25 3.5', in seconds.")
    if match[1] not in recordings:
        cause = f"the recording {match[1]!r} is not in wav.scp"
        raise InputError("missing", None, cause, "Add it there, or remove this line.")
    end = None if match[3].startswith("-") else float(match[3])  # -1 stands for the recording's end.
    channel = None if match[4] is None else int(match[4])
    return entry._replace(audio=recordings[match[1]].text, start=float(match[2]), end=end, channel=channel)
