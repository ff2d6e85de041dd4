"""Files of words without pronunciations: lists, tables of glosses, and the dictionaries of Toolbox and FLEx (LIFT)."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import regex

from asrhybrid.formats.compression import unpacked
from asrhybrid.formats.opening import opened
from asrhybrid.formats.text import Line
from asrhybrid.runtime.errors import InputError, Place

MOST_LIFT_BYTES = 200 * 2**20
WORD_LIST, GLOSSES = "a list of words", "words with glosses, or running text"
TOOLBOX, LIFT = "a Toolbox dictionary", "a LIFT dictionary"

_SAMPLED_LINES = 2000
_LEAST_COUNTED_LINES = 10  # for numbers to be counts, and not phones
_FIELD = re.compile(r"\\([a-z_]\w*)(?:\s+(.*))?")
_HEADWORD_FIELDS = ("lx", "lc", "se", "va")  # lexeme, citation form, subentry, variant
_SEPARATORS = re.compile(r'[\s,;"]+')
_LETTER = regex.compile(r"[\p{L}--\p{Lm}]", regex.VERSION1)
_NO_GLOSS = regex.compile(r"[\d_<\[\u02e5-\u02e9]")  # a tone, or the name of a unit
_LEAST_GLOSS_LETTERS = 4


def kind_of_word_file(lines: Sequence[Line]) -> str | None:
    """What a file seems to be, unless it may be a pronunciation lexicon."""
    if any("<lift" in line.text for line in lines[:10]):
        return LIFT
    sample = lines[:: 1 + len(lines) // _SAMPLED_LINES]
    if 2 * sum(bool(_FIELD.fullmatch(line.text)) for line in sample) > len(sample):
        return TOOLBOX
    rows = [_SEPARATORS.split(line.text.strip(',;"')) for line in sample]
    are_counted = len(rows) >= _LEAST_COUNTED_LINES and all(len(r) == 2 and any(map(str.isdecimal, r)) for r in rows)
    if are_counted or 2 * sum(len(row) == 1 for row in rows) > len(rows):
        return WORD_LIST
    # Phones are short, and a few serve all the words.
    are_many = 10 * len({field for row in rows for field in row[1:]}) > len(rows)
    return GLOSSES if are_many and sum(_has_gloss(*row) for row in rows) > max(1, len(rows) / 3) else None


def toolbox_headwords(path: Path, lines: Sequence[Line]) -> list[str]:
    """The lexemes, citation forms, subentries and variants, without affixes."""
    fields = filter(None, (_FIELD.fullmatch(line.text) for line in lines))
    if not (forms := [field[2] for field in fields if field[1] in _HEADWORD_FIELDS and field[2]]):
        cause = "is a Toolbox file without the field \\lx"
        raise InputError("unusable", path, cause, "Export its words or its text, with one item on each line.")
    return _without_affixes(forms)


def lift_headwords(path: Path) -> list[str]:
    """The lexemes, citation forms and variants in the entries' commonest writing system, without affixes."""
    with opened(path) as packed, unpacked(path, packed) as file:
        content = file.read(MOST_LIFT_BYTES + 1)
    if len(content) > MOST_LIFT_BYTES:
        cause = f"is larger than the {MOST_LIFT_BYTES >> 20} MiB that a LIFT file may be"
        raise InputError("limit", path, cause, "Export only its headwords.")
    try:
        root = ElementTree.fromstring(content, ElementTree.XMLParser(target=_WithoutEntities()))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        place = Place(path, getattr(error, "position", [None])[0])
        raise InputError("malformed", place, f"is damaged, or is not LIFT ({error})", "Export it again.") from error
    systems: dict[str, list[str]] = {}
    for entry in root.iterfind("entry"):
        is_affix = any("fix" in trait.get("value", "") for trait in entry.iterfind("trait[@name='morph-type']"))
        for part in () if is_affix or entry.get("dateDeleted") else ("lexical-unit", "citation", "variant"):
            for form in entry.iterfind(f"{part}/form"):
                texts = ["".join(text.itertext()) for text in form.iterfind("text")]
                systems.setdefault(form.get("lang", ""), []).extend(texts)
    # A pronunciation in IPA, or the name of a sound file, is no spelling.
    spellings = [forms for name, forms in systems.items() if not re.search("fonipa|audio", name)]
    return _without_affixes(max(spellings or [*systems.values()], key=len, default=[]))


class _WithoutEntities(ElementTree.TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ValueError("it has a DOCTYPE")


def _without_affixes(forms: Sequence[str]) -> list[str]:
    return [form for form in map(str.strip, forms) if form and form[0] not in "-=" and form[-1] not in "-="]


def _has_gloss(word: str, *fields: str) -> bool:
    """Units may be long if they are a word's own syllables, one for each of its characters, or those of a noise."""
    are_syllables = "".join(fields).casefold() == word.casefold() or (len(fields) == len(word) and not word.isascii())
    if are_syllables or word.startswith(tuple("<[+!{")):
        return False
    return any(
        (len(_LETTER.findall(field)) >= _LEAST_GLOSS_LETTERS or regex.search(r"\p{Han}", field))
        for field in fields
        if not _NO_GLOSS.search(field)
    )
