"""Rows of cells, from CSV and TSV as spreadsheets and scripts save them."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from asrhybrid.formats.text import Line
from asrhybrid.runtime.errors import InputError, Place

DELIMITERS = "\t,;|"

_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_HEADING = re.compile(
    r"(?:(?:head|key)?word|lexeme|lemma|entry|name|query|text|sentence|transcript(?:ion)?)s?", re.IGNORECASE
)
_MOST_TITLE_LINES = 10


def split_rows(path: Path, lines: Sequence[Line], delimiter: str) -> list[tuple[int, list[str]]]:
    """The cells of each row that is not empty, with the number of its first line. Cells are stripped."""
    try:
        rows = _quoted_rows(path, lines, delimiter)
    except InputError:
        if delimiter in ",;":
            raise
        # Common Voice and LJ Speech escape nothing: a quotation mark is part of the sentence, paired or not.
        rows = [(number, [_unquoted(cell) for cell in text.split(delimiter)]) for number, text in lines]
    return [(number, [cell.strip() for cell in cells]) for number, cells in rows if any(map(str.strip, cells))]


def column_of_words(rows: Sequence[tuple[int, list[str]]]) -> list[tuple[int, str]] | None:
    """The cells below a heading such as `word` or `text`, with their line numbers, or None if there is no such."""
    for at, (_, headings) in enumerate(rows[:_MOST_TITLE_LINES]):
        # Further down, `name` may be a gloss. Only a row that is wider than all above it can be the headings.
        is_widest = all(len([*filter(None, above)]) < len(headings) for _, above in rows[:at])
        if is_widest and (named := [index for index, cell in enumerate(headings) if _HEADING.fullmatch(cell)]):
            return [(number, cell) for number, cells in rows[at + 1 :] for cell in cells[named[0] :][:1]]
    return None


def _quoted_rows(path: Path, lines: Sequence[Line], delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader((line.text + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    remedy = 'Put the whole cell in quotes and double those within it: "say ""yes""".'
    rows: list[tuple[int, list[str]]] = []
    first = 0
    try:
        for cells in reader:
            if rows and any(_holds_a_row(cell, delimiter, len(rows[0][1])) for cell in cells):
                raise csv.Error("a quotation mark is not closed until a later row")
            rows.append((lines[first].number, cells))
            first = reader.line_num
    except csv.Error as error:
        cause = f"cannot be split into cells ({error})"
        raise InputError("malformed", Place(path, lines[first].number), cause, remedy) from error
    return rows


def _holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    """Sentences have commas of their own, so with those it takes a file's name to tell."""
    if "\n" not in cell or cell.count(delimiter) < width - 1:
        return False
    return delimiter not in ",;" or bool(re.search(rf"\w\.\w{{3,4}}[{delimiter}\n]", cell))


def _unquoted(cell: str) -> str:
    return match[1].replace('""', '"') if (match := _QUOTED.fullmatch(cell.strip())) else cell
