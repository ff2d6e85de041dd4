"""Tables with a row for each utterance: Common Voice's, LJ Speech's, and people's own."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from asrhybrid.formats.lists.delimited import DELIMITERS, split_rows
from asrhybrid.formats.lists.entries import Entry
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.runtime.errors import Fault, InputError, Place, collecting

# Headings, without case, spaces or punctuation. Where a table has several of a kind, the first named here is taken.
_HEADINGS = {
    "audio": "path audiopath audiofilepath filepath wavpath audiofile audiofilename wavfilename wavfile soundfile "
    "filename audio wav file recording clip",
    "text": "sentence text transcript transcription wrd words word",
    "speaker": "speaker speakerid speakername spkid spk clientid talker participant",
    "start": "start begin onset offset",
    "end": "end stop offset",
    "duration": "duration",
    "part": "split part set subset",
}
_TIME_HEADING = re.compile(r"(start|begin|onset|offset|end|stop|duration)(?:time)?(?:in)?(s|secs?|seconds|ms)?")
_TIME = re.compile(
    r"(?:(?:([0-9]{1,2}):)?([0-9]{1,3}):)?((?:[0-9]{1,9}(?:[.,][0-9]*)?|[.,][0-9]+)(?:[Ee][-+]0?[0-9])?)"
)
_MOST_TITLE_LINES = 10


class _Header(NamedTuple):
    first: int  # the index of the table's first line
    delimiter: str
    cells: Sequence[str]  # LJ Speech has none


def is_table(path: Path) -> bool:
    """Whether it starts as a table with recordings and their transcripts does."""
    try:
        with closing(read_lines(path, keep_tabs=True)) as lines:
            return _find_header(path, list(islice(lines, _MOST_TITLE_LINES))) is not None
    except InputError:
        return path.suffix.lower() != ".txt"  # so that reading it tells what is wrong


def read_table(path: Path, problems: list[Fault]) -> list[Entry]:
    """Read a table into an entry for each row. The faults of single rows are added to `problems`."""
    lines = list(read_lines(path, keep_tabs=True))
    if not (header := _find_header(path, lines[:_MOST_TITLE_LINES])):
        raise InputError("malformed", path, "has no row of headings", "Name its columns, as in 'path,text,speaker'.")
    rows = split_rows(path, lines[header.first :], header.delimiter)
    if not header.cells:
        return [Entry(path, number, cells[0], "".join(cells[1:][-1:])) for number, cells in rows]
    columns, entries = _columns(header.cells), []
    rows = [(number, cells) for number, cells in rows if cells != header.cells]  # Tables that were joined repeat it.
    rows_of = Counter(name for _, cells in rows for name in cells[columns["audio"] :][:1])
    for number, cells in rows:
        with collecting(problems, Place(path, number)):
            entry = _entry(path, number, cells, header, columns)
            _refuse_missing_times(cells, header, columns, is_only_row=rows_of[entry.audio] == 1)
            entries.append(entry)
    return entries


def _find_header(path: Path, lines: Sequence[Line]) -> _Header | None:
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            cells = [cell.strip().strip('"').strip() for cell in line.text.split(delimiter)]
            if "previous_phone" in cells:  # The table that `align` writes lists phones, and not utterances.
                return None
            if {"audio", "text"} <= _columns(cells).keys():
                return _Header(index, delimiter, cells)
    if lines and path.name.lower() == "metadata.csv" and all("|" in line.text for line in lines):
        return _Header(0, "|", ())
    return None


def _columns(headings: Sequence[str]) -> dict[str, int]:
    names = [match[1] if (match := _TIME_HEADING.fullmatch(name)) else name for name in map(_plain, headings)]
    columns: dict[str, int] = {}
    for kind, known in _HEADINGS.items():
        # `offset` is the start where it stands alone, and the end beside `onset`.
        found = [names.index(name) for name in known.split() if name in names]
        if unclaimed := [index for index in found if index not in columns.values()]:
            columns[kind] = unclaimed[0]
    return columns


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _entry(path: Path, number: int, cells: Sequence[str], header: _Header, columns: Mapping[str, int]) -> Entry:
    if any(cells[max(index for index, heading in enumerate(header.cells) if heading) + 1 :]):
        cause = "has more cells than there are headings"
        raise InputError("malformed", None, cause, f"Put a cell with {header.delimiter!r} in quotes.")
    if len(cells) <= max(columns["audio"], columns["text"]):
        cause = f"has only {len(cells)} of the {len(header.cells)} cells"
        raise InputError("malformed", None, cause, "Complete the row, or remove it.")
    row = {kind: cells[index] for kind, index in columns.items() if index < len(cells) and cells[index]}

    def seconds(kind: str) -> float:
        return _seconds(row[kind], header.cells[columns[kind]], header.delimiter)

    start = seconds("start") if "start" in row else 0.0
    end = seconds("end") if "end" in row else None
    if end is None and {"start", "duration"} <= row.keys():
        end = start + seconds("duration")
    audio, text, speaker, part = (row.get(kind, "") for kind in ("audio", "text", "speaker", "part"))
    return Entry(path, number, audio, " ".join(text.split()), speaker=speaker, start=start, end=end, part=part)


def _refuse_missing_times(cells: Sequence[str], header: _Header, columns: Mapping[str, int], is_only_row: bool) -> None:
    """A time that was left out is not the recording's edge. Only a recording's one row may go without times."""
    if not {"start", "end"} & columns.keys():
        return
    given = {kind for kind, index in columns.items() if index < len(cells) and cells[index]}
    if is_only_row and not given & {"start", "end"}:
        return
    for kinds in (("start",), ("end", "duration")):
        if given.intersection(kinds):
            continue
        if headings := [header.cells[columns[kind]] for kind in kinds if kind in columns]:
            cause = f"its cell under {headings[0]!r} is empty"
            raise InputError("malformed", None, cause, "Fill in the time, or remove the row.")
        if not is_only_row:
            cause = f"has no {kinds[0]}, though its recording has several rows"
            raise InputError("malformed", None, cause, f"Add the column {kinds[0]!r}.")


def _seconds(cell: str, heading: str, delimiter: str) -> float:
    # Semicolons go with decimal commas. Elsewhere, 1,234 could as well be a thousand and more.
    is_ambiguous = delimiter != ";" and re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", cell)
    if is_ambiguous or not (match := _TIME.fullmatch(cell)):
        cause = f"{heading} is {cell[:40]!r}, which is no clear time"
        raise InputError("malformed", None, cause, "Write it as 75.25 or 0:01:15.25.")
    value = 3600 * int(match[1] or 0) + 60 * int(match[2] or 0) + float(match[3].replace(",", "."))
    return value / 1000 if _plain(heading).endswith("ms") and not match[2] else value
