"""Tables that spreadsheets open without taking a cell's text for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from asrhybrid.formats.annotations.tiers import writable
from asrhybrid.runtime.files import encodable

BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel reads UTF-8 as a legacy encoding.

# A sign alone, such as SAMPA's `@`, is no formula. Apostrophes before a formula count, so that escaping can be undone.
_FORMULA = re.compile(r"['\s]*[-=+@\uff0d\uff1d\uff0b\uff20]\s*\S")

Cell = str | float | None


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would compute."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def format_csv(rows: Iterable[Sequence[Cell]]) -> str:
    """Write a line for each row, with text in quotes and numbers bare. None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        writer.writerow(as_text(_on_one_line(cell)) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()


def format_tsv(rows: Iterable[Sequence[Cell]]) -> str:
    """The same with tabs between the cells, and with quotes only around text that holds some."""
    text = io.StringIO()
    safe = ([as_text(_on_one_line(cell)) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(safe)
    return text.getvalue()


def format_table(rows: Iterable[Sequence[Cell]], out: Path | None) -> str:
    """A table for a stream or for the file `out`. It has tabs, unless the name makes a spreadsheet expect commas."""
    if out is None:
        return format_tsv(rows)
    return BYTE_ORDER_MARK + (format_csv if out.suffix.lower() == ".csv" else format_tsv)(rows)


def _on_one_line(text: str) -> str:
    return " ".join(writable(encodable(text)).replace("\t", " ").splitlines())
