"""Text without speech, for a language model: running text, lists of words, dictionaries, and transcripts."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from asrhybrid.corpora.layouts.detection import list_corpus
from asrhybrid.corpora.records import Reading
from asrhybrid.corpora.tiers.utterances import read_tiers
from asrhybrid.formats import Orthography, read_lexicon_entries
from asrhybrid.formats.annotations.reading import has_times
from asrhybrid.formats.arpa import is_arpa
from asrhybrid.formats.lists.delimited import column_of_words, split_rows
from asrhybrid.formats.lists.table import is_table, read_table
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.formats.word_lists import LIFT, TOOLBOX, kind_of_word_file, lift_headwords, toolbox_headwords
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, InputError, refuse_if_any

MOST_WORDS_IN_AN_ITEM = 2.5  # on average, in a list of names or words
MOST_PHONE_LETTERS = 2.5  # on average

_SAMPLED_LINES = 2000
_LIKE_AN_ID = re.compile(r"[\d/\\_]")


class Text(NamedTuple):
    """The normalised words of each line or entry. In one that `is_list`, their order and their counts mean nothing."""

    sentences: Sequence[tuple[str, ...]]
    is_list: bool

    @property
    def words(self) -> set[str]:
        return {word for sentence in self.sentences for word in sentence}


def read_text(path: Path, orthography: Orthography) -> Text:
    """Read a file of any kind that holds words, or the checked transcripts of a corpus's folder."""
    read = (
        tuple(word for word in orthography.words(item) if not is_marker(word)) for item in _items(path, orthography)
    )
    if not (sentences := list(filter(None, read))):
        remedy = "Give a text, a list with a word or a name on each line, or a dictionary."
        raise InputError("unusable", path, "holds no words, or only unchecked ones", remedy)
    return Text(sentences, sum(map(len, sentences)) < MOST_WORDS_IN_AN_ITEM * len(sentences))


def _items(path: Path, orthography: Orthography) -> Sequence[str]:
    if path.is_dir():
        listing = list_corpus(path, Reading(orthography))
        refuse_if_any(listing.problems)
        return [utterance.typed for utterance in listing.parts.get("train", ())]
    if has_times(path):
        return [utterance.typed for utterance in read_tiers(path, path, "", Reading(orthography), Record()).checked]
    if path.suffix.lower() == ".lift":  # It may be one long line.
        return lift_headwords(path)
    if is_arpa(path):
        raise InputError("setting", path, "is an ARPA model", "Name it with --lm or lm=, or give a text.")
    with closing(read_lines(path, keep_tabs=True)) as stream:
        lines = list(islice(stream, 1))
        if lines and lines[0].text.startswith(("{\\rtf", "<!DOCTYPE", "<html")):
            raise InputError("malformed", path, "is rich text or a web page", "Save it as plain text.")
        lines += stream
    if (kind := lines and kind_of_word_file(lines)) == LIFT:
        return lift_headwords(path)
    if kind == TOOLBOX:
        return toolbox_headwords(path, lines)
    if lines and lines[0].text.startswith("<?xml"):
        raise InputError("malformed", path, "is XML, but not LIFT", "Export it as LIFT, or as plain text.")
    if kind is None and _has_phones(lines):
        return list(dict.fromkeys(word for word, _ in read_lexicon_entries(path)))
    return _column(path, lines) or [line.text for line in lines if not line.text.startswith("#")]


def _has_phones(lines: Sequence[Line]) -> bool:
    """Whether each line's first word is followed by short units alone, and not by other words like it."""
    rows = [line.text.split() for line in lines[:: 1 + len(lines) // _SAMPLED_LINES]]
    words, units = [row[0] for row in rows if row], [unit for row in rows for unit in row[1:] if "." not in unit]
    if len(units) <= len(words) or 2 * len(set(words)) <= len(words):  # Speakers' labels come again and again.
        return False
    return fmean(map(len, units)) < min(MOST_PHONE_LETTERS, 0.6 * fmean(map(len, words)))


def _column(path: Path, lines: Sequence[Line]) -> list[str]:
    """A table's words: those under a telling heading, or else its first column that is not of ids, counts or labels."""
    shares = Counter({mark: sum(mark in line.text for line in lines) for mark in "\t;,"})
    if 2 * shares["\t"] > len(lines):
        delimiter = "\t"
    elif len(lines) > 1 and path.suffix.lower() in (".csv", ".tsv"):
        [(delimiter, _)] = shares.most_common(1)
    else:
        return []
    if is_table(path):
        problems: list[Fault] = []
        entries = read_table(path, problems)
        refuse_if_any(problems)
        return [entry.text for entry in entries]
    numbered = split_rows(path, lines, delimiter)
    if (headed := column_of_words(numbered)) is not None:
        return [cell for _, cell in headed]
    rows = [cells for _, cells in numbered]
    for index in range(max(map(len, rows), default=0)):
        column = [cell for cells in rows for cell in cells[index:][:1] if cell]
        if 2 * len({cell for cell in column if " " in cell or not _LIKE_AN_ID.search(cell)}) > len(rows):
            return column
    raise InputError(
        "ambiguous", path, "is a table with no clear column of words", "Head that column 'word' or 'text'."
    )
