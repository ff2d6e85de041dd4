"""sclite's `trn` transcripts: the tokens, then the utterance's id in brackets."""

import re
from collections.abc import Mapping, Sequence

# Sphinx's decoders put a score after the id. A number in brackets that touches a word is its pronunciation's.
_ID = re.compile(r"(?!(?<=\S)\([0-9]\))\(([^()]+?)(?: -[0-9]+)?\)$")


def format_trn(transcripts: Mapping[str, Sequence[str]]) -> str:
    """A `trn` line for each utterance, in the mapping's order. Spaces and brackets in an id become `_`."""
    return "".join(" ".join([*tokens, f"({_safe_id(name)})"]) + "\n" for name, tokens in transcripts.items())


def split_trn_line(line: str) -> tuple[str, str] | None:
    """A line's id and text, or None if the line does not end with an id."""
    match = _ID.search(line)
    return (match[1].strip(), line[: match.start()].strip()) if match and match[1].strip() else None


def _safe_id(name: str) -> str:
    return re.sub(r"[\s()]", "_", name)
