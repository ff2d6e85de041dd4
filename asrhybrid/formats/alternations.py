"""sclite's alternations, `{ okay / o k / @ }`: any one of the choices is right, and `@` stands for no word."""

import re
from collections.abc import Callable, Sequence
from enum import Enum

from asrhybrid.runtime.errors import InputError, Where


class Mark(Enum):
    """A piece of an alternation's syntax, among a reference's tokens."""

    OPEN = "{"
    OR = "/"
    CLOSE = "}"
    NOTHING = "@"


Reference = Sequence[str | Mark]

MOST_DEPTH = 20

# Braces and `@` are phones in X-SAMPA, so it takes a slash after a brace to make an alternation.
_ALTERNATION = re.compile(r"\{[^{}/]*/")
_PIECE = re.compile(r"([{}/]|(?<![^\s{}/])@(?![^\s{}/]))")


def has_alternations(text: str) -> bool:
    return bool(_ALTERNATION.search(text))


def parse_alternations(text: str, place: Where, tokenise: Callable[[str], Sequence[str]]) -> Reference:
    """The tokens of a reference, with marks that nest properly and leave no choice empty.

    `place` starts each message.
    """
    if not has_alternations(text):
        return tokenise(text)
    parsed: list[str | Mark] = []
    depth, stretch = 0, ""
    for index, piece in enumerate(_PIECE.split(text)):
        if index % 2 == 0 or (not depth and piece in "/@"):
            stretch += piece
            continue
        mark = Mark(piece)
        parsed += tokenise(stretch)
        if mark in (Mark.OR, Mark.CLOSE) and depth and parsed[-1] in (Mark.OPEN, Mark.OR):
            if not stretch.strip():
                cause = "an alternation has an empty choice"
                raise InputError("malformed", place, cause, "Write @ for no word: { uh / @ }.")
            parsed.append(Mark.NOTHING)  # the choice was punctuation or silence
        parsed.append(mark)
        depth, stretch = depth + (mark is Mark.OPEN) - (mark is Mark.CLOSE), ""
        if depth > MOST_DEPTH:
            cause = f"alternations are nested over {MOST_DEPTH} deep"
            raise InputError("limit", place, cause, "Close each with a brace.")
        if depth < 0:
            break
    if depth:
        raise InputError("malformed", place, "the braces do not pair up", "Write each alternation as { one / other }.")
    return [*parsed, *tokenise(stretch)]
