"""Scoring a system's hypotheses against references: what `asrhybrid score` does."""

import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from asrhybrid.corpora.records import AS_USUAL, Reading
from asrhybrid.formats.alternations import Reference, has_alternations, parse_alternations
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.spelling.tones import without_tones
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.formats.transcripts import Transcripts, Written
from asrhybrid.runtime.errors import Fault, InputError, Where, refuse_if_any
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.ids import pair_ids
from asrhybrid.scoring.sources import Source, name_of, read_hypotheses, read_references
from asrhybrid.scoring.summary import Score

# The alignment takes a quarter of a byte for each pair of tokens. This is five hours of speech in one utterance.
MOST_TOKENS = 50_000
MOST_CHARACTERS = 400_000
# A longer gap between a reference's annotations is taken to be untranscribed, and not to be a pause.
MOST_PAUSE_SECONDS = 30.0

_Tokenise = Callable[[str], Sequence[str]]
_Token = TypeVar("_Token")


class _System(NamedTuple):
    name: str
    hypotheses: Transcripts
    pairs: Mapping[str, str]  # the hypothesis's id for each reference that has one


def score(
    reference: Source,
    hypothesis: Source,
    *,
    against: Source | None = None,
    exact: bool = False,
    reading: Reading = AS_USUAL,
    marks: bool = True,
    tones: bool = True,
    split_hyphens: bool = False,
) -> Score:
    """Count the errors of the hypotheses against the references, for the WER and the CER.

    Each source is a file, a folder, or a mapping of ids to texts or to lists of tokens. `reference` may be a corpus.
    `against` is a second system to compare with. `exact` compares tokens as written, without normalising them.
    `reading` has the orthography and the tiers. `marks=False` leaves out `[noise]` and the like, `tones=False` the
    marks of tone and stress, and `split_hyphens` counts `worn-out` as two words.
    Where both sides have times, only the phrases within the part that the reference covers are scored.
    Faults that leave something to score are listed in the result's `problems`; the others raise `InputError`.
    """

    def tokenise(text: str) -> Sequence[str]:
        words = _as_written(text) if exact else reading.orthography.words(text)
        if not marks:
            words = [word for word in words if not is_marker(word)]
        if split_hyphens:
            words = [part for word in words for part in ([word] if is_marker(word) else word.split("-")) if part]
        if not tones:
            words = [bare for word in words if (bare := without_tones(word, reading.orthography.primary_language))]
        return words

    sources = {"hypothesis": hypothesis} | ({} if against is None else {"second hypothesis": against})
    references, systems = _pair(read_references(reference, reading), sources, reading)
    references = _within_met_parts(references, {key for system in systems for key in system.pairs})
    tokens = _parsed(references, lambda text, place: parse_alternations(text, place, tokenise))
    if not tokens:
        refuse_if_any(references.problems)
    scores = [_score_system(references, tokens, system, tokenise, "token" if exact else "word") for system in systems]
    return replace(
        scores[0],
        against=None if against is None else scores[1],
        problems=(*references.problems, *(problem for each in scores for problem in each.problems)),
        notes=tuple(dict.fromkeys([*references.notes, *(note for each in scores for note in each.notes)])),
    )


def _pair(
    choices: Sequence[Transcripts], sources: Mapping[str, Source], reading: Reading
) -> tuple[Transcripts, list[_System]]:
    """Read the hypotheses, and take the first of the `choices` of references that most of them meet."""
    expected = {key for references in choices for key in _ids(references)}
    read = [
        (name_of(source, role), read_hypotheses(source, role, expected, reading)) for role, source in sources.items()
    ]
    paired = (
        (references, [_System(name, found, pair_ids(_ids(references), _ids(found))) for name, found in read])
        for references in choices
    )
    return max(paired, key=lambda choice: sum(len(system.pairs) for system in choice[1]))


def _ids(transcripts: Transcripts) -> Collection[str]:
    # A faulty transcript keeps its id, so that its partner is not reported as a second fault.
    return dict.fromkeys([*transcripts.texts, *transcripts.unreadable])


def _within_met_parts(references: Transcripts, met: Collection[str]) -> Transcripts:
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
    references: Transcripts, tokens: Mapping[str, Reference], system: _System, tokenise: _Tokenise, unit: str
) -> Score:
    name, hypotheses, pairs = system
    if not pairs:
        (ours, first), (theirs, other) = next(iter(references.texts.items())), next(iter(hypotheses.texts.items()))
        raise InputError(
            "conflict",
            name,
            f"none of its ids is that of exactly one reference: {other.place} has {theirs!r}, and {first.place} has "
            f"{ours!r}",
            "Give both the same ids, in lines of 'words (id)' or of 'id words'.",
        )

    def plain_tokens(text: str, place: Where) -> Sequence[str]:
        if has_alternations(text):
            raise InputError("malformed", place, "only references may hold alternations", "Give the references first.")
        return tokenise(text)

    hypotheses = _within_covered_times(references, system, tokenise, unit)
    recognised = _parsed(hypotheses, plain_tokens)
    paired = set(pairs.values())
    missing = tuple(key for key in tokens if key not in pairs)
    unreferenced = tuple(key for key in hypotheses.texts if key not in paired)
    problems = (
        *hypotheses.problems,
        *(
            Fault(
                "missing",
                references.texts[key].place,
                f"{key!r} has no hypothesis in {name}, so its words count as deleted",
                "Add one, or remove the reference.",
            )
            for key in missing
        ),
        *(
            Fault(
                "missing",
                hypotheses.texts[key].place,
                f"{key!r} has no reference of its own, and is not scored",
                "Add one, or correct the id.",
            )
            for key in unreferenced
        ),
    )
    alignments = {
        key: align_tokens(tokens[key], recognised.get(pairs[key], ()) if key in pairs else ()) for key in tokens
    }
    result = Score(unit, alignments, missing, unreferenced, problems, tuple(hypotheses.notes))
    if result.counts.insertions <= result.counts.tokens:
        return result
    note = (
        f"{name}: has more insertions ({result.counts.insertions:,}) than the references have {unit}s "
        f"({result.counts.tokens:,}). If they cover only a part of the speech, the error rate is too high. "
        "To score that part alone, give both sides as ELAN files, TextGrids or subtitles."
    )
    return replace(result, notes=(*result.notes, note))


def _within_covered_times(references: Transcripts, system: _System, tokenise: _Tokenise, unit: str) -> Transcripts:
    """The hypotheses without the phrases whose middles lie where their references have not been transcribed."""
    name, hypotheses, pairs = system
    shortened, seconds, words = {}, 0.0, 0
    for key, (_, _, annotations) in references.texts.items():
        written = hypotheses.texts.get(pairs[key]) if key in pairs else None
        if not (written and annotations):
            continue
        covered = _stretches(annotations, MOST_PAUSE_SECONDS)
        kept, outside = list[Segment](), list[Segment]()
        for phrase in written.phrases:
            middle = (phrase.start + phrase.end) / 2
            begun = bisect_right(covered, middle, key=lambda stretch: stretch[0])
            (kept if begun and middle <= covered[begun - 1][1] else outside).append(phrase)
        if outside:
            shortened[pairs[key]] = Written("\n".join(phrase.label for phrase in kept), written.place, kept)
            seconds += sum(end - start for start, end in _stretches(outside, 0))
            words += sum(len(tokenise(phrase.label)) for phrase in outside)
    if not shortened:
        return hypotheses
    note = (
        f"{name}: {words:,} {unit}(s) in {seconds / 60:,.{1 if seconds >= 60 else 2}f} minutes of phrases are left "
        f"out, as the references cover only a part of {len(shortened):,} recording(s), such as "
        f"{next(iter(shortened))!r}."
    )
    return replace(hypotheses, texts=hypotheses.texts | shortened, notes=[*hypotheses.notes, note])


def _stretches(segments: Sequence[Segment], most_gap: float) -> list[tuple[float, float]]:
    """The starts and ends of the segments, in order, joined across gaps of up to `most_gap` seconds."""
    stretches: list[tuple[float, float]] = []
    for start, end in sorted((segment.start, segment.end) for segment in segments):
        if stretches and round(start - stretches[-1][1], 6) <= most_gap:
            stretches[-1] = stretches[-1][0], max(end, stretches[-1][1])
        else:
            stretches.append((start, end))
    return stretches


def _parsed(written: Transcripts, parse: Callable[[str, Where], Sequence[_Token]]) -> dict[str, Sequence[_Token]]:
    """The tokens of each text. Those that fail join the problems of `written`."""
    parsed = {}
    for name, (text, place, _) in written.texts.items():
        try:
            tokens = parse(text, place)
            if len(tokens) > MOST_TOKENS or len(text) > MOST_CHARACTERS:
                raise InputError(
                    "limit",
                    place,
                    f"is longer than the {MOST_TOKENS:,} words or {MOST_CHARACTERS:,} characters that one utterance "
                    "may have",
                    "Split it.",
                )
            parsed[name] = tokens
        except InputError as error:
            written.problems.extend(error.faults)
    return parsed


def _as_written(text: str) -> list[str]:
    # Composed and decomposed accents look the same, and it is the editor that chooses between them.
    return unicodedata.normalize("NFC", text).split()
