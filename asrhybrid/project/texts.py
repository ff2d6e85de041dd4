"""Looking through the texts of all the recordings: for a word, and for the letters that they use."""

import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import Any

import regex

from asrhybrid.project.catalogue import Entry

MOST_MATCHES, MOST_LETTERS = 300, 12


def find_text(entries: Mapping[str, Entry], query: str) -> list[dict[str, Any]]:
    """The phrases that have the query in any letter case, the checked ones first."""
    pattern = regex.compile(r"\s+".join(map(regex.escape, _composed(query).split())) or "(?!)", regex.I | regex.V1)
    found = []
    for name, entry in entries.items():
        for start, end, typed, checked in entry["texts"]:
            if match := pattern.search(text := _composed(typed)):
                around = {"before": text[: match.start()], "match": match[0], "after": text[match.end() :]}
                found.append({"recording": name, "start": start, "end": end, "checked": checked, **around})
    return sorted(found, key=lambda hit: not hit["checked"])[:MOST_MATCHES]


def special_letters(entries: Mapping[str, Entry]) -> list[str]:
    """The commonest letters of checked phrases that an English keyboard lacks, unless the whole script is another."""
    text = _composed(
        " ".join(text for entry in entries.values() for *_, text, checked in entry["texts"][:200] if checked)
    )
    letters = Counter(regex.findall(r"\p{L}\p{M}*", text[:200_000].lower()))
    special = Counter({letter: count for letter, count in letters.items() if not letter.isascii()})
    return [letter for letter, _ in special.most_common(MOST_LETTERS)] * (2 * special.total() < letters.total())


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
