"""Scoring a system's transcripts against references: what `asrhybrid score` does."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from asrhybrid.formats import normalise_text
from asrhybrid.formats.alternations import Reference, has_alternations, parse_alternations
from asrhybrid.formats.transcripts import Transcripts
from asrhybrid.runtime.errors import InputError, refuse_if_any
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.ids import pair_ids
from asrhybrid.scoring.sources import Source, name_of, read_source
from asrhybrid.scoring.summary import Score

# The alignment takes a quarter of a byte for each pair of tokens. This is five hours of speech in one utterance.
MOST_TOKENS = 50_000
MOST_CHARACTERS = 400_000

_Tokenise = Callable[[str], Sequence[str]]
_Token = TypeVar("_Token")


def score(reference: Source, hypothesis: Source, *, against: Source | None = None, exact: bool = False) -> Score:
    """Each source is a file, a folder, or a mapping of ids to texts or to lists of tokens.

    `against` is a second system to compare with. `exact` compares tokens as written, without normalising them.
    Faults that leave something to score are listed in the result's `problems`; the others raise `InputError`.
    """
    tokenise: _Tokenise = _as_written if exact else normalise_text
    written = read_source(reference, "reference")
    said = _parsed(written, lambda text, place: parse_alternations(text, place, tokenise))
    if not said:
        refuse_if_any(written.problems)
    unit = "token" if exact else "word"
    result = _score_system(written, said, hypothesis, "hypothesis", tokenise, unit)
    other = None if against is None else _score_system(written, said, against, "second hypothesis", tokenise, unit)
    return replace(
        result,
        against=other,
        problems=(*written.problems, *result.problems, *(other.problems if other else ())),
        notes=(*written.notes, *result.notes, *(other.notes if other else ())),
    )


def _score_system(
    references: Transcripts, said: Mapping[str, Reference], source: Source, role: str, tokenise: _Tokenise, unit: str
) -> Score:
    # A faulty transcript keeps its id, so that its partner is not reported as a second fault.
    reference_ids = dict.fromkeys([*references.texts, *references.unreadable])
    written = read_source(source, role, reference_ids)
    pairs = pair_ids(reference_ids, dict.fromkeys([*written.texts, *written.unreadable]))
    name = name_of(source, role)
    if not pairs:
        (ours, first), (theirs, other) = next(iter(references.texts.items())), next(iter(written.texts.items()))
        raise InputError(
            f"{name}: none of its ids is that of exactly one reference: {other.place} has {theirs!r}, and "
            f"{first.place} has {ours!r}. Give both the same ids, in lines of 'words (id)' or of 'id words'."
        )

    def plain_tokens(text: str, place: str) -> Sequence[str]:
        if has_alternations(text):
            raise InputError(f"{place}: only references may hold alternations. Give the references first.")
        return tokenise(text)

    heard = _parsed(written, plain_tokens)
    paired = set(pairs.values())
    missing = tuple(key for key in said if key not in pairs)
    unreferenced = tuple(key for key in written.texts if key not in paired)
    problems = (
        *written.problems,
        *(
            f"{references.texts[key].place}: {key!r} has no hypothesis in {name}, so its words count as deleted. "
            "Add one, or remove the reference."
            for key in missing
        ),
        *(
            f"{written.texts[key].place}: {key!r} has no reference of its own, and is not scored. "
            "Add one, or correct the id."
            for key in unreferenced
        ),
    )
    alignments = {
        key: align_tokens(tokens, heard.get(pairs[key], ()) if key in pairs else ()) for key, tokens in said.items()
    }
    return Score(unit, alignments, missing, unreferenced, problems, tuple(written.notes))


def _parsed(written: Transcripts, parse: Callable[[str, str], Sequence[_Token]]) -> dict[str, Sequence[_Token]]:
    """The tokens of each text. Those that fail join the problems of `written`."""
    parsed = {}
    for name, (text, place) in written.texts.items():
        try:
            tokens = parse(text, place)
            if len(tokens) > MOST_TOKENS or len(text) > MOST_CHARACTERS:
                raise InputError(
                    f"{place}: is longer than the {MOST_TOKENS:,} words or {MOST_CHARACTERS:,} characters "
                    "that one utterance may have. Split it."
                )
            parsed[name] = tokens
        except InputError as error:
            written.problems.append(str(error))
    return parsed


def _as_written(text: str) -> list[str]:
    # Composed and decomposed accents look the same, and it is the editor that chooses between them.
    return unicodedata.normalize("NFC", text).split()
