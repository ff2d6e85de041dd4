"""lhotse's manifests in JSON: recordings with supervisions, or cuts."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asrhybrid.formats.lists.entries import Entry
from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import Fault, InputError, Place, collecting

_MANIFEST = re.compile(r"(.*[._-])?(supervisions|cuts)([._-].*)?\.jsonl?(?:\.gz)?", re.IGNORECASE)
_WRITE_AGAIN = "Write the manifest again with lhotse."


def is_lhotse_manifest(path: Path) -> bool:
    """Whether the file is named as a manifest that has transcripts: supervisions or cuts."""
    return _MANIFEST.fullmatch(path.name) is not None


def read_lhotse(path: Path, problems: list[Fault]) -> list[Entry]:
    """Read a manifest into an entry for each supervision. The faults of single lines are added to `problems`."""
    recordings: dict[str, Any] = {}
    if "supervisions" in path.name.lower():
        source = _recordings_file(path)
        for line, item in _read_items(source, problems):
            with _noting_faults(source, line, problems):
                recordings[item["id"]] = item
    entries = []
    for line, item in _read_items(path, problems):
        with _noting_faults(path, line, problems):
            if "recording_id" not in item:
                if "recording" not in item:
                    cause = "this cut is mixed or padded, or has no recording"
                    raise InputError("unusable", None, cause, "Save its audio with lhotse.")
                entries += [
                    _entry(path, line, supervision, item["recording"], item["start"])
                    for supervision in item["supervisions"]
                ]
            elif item["recording_id"] in recordings:
                entries.append(_entry(path, line, item, recordings[item["recording_id"]], 0.0))
            else:
                cause = f"the recording {item['recording_id']!r} is not among the recordings"
                raise InputError("missing", None, cause, "Add it there.")
    return entries


def _recordings_file(supervisions: Path) -> Path:
    name = supervisions.name.lower().replace("supervisions", "recordings")
    for path in sorted(supervisions.parent.iterdir()):
        if path.name.lower().partition(".json")[0] == name.partition(".json")[0]:
            return path
    raise InputError("missing", supervisions, "has no recordings", f"Put {name} beside it.")


def _read_items(path: Path, problems: list[Fault]) -> list[tuple[int | None, Any]]:
    """One on each line, or all in one list."""
    lines = list(read_lines(path))
    items: list[tuple[int | None, Any]] = []
    if lines and lines[0].text.startswith("["):
        with _noting_faults(path, None, problems):
            items += [(None, item) for item in json.loads("\n".join(line.text for line in lines))]
    else:
        for number, text in lines:
            with _noting_faults(path, number, problems):
                items.append((number, json.loads(text)))
    return items


@contextmanager
def _noting_faults(path: Path, line: int | None, problems: list[Fault]) -> Iterator[None]:
    place = Place(path, line)
    try:
        with collecting(problems, place):
            yield
    except KeyError as error:
        problems.append(Fault("malformed", place, f"the field {error} is missing", _WRITE_AGAIN))
    except (AttributeError, OverflowError, RecursionError, TypeError, ValueError) as error:
        problems.append(Fault("malformed", place, f"is not as lhotse writes it ({error})", _WRITE_AGAIN))


def _entry(path: Path, line: int | None, supervision: Any, recording: Any, offset: float) -> Entry:
    if changes := {transform["name"] for transform in recording.get("transforms") or ()} - {"Resample"}:
        cause = f"its recording is changed by {min(changes)}"
        raise InputError("unusable", None, cause, "List the original, or save the changed audio.")
    audio, channel = _source(recording, supervision.get("channel", 0))
    start = float(offset) + float(supervision["start"])
    end = start + float(supervision["duration"])
    if not math.isfinite(end):
        raise ValueError("a time is not finite")
    is_whole = start == 0 and math.isclose(end, recording["duration"], abs_tol=1e-3)
    text, speaker = (supervision.get("text") or "").strip(), supervision.get("speaker")
    speaker = "" if speaker is None else str(speaker)
    return Entry(path, line, audio, text, str(supervision["id"]), speaker, start, None if is_whole else end, channel)


def _source(recording: Any, channels: int | list[int]) -> tuple[str, int | None]:
    """The file or command that has the channel, and the channel's place in it. Of several files, the first."""
    wanted = channels if isinstance(channels, list) else [channels]
    for source in recording["sources"]:
        held = source["channels"]
        if shared := [channel for channel in wanted if channel in held]:
            if source["type"] not in ("file", "command"):
                cause = f"its audio is of the kind {source['type']!r}"
                raise InputError("unusable", None, cause, "Save it as a file, and list that.")
            audio = source["source"].strip() + (" |" if source["type"] == "command" else "")
            return audio, held.index(shared[0]) if len(shared) == 1 < len(held) else None
    cause = f"the recording {recording['id']!r} has no channel {channels}"
    raise InputError("unusable", None, cause, "Correct the channel.")
