"""Scoring a system's hypotheses against references, for the WER and the CER."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from asrhybrid.corpora.records import Reading
from asrhybrid.formats.alternations import Reference, has_alternations, parse_alternations
from asrhybrid.formats.transcripts import Transcripts, Written
from asrhybrid.runtime.errors import Fault, InputError, Where, collecting, refuse_if_any
from asrhybrid.runtime.progress import counted
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.coverage import Tokenise, covered_text
from asrhybrid.scoring.ids import pair_ids
from asrhybrid.scoring.sources import References, Source, name_of, read_hypotheses, read_references
from asrhybrid.scoring.summary import Score

# The alignment takes a quarter of a byte for each pair of tokens. This is five hours of speech in one utterance.
MOST_TOKENS = 50_000
MOST_CHARACTERS = 400_000

_Token = TypeVar("_Token")


class _System(NamedTuple):
    name: str
    hypotheses: Transcripts
    pairs: Mapping[str, str]  # the hypothesis's id for each reference that has one


def score_transcripts(
    reference: Source, hypothesis: Source, against: Source | None, reading: Reading, tokenise: Tokenise, unit: str
) -> Score:
    """Read both sides, pair their ids, and count the errors of one system or of two."""
    sources = {"hypothesis": hypothesis} | ({} if against is None else {"second hypothesis": against})
    references, systems = _pair(read_references(reference, reading), sources, reading)
    references = _within_met_parts(references, {key for system in systems for key in system.pairs})
    tokens = _parsed(references, lambda text, place: parse_alternations(text, place, tokenise))
    if not tokens:
        refuse_if_any(references.problems)
    scores = [_score_system(references, tokens, system, tokenise, unit) for system in systems]
    return replace(
        scores[0],
        against=None if against is None else scores[1],
        problems=(*references.problems, *(problem for each in scores for problem in each.problems)),
        notes=tuple(dict.fromkeys([*references.notes, *(note for each in scores for note in each.notes)])),
    )


def _pair(
    choices: Sequence[References], sources: Mapping[str, Source], reading: Reading
) -> tuple[References, list[_System]]:
    """Read the hypotheses, and take the first of the `choices` of references that most of them meet."""
    expected = {key for references in choices for key in _ids(references)}
    read = [
        (name_of(source, role), read_hypotheses(source, role, expected, reading)) for role, source in sources.items()
    ]
    paired = (
        (references, [_System(name, found, _pair_ids(references, found, name)) for name, found in read])
        for references in choices
    )
    return max(paired, key=lambda choice: sum(len(system.pairs) for system in choice[1]))


def _pair_ids(references: References, hypotheses: Transcripts, name: str) -> dict[str, str]:
    """One recording's annotations, given as a file, meet a lone reference with times under any name."""
    ours, theirs = _ids(references), _ids(hypotheses)
    timed = [bool(written.phrases) for side in (references, hypotheses) for written in side.texts.values()]
    is_lone = len(ours) == len(theirs) == 1 and timed == [True, True] and os.path.isfile(name)
    return dict(zip(ours, theirs, strict=True)) if is_lone else pair_ids(ours, theirs)


def _ids(transcripts: Transcripts) -> Collection[str]:
    # A faulty transcript keeps its id, so that its partner is not reported as a second fault.
    return dict.fromkeys([*transcripts.texts, *transcripts.unreadable])


def _within_met_parts(references: References, met: Collection[str]) -> References:
    """Leave out the parts of a corpus in which no reference has a hypothesis. Parts may overlap."""
    scored = {parts for key, parts in references.parts.items() if key in met}
    others = {key: parts for key, parts in references.parts.items() if not any(parts >= each for each in scored)}
    if not scored or not others:
        return references
    ours, theirs = (", ".join(sorted(set[str]().union(*parts))) for parts in (scored, others.values()))
    note = f"Only the parts that the hypotheses meet are scored: {ours}. The references of {theirs} are left out."
    texts = {key: text for key, text in references.texts.items() if key not in others}
    return replace(references, texts=texts, notes=[*references.notes, note])


def _score_system(
    references: References, tokens: Mapping[str, Reference], system: _System, tokenise: Tokenise, unit: str
) -> Score:
    name, hypotheses, pairs = system
    if not pairs:
        (ours, first), (theirs, other) = next(iter(references.texts.items())), next(iter(hypotheses.texts.items()))
        examples = f"{other.place} has {theirs!r}, and {first.place} has {ours!r}"
        cause = f"none of its ids is that of exactly one reference: {examples}"
        raise InputError("conflict", name, cause, "Give both the same ids, in lines of 'words (id)' or of 'id words'.")

    def plain_tokens(text: str, place: Where) -> Sequence[str]:
        if has_alternations(text):
            raise InputError("malformed", place, "only references may hold alternations", "Give the references first.")
        return tokenise(text)

    hypotheses = _within_references(references, system, tokenise, unit)
    recognised = _parsed(hypotheses, plain_tokens)
    paired = set(pairs.values())
    missing = tuple(key for key in tokens if key not in pairs)
    unreferenced = tuple(key for key in hypotheses.texts if key not in paired)
    problems = list(hypotheses.problems)
    for key in missing:
        cause = f"{key!r} is missing from {name}, so its words count as deleted"
        problems.append(Fault("missing", references.texts[key].place, cause, "Add one, or remove the reference."))
    for key in unreferenced:
        cause = f"{key!r} has no reference of its own, and is not scored"
        problems.append(Fault("missing", hypotheses.texts[key].place, cause, "Add one, or correct the id."))
    alignments = {
        key: align_tokens(tokens[key], recognised.get(pairs[key], ()) if key in pairs else ())
        for key in counted(tokens, "scoring")
    }
    result = Score(unit, alignments, missing, unreferenced, tuple(problems), tuple(hypotheses.notes))
    if result.counts.insertions <= result.counts.tokens:
        return result
    note = (
        f"{name}: has more insertions ({result.counts.insertions:,}) than the references have {unit}s "
        f"({result.counts.tokens:,}). If they cover only a part of the speech, the error rate is too high. "
        "To score that part alone, give both sides as ELAN files, TextGrids or subtitles."
    )
    return replace(result, notes=(*result.notes, note))


def _within_references(references: References, system: _System, tokenise: Tokenise, unit: str) -> Transcripts:
    """The hypotheses without the words for speech that nobody has transcribed or checked."""
    name, hypotheses, pairs = system
    shortened, words = {}, 0
    for key, reference in references.texts.items():
        if key in pairs and (whole := hypotheses.texts.get(pairs[key])) and reference.phrases:
            text = covered_text(whole, reference.phrases, references.unchecked.get(key, ()), tokenise)
            if (lost := len(tokenise(whole.text)) - len(tokenise(text))) > 0:
                shortened[pairs[key]], words = Written(text, whole.place), words + lost
    if not shortened:
        return hypotheses
    note = (
        f"{name}: {words:,} {unit}(s) are left out, as the references cover only a part of {len(shortened):,} "
        f"recording(s), such as {next(iter(shortened))!r}."
    )
    return replace(hypotheses, texts=hypotheses.texts | shortened, notes=[*hypotheses.notes, note])


def _parsed(written: Transcripts, parse: Callable[[str, Where], Sequence[_Token]]) -> dict[str, Sequence[_Token]]:
    """The tokens of each text. Those that fail join the problems of `written`."""
    parsed = {}
    for name, (text, place, *_) in written.texts.items():
        with collecting(written.problems):
            tokens = parse(text, place)
            if len(tokens) > MOST_TOKENS or len(text) > MOST_CHARACTERS:
                limit = f"{MOST_TOKENS:,} words or {MOST_CHARACTERS:,} characters"
                raise InputError("limit", place, f"is longer than the {limit} that one utterance may have", "Split it.")
            parsed[name] = tokens
    return parsed
