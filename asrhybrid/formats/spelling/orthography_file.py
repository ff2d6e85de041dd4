"""Orthography files: a grapheme on each line, and perhaps its phones after it. Elpis's `letter_to_sound.txt` is one."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.spelling.tones import RAISED_DIGITS, with_digits_as_marks
from asrhybrid.formats.text import read_lines, split_fields
from asrhybrid.runtime.errors import Fault, InputError, Place, collecting, refuse_if_any

MOST_GRAPHEMES = 20_000
MOST_LETTERS, MOST_PHONES = 8, 3  # of one grapheme; one of a syllabary may have a phone more

_COMMENT = re.compile(r"(?<!\\)#.*")
_HEADING = re.compile(r"(?:grapheme|letter|orthograph|character|spelling)\w*(?:\W+\w+)*", re.IGNORECASE)
_SOUNDS_FIRST = re.compile(r"(?:phone|ipa|sound|pronunciation)\w*(?:\W+\w+)+", re.IGNORECASE)
_BRACKETED = re.compile(r"/(.+)/|\[(.+)\]")
_ARROWS = ("=", "->", "=>", "→", ">")
_QUOTED_CELL = re.compile(r'(?<![^\t])"((?:[^"\t]|"")+)"(?![^\t])')
_TABLE_ROW = re.compile(r"[^\s,;]+[,;]\s*\S|[,;][,;]")
_EXAMPLE = "Write one grapheme on each line, and any phones after it with spaces between: 'ch t ʃ'."


def open_orthography(file: Path | None, language: str | None, otherwise: Orthography = UNICODE) -> Orthography:
    """The orthography of a file and a language. What is not given is taken from `otherwise`."""
    language = otherwise.language if language is None else language.replace("_", "-")
    if file is None:
        return replace(otherwise, language=language)
    # A model that has found its digits to be tones holds more than the file that it was trained with.
    marks = {digit: mark for digit, mark in RAISED_DIGITS.items() if tuple(otherwise.graphemes.get(digit, ())) == mark}
    return Orthography(with_digits_as_marks(read_graphemes(file.expanduser()), marks), language)


def read_graphemes(path: Path) -> dict[str, tuple[str, ...]]:
    """Read each grapheme with its phones. `#` starts a comment, and `\\#` is the mark itself."""
    rows = []
    for number, text in read_lines(path, keep_tabs=True):
        text = _COMMENT.sub("", _QUOTED_CELL.sub(lambda cell: cell[1].replace('""', '"'), text)).replace("\\#", "#")
        if text.strip() and not _HEADING.fullmatch(text.strip()):
            rows.append((number, unicodedata.normalize("NFC", text.strip())))
        if len(rows) > MOST_GRAPHEMES:
            cause = f"has more than {MOST_GRAPHEMES:,} graphemes"
            raise InputError("limit", path, cause, "If it is a lexicon, give it as one.")
    if not rows:
        raise InputError("malformed", path, "holds no graphemes", _EXAMPLE)
    graphemes: dict[str, tuple[str, ...]] = {}
    problems: list[Fault] = []
    for number, text in rows:
        with collecting(problems, Place(path, number)):
            grapheme, phones = _parse_row(text)
            if graphemes.setdefault(grapheme, phones) != phones:
                remedy = "Keep one line, and give the words in which it sounds otherwise in a lexicon."
                raise InputError("malformed", None, f"{grapheme!r} has other phones on an earlier line", remedy)
    refuse_if_any(problems)
    if len(pairs := [each for each, phones in graphemes.items() if phones[:1] == (each.lower(),) != (each,)]) > 2:
        cause = f"gives capitals beside their small letters, as in '{pairs[0]} {pairs[0].lower()}'"
        remedy = "Keep the small ones alone, since a capital that is listed is a letter of its own."
        raise InputError("malformed", path, cause, remedy)
    return graphemes


def _parse_row(text: str) -> tuple[str, tuple[str, ...]]:
    cells = [cell for cell in text.split("\t") if cell.strip()]
    if _TABLE_ROW.match(text):
        raise InputError("malformed", None, "has commas or semicolons between columns", _EXAMPLE)
    if _SOUNDS_FIRST.fullmatch(text):
        raise InputError("malformed", None, "has the sounds in its first column", "Put the graphemes first.")
    if len(cells) > 2 and (len(cells[2]) > 3 or " " in "".join(cells[1:])):
        cause = f"{cells[2][:40]!r} is in a column after the phones"
        raise InputError("malformed", None, cause, "Remove it, or put '#' before it.")
    grapheme, *phones = split_fields(text)
    phones = phones[1:] if len(phones) > 1 and phones[0] in _ARROWS else phones
    if match := _BRACKETED.fullmatch(" ".join(phones)):
        phones = split_fields(match[1] or match[2])
    if any(mark.isspace() for field in (grapheme, *phones) for mark in field):
        raise InputError("malformed", None, "has a no-break space, or the like", "Type an ordinary space.")
    if len(grapheme) > MOST_LETTERS or len(phones) > MOST_PHONES + (not grapheme.isascii()):
        raise InputError("malformed", None, f"{text[:60]!r} is too long for one grapheme", _EXAMPLE)
    return grapheme.removeprefix("◌") or grapheme, tuple(phones)  # people show an accent on a dotted circle
