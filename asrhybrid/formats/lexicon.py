"""Pronunciation lexicons as CMUdict, Sphinx, Kaldi and the Montreal Forced Aligner write them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from sys import intern
from typing import NamedTuple

from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.spelling.words import without_variant_numbers
from asrhybrid.formats.text import Line, read_lines, split_fields
from asrhybrid.formats.word_lists import kind_of_word_file
from asrhybrid.runtime.errors import Fault, InputError, Place, refuse_if_any


class Pronunciation(NamedTuple):
    """One sequence of phones for a word, with its probability."""

    phones: tuple[str, ...]
    probability: float = 1.0


Lexicon = Mapping[str, Sequence[Pronunciation]]

# Whole numbers are left out: X-SAMPA and many home-made phone sets use them as phones.
_FRACTION = re.compile(r"[-+]?(?:(?:[0-9]+[.,][0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|[0-9]+e[-+][0-9]+)", re.IGNORECASE)
_COMMENT = re.compile(r"^(?:;;|//|#[#\s]|#$).*|\s#(?![0-9]).*")  # `#1` is one of Kaldi's symbols
_HEADING = re.compile(r"words?\s+(?:prob\w*\s+)?(?:pron\w*|phones|phonemes|transcription)", re.IGNORECASE)
_TABLE_ROW = re.compile(r'[^\s,;]+[,;]\S|"[^"\s]+"\s+"')
_LIST = re.compile(r"""[(\[]+ ?u?['"].*['"],? ?[)\]]+,?|[(\[]+[^\s,]+(?:, ?[^\s,]+)+[)\]]""")
_SILENCE_COLUMNS = 3
_EXAMPLE = "Write the word, then its phones, with spaces between: 'one W AH N'."


def read_lexicon(path: Path, orthography: Orthography = UNICODE) -> dict[str, tuple[Pronunciation, ...]]:
    """Read a lexicon: pronunciations by normalised word, in the file's order, with the phones exactly as written."""
    return collect_lexicon((orthography.word(word), entry) for word, entry in read_lexicon_entries(path))


def read_lexicon_entries(path: Path) -> list[tuple[str, Pronunciation]]:
    """Each line's word and pronunciation, repeats too, with the word as written but for its variant number."""
    lines = _without_tight_comments(list(_entry_lines(path)))
    if not lines:
        raise InputError("malformed", path, "holds no pronunciations", _EXAMPLE)
    _refuse_other_kinds(path, lines)
    if 2 * sum(bool(_TABLE_ROW.match(line.text)) for line in lines) > len(lines):
        cause = "has commas, semicolons or quotes between columns"
        raise InputError("malformed", Place(path, lines[0].number), cause, _EXAMPLE)
    columns = _number_columns(lines)
    entries, problems = [], []
    for number, text in lines:
        try:
            entries.append(_parse_entry(text, columns))
        except InputError as error:
            problems.extend(error.at(Place(path, number)))
    refuse_if_any(problems or _misplaced_spaces(path, lines, entries))
    return entries


def collect_lexicon(entries: Iterable[tuple[str, Pronunciation]]) -> dict[str, tuple[Pronunciation, ...]]:
    """Group pronunciations by word. A pronunciation that a word has twice is kept once, with the higher probability."""
    lexicon: dict[str, tuple[Pronunciation, ...]] = {}
    for word, new in entries:
        known = lexicon.get(word, ())
        if known and any(old.phones == new.phones for old in known):
            lexicon[word] = tuple(max(old, new) if old.phones == new.phones else old for old in known)
        else:
            lexicon[word] = (*known, new)
    return lexicon


def _refuse_other_kinds(path: Path, lines: Sequence[Line]) -> None:
    if any(line.text == "\\1-grams:" for line in lines[:100]):
        remedy = "Name it with --lm, or lm= in training."
        raise InputError("unusable", path, "seems to be an ARPA language model", remedy)
    if kind := kind_of_word_file(lines):
        remedy = (
            "To have its words recognised, name it with transcribe --text, or text= in training. A lexicon is "
            f"optional, and gives sounds. {_EXAMPLE}"
        )
        raise InputError("unusable", path, f"seems to be {kind}, and not pronunciations", remedy)


def _entry_lines(path: Path) -> Iterator[Line]:
    for line in read_lines(path):
        if "#" in line.text or line.text[0] in ";/":
            line = Line(line.number, _COMMENT.sub("", line.text))
        if line.text and not _HEADING.fullmatch(line.text):
            yield line


def _without_tight_comments(lines: list[Line]) -> list[Line]:
    """`#note to self` is a comment, but `#HASH-MARK HH AE1 SH M AA2 R K` is an entry: it has other lines' phones."""
    if not any(text[0] == "#" for _, text in lines):
        return lines
    known = {field for _, text in lines if text[0] != "#" for field in text.split()[1:]}

    def is_entry(text: str) -> bool:
        fields = text.split()[1:]
        return bool(fields) and (bool(_FRACTION.fullmatch(fields[0])) or known.issuperset(fields))

    return [line for line in lines if line.text[0] != "#" or is_entry(line.text)]


def _number_columns(lines: Sequence[Line]) -> int:
    """The most numbers that stand between a word and its phones: none, a probability, or those of silence too."""
    seconds, thirds = set(), set()
    for line in lines:
        fields = split_fields(line.text)
        seconds.update(fields[1:2])
        thirds.update(fields[2:3])
    if seconds != {"1"} and not any(map(_FRACTION.fullmatch, seconds)):
        return 0
    return 1 + _SILENCE_COLUMNS if any(map(_FRACTION.fullmatch, thirds)) else 1


def _parse_entry(text: str, columns: int) -> tuple[str, Pronunciation]:
    word, *phones = split_fields(text)
    if _LIST.fullmatch(" ".join(phones)):
        cause = f"{word[:60]!r} has its phones in brackets and quotes, as a program prints them"
        raise InputError("malformed", None, cause, _EXAMPLE)
    probability = 1.0
    if columns and phones and _is_number(phones[0]):
        probability = float(phones[0].replace(",", "."))
        if not 0 < probability <= 1:
            cause = f"{word!r} has a probability of {phones[0]}"
            raise InputError("malformed", None, cause, "Give one above 0 and at most 1.")
        phones = phones[columns if all(map(_is_number, phones[:columns])) else 1 :]
        if phones and _FRACTION.fullmatch(phones[0]):
            remedy = "Put no number, one or four before the phones."
            raise InputError("malformed", None, f"{word!r} has {phones[0]} for a phone", remedy)
    elif "\t" in text:
        _check_cells([cell.strip() for cell in text.split("\t") if cell.strip()])
    if not phones:
        raise InputError("malformed", None, f"{word[:60]!r} has no phones", _EXAMPLE)
    return without_variant_numbers(word), Pronunciation(tuple(map(intern, phones)), probability)


def _misplaced_spaces(path: Path, lines: Sequence[Line], entries: Sequence[tuple[str, Pronunciation]]) -> list[Fault]:
    """A no-break space may be part of a word. Before or among the phones, it was meant to part them."""
    odd = [(line, *entry) for line, entry in zip(lines, entries, strict=True) if not line.text.isascii()]
    known = {phone for _, entry in entries for phone in entry.phones} if odd else set()
    return [
        Fault("malformed", Place(path, line.number), "has a no-break space beside a phone", "Type an ordinary space.")
        for line, word, (phones, _) in odd
        if len(" ".join(phones).split()) != len(phones) or known.intersection(word.split()[1:][-1:])
    ]


def _check_cells(cells: Sequence[str]) -> None:
    """Tabs show where a spreadsheet's columns were, and so that some of the text is not phones."""
    if len(cells) == 2 and " " in cells[0]:
        remedy = "Start with one, or join a phrase with '_'."
        raise InputError("malformed", None, f"{cells[0][:60]!r} is more than one word", remedy)
    if len(cells) == 3 and " " in cells[1]:
        cause = f"{cells[2][:60]!r} is in a column after the phones"
        raise InputError("malformed", None, cause, "Remove it, or put '#' before it.")


def _is_number(field: str) -> bool:
    return field.isdecimal() or bool(_FRACTION.fullmatch(field))
