"""Orthography files: a grapheme on each line, and perhaps its phones after it. Elpis's `letter_to_sound.txt` is one."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from asrhybrid.formats.orthography import UNICODE, Orthography
from asrhybrid.formats.text import read_lines, split_fields
from asrhybrid.runtime.errors import InputError, refuse_if_any

MOST_GRAPHEMES = 20_000
MOST_LETTERS, MOST_PHONES = 8, 8  # of one grapheme

_COMMENT = re.compile(r"(?<!\\)#.*")
_HEADING = re.compile(r"(?:grapheme|letter|orthograph|character)\w*(?:\W+\w+)*", re.IGNORECASE)
_QUOTED_CELL = re.compile(r'(?<![^\t])"((?:[^"\t]|"")+)"(?![^\t])')
_TABLE_ROW = re.compile(r"[^\s,;]+[,;]|[,;][,;]")
_EXAMPLE = "Write one grapheme on each line, and any phones after it with spaces between: 'ch t ʃ'."


def open_orthography(file: Path | None, language: str | None, otherwise: Orthography = UNICODE) -> Orthography:
    """The orthography of a file and a language. What is not given is taken from `otherwise`."""
    language = otherwise.language if language is None else language.replace("_", "-")
    if file is None:
        return replace(otherwise, language=language)
    return Orthography(read_graphemes(file.expanduser()), language)


def read_graphemes(path: Path) -> dict[str, tuple[str, ...]]:
    """Read each grapheme with its phones. `#` starts a comment, and `\\#` is the mark itself."""
    rows = []
    for number, text in read_lines(path, keep_tabs=True):
        text = _COMMENT.sub("", _QUOTED_CELL.sub(lambda cell: cell[1].replace('""', '"'), text)).replace("\\#", "#")
        if text.strip() and not _HEADING.fullmatch(text.strip()):
            rows.append((number, unicodedata.normalize("NFC", text.strip())))
        if len(rows) > MOST_GRAPHEMES:
            raise InputError(f"{path}: has more than {MOST_GRAPHEMES:,} graphemes. If it is a lexicon, give it as one.")
    if not rows:
        raise InputError(f"{path}: holds no graphemes. {_EXAMPLE}")
    if 2 * sum(bool(_TABLE_ROW.match(text)) for _, text in rows) > len(rows):
        raise InputError(f"{path}:{rows[0][0]}: has commas or semicolons between columns. {_EXAMPLE}")

    graphemes: dict[str, tuple[str, ...]] = {}
    problems = []
    for number, text in rows:
        grapheme, *phones = split_fields(text)
        grapheme = grapheme.removeprefix("◌") or grapheme  # people show an accent on a dotted circle
        if any(mark.isspace() for field in (grapheme, *phones) for mark in field):
            problems.append(f"{path}:{number}: has a no-break space, or the like. Type an ordinary space.")
        elif len(grapheme) > MOST_LETTERS or len(phones) > MOST_PHONES:
            problems.append(f"{path}:{number}: {text[:60]!r} is too long for one grapheme. {_EXAMPLE}")
        elif graphemes.setdefault(grapheme, tuple(phones)) != tuple(phones):
            problems.append(
                f"{path}:{number}: {grapheme!r} has other phones on an earlier line. Keep one line, and give the "
                "words in which it sounds otherwise in a lexicon."
            )
    refuse_if_any(problems)
    return graphemes
