"""Finding the lexicon and the language model that a corpus brings."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asrhybrid.corpora.records import Listing

_PACKED = r"(?:\.gz|\.xz|\.bz2)?"
_LEXICON = re.compile(rf"(?:.+\.(?:dic|dict|lex)|(?:.*[._-])?(?:lexiconp?|dict|dictionary)(?:\.txt|\.tsv)?){_PACKED}")
_LANGUAGE_MODEL = re.compile(rf".+\.(?:arpa|lm){_PACKED}")


def with_own_models(listing: Listing, files: Sequence[Path]) -> Listing:
    """Add the lone lexicon and ARPA file among `files` to the listing. Of several, none is taken, with a note."""
    lexicon, lexicon_notes = _lone(files, _LEXICON, "lexicon")
    language_model, model_notes = _lone(files, _LANGUAGE_MODEL, "lm")
    notes = (*listing.notes, *lexicon_notes, *model_notes)
    return replace(listing, lexicon=lexicon, language_model=language_model, notes=notes)


def _lone(files: Sequence[Path], name: re.Pattern[str], setting: str) -> tuple[Path | None, list[str]]:
    found = [path for path in files if name.fullmatch(path.name.lower())]
    if len(found) > 1:
        return None, [f"None of {', '.join(map(str, found))} is taken as the corpus's own: choose with {setting}=FILE."]
    return next(iter(found), None), []
