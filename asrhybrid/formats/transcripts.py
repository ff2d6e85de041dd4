"""Reading files of many transcripts: `trn`, Kaldi text, and the CTM and JSON that `transcribe` prints."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from asrhybrid.formats.line_ids import name_in
from asrhybrid.formats.marks import line_mark, without_marks
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.formats.trn import split_trn_line
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, InputError, Place, Where

WITHOUT_ID = {"ids": False}  # in the record, of a file that was written as one recording's own transcript

_MOST_WORDS_IN_AN_ID = 30
_PLAIN_OR_NAMED = "Save the words as plain text, or give the file its own suffix, such as .eaf."
_QUOTED_CELL = re.compile(r'(?<![^\t])"((?:[^"\t]|"")*+)"(?![^\t])')
_TIME = r"[0-9]+(?:\.[0-9]+)?"
_CELL_TIME = r'"?[0-9]+(?:[:.,][0-9]+)*"?'
_TIMED_ROW = re.compile(rf"(?:^|\t){_CELL_TIME}\t{_CELL_TIME}\t.*[^\W\d]|^{_CELL_TIME}\t[^\t]+\t[^\t]*\t{_CELL_TIME}$")
_CTM_LINE = re.compile(rf"(\S+)\s+(\w)\s+([0-9]+\.[0-9]+|0(?=\s+[0-9]+\.))\s+{_TIME}\s+(\S+)(?:\s+-?{_TIME})?")


class Written(NamedTuple):
    """A transcript as it was written, and where."""

    text: str
    place: Where  # the file and line, for messages
    phrases: Sequence[Segment] = ()  # the text piece by piece, if it is a whole recording's and has times
    unchecked: bool = False  # whether it is still the line that a model wrote


@dataclass
class Transcripts:
    """Texts by id, as they were written. What could not be read is in `problems`, and the rest is kept."""

    texts: dict[str, Written] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)  # the ids that are known, but have no usable transcript
    parts: dict[str, frozenset[str]] = field(default_factory=dict)  # the parts of a corpus that each id is in
    problems: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, text: str, place: Where, phrases: Sequence[Segment] = (), unchecked: bool = False) -> None:
        """Add a transcript. If its id is taken by other words, the first is kept and a problem is listed."""
        first = self.texts.setdefault(name, Written(text, place, phrases, unchecked))
        if first.text.split() != text.split():
            cause = f"skipped, as {first.place} has the same id, {name!r}, and other words"
            self.problems.append(Fault("conflict", place, cause, "Keep one of them."))


def read_transcripts(path: Path, is_id: Callable[[str], bool] = lambda _: False) -> Transcripts:
    """Read a file of transcripts, whose form is told from its content.

    `is_id` knows the ids to expect, which settles where an id with spaces ends.
    """
    lines = [line for line in read_lines(path) if not line.text.startswith(";;")]
    found, record = Transcripts(), Record()
    lines, marks = without_marks(path, lines)
    if marks or any(writing.summary == WITHOUT_ID for writing in record.history(path)[-1:]):
        text = "\n".join(line.text for line in lines)
        found.add(path.stem, text, path, unchecked=line_mark("", text) in marks)
        return found
    if not lines:
        return found
    marks = set(record.unchecked(path))
    refuse_markup(path, lines[0])
    rows: Iterator[tuple[int, tuple[str, str] | None]]
    if lines[0].text.startswith('{"'):
        rows, form = ((number, _split_json_line(text)) for number, text in lines), '{"id": "…", "text": "…"}'
    elif _mostly(lines, split_trn_line):
        rows, form = ((number, split_trn_line(text)) for number, text in lines), "the words (id)"
    elif _mostly(lines, _CTM_LINE.fullmatch):
        rows, form = _ctm_rows(lines), "id channel start duration word"
    else:
        _refuse_table(path, lines)
        rows, form = _kaldi_rows([Line(number, _unquoted(text)) for number, text in lines], is_id), "id the words"
        if all(line.text.split(" ")[0].isalpha() for line in lines):
            found.notes.append(
                f"{path}: the first word of each line, such as {lines[0].text.split()[0]!r}, is taken for its id. "
                "If the lines have no ids, add them, or give a folder with one file for each utterance."
            )
    for number, row in rows:
        if row:
            found.add(*row, Place(path, number), unchecked=bool(marks) and line_mark(*row) in marks)
        else:
            cause = "skipped, as it is not in the file's form"
            found.problems.append(Fault("malformed", Place(path, number), cause, f"Write it as: {form}"))
    return found


def refuse_markup(path: Path, first: Line) -> None:
    """Refuse rich text, TextGrids and subtitles, whose markup would be taken for words."""
    if first.text.startswith(("{\\rtf", 'File type = "ooTextFile', "WEBVTT", "<?xml")):
        cause = "is rich text, XML, a TextGrid or subtitles"
        raise InputError("malformed", Place(path, first.number), cause, _PLAIN_OR_NAMED)


def refuse_timed_table(path: Path, lines: Sequence[Line]) -> None:
    """Refuse the tables that ELAN and Praat export, whose tier names and times would be taken for words."""
    if lines and _mostly(lines, _TIMED_ROW.search):
        cause = "is a table of tiers and times, such as ELAN's tab-delimited export"
        remedy = "Put the .eaf file or the TextGrid that it was made from in its place."
        raise InputError("malformed", Place(path, lines[0].number), cause, remedy)


def _mostly(lines: Sequence[Line], fits: Callable[[str], object]) -> bool:
    return 2 * sum(bool(fits(line.text)) for line in lines) > len(lines)


def _refuse_table(path: Path, lines: Sequence[Line]) -> None:
    """Tabs may part words too, but then lines do not have equally many, with spaces between them."""
    tabs = Counter(line.text.count("\t") for line in lines).most_common(1)[0][0]
    rows = [line for line in lines if line.text.count("\t") == tabs]
    for number, text in rows if tabs > 1 and 2 * len(rows) > len(lines) else ():
        cells = list(filter(None, map(str.strip, text.split("\t")[1:])))
        if len(cells) > 1 and any(" " in cell for cell in cells):
            cause = f"has {len(cells) + 1} columns"
            raise InputError("malformed", Place(path, number), cause, "Keep two: the id, then the words.")


def _unquoted(line: str) -> str:
    """Without the quotation marks that spreadsheets put around cells."""
    return _QUOTED_CELL.sub(lambda cell: cell[1].replace('""', '"'), line).strip() or line


def _kaldi_rows(lines: Sequence[Line], is_id: Callable[[str], bool]) -> Iterator[tuple[int, tuple[str, str]]]:
    """An id ends at the first white space, or at the tab where the file has them: then it may hold spaces."""
    heads = [line.text.partition("\t")[0].rstrip() for line in lines if "\t" in line.text]
    # An utterance without words has lost its tab, and has no say in this.
    spaced = any(" " in head for head in heads) and _mostly(lines, lambda text: "\t" in text or is_id(text))
    for number, text in lines:
        head = text.partition("\t")[0].rstrip()
        ends = [word.end() for word in re.finditer(r"\S+", head)][:_MOST_WORDS_IN_AN_ID]
        likeliest_first = [len(head)] * bool(heads) + ends
        end = next((end for end in likeliest_first if is_id(name_in(text[:end]))), len(head) if spaced else ends[0])
        yield number, (name_in(text[:end]), text[end:].strip())


def _ctm_rows(lines: Sequence[Line]) -> Iterator[tuple[int, tuple[str, str] | None]]:
    """A recording's words in the order of time. Where it has several channels, each is an utterance: `call-A`."""
    recordings: dict[str, dict[str, list[tuple[float, int, str]]]] = defaultdict(lambda: defaultdict(list))
    for number, text in lines:
        if match := _CTM_LINE.fullmatch(text):
            recordings[match[1]][match[2]].append((float(match[3]), number, match[4]))
        else:
            yield number, None
    for name, channels in recordings.items():
        for channel, words in channels.items():
            transcript = " ".join(word for *_, word in sorted(words))
            yield words[0][1], (name if len(channels) == 1 else f"{name}-{channel}", transcript)


def _split_json_line(line: str) -> tuple[str, str] | None:
    try:
        record = json.loads(line)
        name, text = record["id"], record["text"]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return (name, text) if isinstance(name, str) and isinstance(text, str) else None
