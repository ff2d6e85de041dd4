"""What is searched for: words, parts of words and phrases, as typed or in a file."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from asrhybrid.formats.lists.delimited import DELIMITERS, column_of_words, split_rows
from asrhybrid.formats.spelling.orthography import Orthography
from asrhybrid.formats.text import read_lines
from asrhybrid.keywords.spotter import Chain, Spotter
from asrhybrid.runtime.errors import InputError, Place, Where

MOST_CHARACTERS, MOST_QUERIES = 200, 10_000

Pronounce = Callable[[str], Sequence[Sequence[str]]]  # from a normalised word to its pronunciations


class Query(NamedTuple):
    """A query as typed, and as it would stand in a normalised transcript. The model has no units for `strange`."""

    typed: str
    normal: str
    chains: Sequence[Chain]
    strange: Sequence[str]


def read_queries(path: Path) -> dict[str, Where]:
    """Read a query from each line, with its place. `#` starts a line of comment.

    A table has them under a heading such as `word`, or else in its first column.
    """
    lines = [line for line in read_lines(path, keep_tabs=True) if not line.text.lstrip().startswith("#")]
    delimiters = DELIMITERS if path.suffix.lower() == ".csv" else "\t"
    firsts = (re.search(f"[{delimiters}]", re.sub('"[^"]*"', "", line.text)) for line in lines)
    rows = split_rows(path, lines, mode([first[0] for first in firsts if first] or "\t"))
    has_columns = path.suffix.lower() in (".csv", ".tsv") or any(cells[1:] for _, cells in rows)
    if not has_columns or (column := column_of_words(rows)) is None:
        column = [(number, cells[0]) for number, cells in rows]
    return {cell: Place(path, number) for number, cell in column if cell}


def parse_query(typed: str, place: Where, spotter: Spotter, orthography: Orthography, pronounce: Pronounce) -> Query:
    """Spell a query as the model's transcripts were spelt. One that the model cannot say is refused."""
    shown = repr(typed[:40])
    if len(typed) > MOST_CHARACTERS:
        cause = f"{shown} is longer than the {MOST_CHARACTERS} characters that a query may be"
        raise InputError("limit", place, cause, "Give one word or phrase to a line.")
    words = orthography.words(typed.replace("*", " "))
    spoken = list(map(pronounce, words))
    if not (spoken and all(spoken)):
        remedy = "Spell it as it sounds, or give its pronunciation with --lexicon FILE."
        raise InputError("unusable", place, f"{shown} has no pronunciation", remedy)
    phones = [phone for pronunciations in spoken for phone in pronunciations[0]]
    strange = [phone for phone in phones if spotter.nearest(phone) is None]
    if 3 * len(strange) > len(phones):
        cause = f"the model has not learnt these letters of {shown}: {' '.join(dict.fromkeys(strange))}"
        raise InputError("unusable", place, cause, "Spell it as the model's transcripts would.")
    return Query(typed, " ".join(words), spotter.chains(spoken), list(dict.fromkeys(strange)))
