"""The figures that follow from a system's alignments."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from asrhybrid.corpora.speakers import tell_speakers
from asrhybrid.formats.spelling.tones import ToneSpelling
from asrhybrid.runtime.errors import Fault
from asrhybrid.scoring.alignment import Pair
from asrhybrid.scoring.characters import as_text, character_errors
from asrhybrid.scoring.counts import ErrorCounts
from asrhybrid.scoring.significance import difference_interval, permutation_p

CONFUSIONS_SHOWN = 10


class CharacterCounts(NamedTuple):
    """The counts behind the character error rate (CER). The spaces between words are characters too."""

    tokens: int
    errors: int

    @property
    def error_rate(self) -> float:
        return ErrorCounts(self.tokens, self.errors).error_rate


class Comparison(NamedTuple):
    """One system's error rate less another's, in per cent, its 95% interval, and a two-sided p-value."""

    difference: float
    low: float
    high: float
    p: float


@dataclass(frozen=True)
class Score:
    """One system's errors, and the figures that follow: WER, CER, intervals. Utterances go by the references' ids."""

    unit: str
    alignments: Mapping[str, Sequence[Pair]] = field(repr=False)
    missing: Sequence[str] = ()  # references without a hypothesis, whose tokens count as deleted
    unreferenced: Sequence[str] = ()  # hypotheses without a reference, which are not scored
    problems: Sequence[Fault] = ()  # a message for each of those, and for whatever could not be read
    notes: Sequence[str] = ()
    against: "Score | None" = None  # a second system, on the same references
    dev: "Score | None" = None  # in a run, the same system on the dev set
    before_training_on_it: bool = False  # marks a dev score from before the system learnt from that speech too

    @classmethod
    def pooled(cls, parts: Sequence["Score"]) -> "Score":
        """Join the scores of several folds. An utterance that is in two dev sets counts once."""
        alignments = {name: pairs for part in parts for name, pairs in part.alignments.items()}
        devs = [part.dev for part in parts if part.dev]
        return cls(parts[0].unit, alignments, dev=cls.pooled(devs) if devs else None)

    def only(self, keep: Callable[[str, Sequence[str]], bool]) -> "Score | None":
        """The score of the utterances whose id and reference pass `keep`, or None if none does."""
        kept = {name: self.alignments[name] for name, tokens in self.references.items() if keep(name, tokens)}
        dev = self.dev and (self.dev.only(keep) or Score(self.unit, {}))
        return Score(self.unit, kept, dev=dev) if kept else None

    @cached_property
    def references(self) -> dict[str, list[str]]:
        return {name: [token for token, _ in pairs if token is not None] for name, pairs in self.alignments.items()}

    @cached_property
    def hypotheses(self) -> dict[str, list[str]]:
        return {name: [token for _, token in pairs if token is not None] for name, pairs in self.alignments.items()}

    @cached_property
    def utterances(self) -> dict[str, ErrorCounts]:
        return {name: _count(pairs) for name, pairs in self.alignments.items()}

    @cached_property
    def counts(self) -> ErrorCounts:
        return sum(self.utterances.values(), ErrorCounts())

    @property
    def error_rate(self) -> float:
        return self.counts.error_rate

    @property
    def string_error_rate(self) -> float:
        """The share of utterances with any error, in per cent."""
        return 100 * sum(map(bool, self.errors_by_utterance())) / max(1, len(self.utterances))

    @cached_property
    def characters(self) -> CharacterCounts:
        return self._symbol_counts(str)

    @cached_property
    def by_tones(self) -> dict[str, CharacterCounts]:
        """If the references have tones, the errors in the characters `without_tones`, and in the `tones` alone."""
        words = [word for reference in self.references.values() for word in reference]
        if self.unit == "phone" or (spelling := ToneSpelling.of(words)) is None:
            return {}
        return {"without_tones": self._symbol_counts(spelling.toneless), "tones": self._symbol_counts(spelling.tones)}

    @cached_property
    def speakers(self) -> dict[str, ErrorCounts]:
        """The counts by speaker, as told from the ids. It is empty if the ids do not tell the speakers apart."""
        speakers, _ = tell_speakers([Path(f"{name}.txt") for name in self.utterances])
        sizes = Counter(speakers)
        # Prefixes that mostly occur once name the sentence, as in AN4's `an406-fcaw-b`.
        numbered = 2 * list(sizes.values()).count(1) > len(sizes) and not any("/" in name for name in self.utterances)
        if numbered or all(speaker.startswith("unknown") for speaker in sizes):
            return {}
        totals = dict.fromkeys(sorted(sizes), ErrorCounts())
        for speaker, counts in zip(speakers, self.utterances.values(), strict=True):
            totals[speaker] += counts
        return totals

    @cached_property
    def confusions(self) -> Counter[Pair]:
        """Errors by reference and hypothesis token. An insertion has None first, and a deletion has None second."""
        return Counter(pair for pairs in self.alignments.values() for pair in pairs if pair[0] != pair[1])

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The error rate's 95% interval, from resampling utterances. None if there are not two that have words."""
        if not self._can_resample:
            return None
        return difference_interval(self.errors_by_utterance(), [0] * len(self.utterances), self._tokens)[1:]

    @cached_property
    def comparison(self) -> Comparison | None:
        """The paired test against the second system. None without one, or without two utterances that have words."""
        if not (self.against and self._can_resample and self.against._can_resample):
            return None
        # Systems that take different choices of an alternation have slightly different numbers of reference tokens.
        scale = self.counts.tokens / self.against.counts.tokens
        first, second = self.errors_by_utterance(), self.against.errors_by_utterance()
        interval = difference_interval(first, [scale * count for count in second], self._tokens)
        return Comparison(*interval, permutation_p(first, second))

    def as_row(self) -> dict[str, Any]:
        """An entry of `systems` in a run's `results.json`."""
        row = {
            "unit": self.unit,
            **_counts_as_json(self.counts),
            "string_error_rate": round(self.string_error_rate, 2),
            "utterances": len(self.utterances),
            "interval": self.interval and [round(end, 2) for end in self.interval],
        }
        if self.unit in ("word", "token"):
            for name, counts in {"characters": self.characters, **self.by_tones}.items():
                row[name] = {**counts._asdict(), "error_rate": _rounded_rate(counts)}
        if self.before_training_on_it:
            row["before_training_on_it"] = True
        return row | ({"dev": self.dev.as_row()} if self.dev else {})

    def as_json(self) -> dict[str, Any]:
        """What `asrhybrid score --json` prints: `as_row`, with further keys."""
        content = {
            **self.as_row(),
            "speakers": {speaker: _counts_as_json(counts) for speaker, counts in self.speakers.items()},
            "confusions": [
                {"ref": reference, "hyp": hypothesis, "count": count}
                for (reference, hypothesis), count in self.confusions.most_common(CONFUSIONS_SHOWN)
            ],
            "missing": list(self.missing),
            "unreferenced": list(self.unreferenced),
        }
        if self.against:
            test = self.comparison
            content["against"] = self.against.as_json()
            content["comparison"] = test and {
                "difference": round(test.difference, 2),
                "interval": [round(test.low, 2), round(test.high, 2)],
                "p": round(test.p, 5),
            }
        return content

    def errors_by_utterance(self) -> list[int]:
        return [counts.errors for counts in self.utterances.values()]

    def character_errors_by_utterance(self) -> list[int]:
        return [character_errors(as_text(self.references[n]), as_text(self.hypotheses[n])) for n in self.alignments]

    def _symbol_counts(self, symbols: Callable[[str], Sequence[str]]) -> CharacterCounts:
        pairs = [
            [symbols(as_text(side[name])) for side in (self.references, self.hypotheses)] for name in self.alignments
        ]
        return CharacterCounts(sum(len(pair[0]) for pair in pairs), sum(character_errors(*pair) for pair in pairs))

    @property
    def _tokens(self) -> list[int]:
        return [counts.tokens for counts in self.utterances.values()]

    @property
    def _can_resample(self) -> bool:
        return sum(map(bool, self._tokens)) > 1


def _count(pairs: Sequence[Pair]) -> ErrorCounts:
    insertions, deletions = (sum(pair[side] is None for pair in pairs) for side in range(2))
    errors = sum(reference != hypothesis for reference, hypothesis in pairs)
    return ErrorCounts(len(pairs) - insertions, errors - deletions - insertions, deletions, insertions)


def _counts_as_json(counts: ErrorCounts) -> dict[str, Any]:
    return {
        "tokens": counts.tokens,
        "sub": counts.substitutions,
        "del": counts.deletions,
        "ins": counts.insertions,
        "error_rate": _rounded_rate(counts),
    }


def _rounded_rate(counts: ErrorCounts | CharacterCounts) -> float | None:
    return round(counts.error_rate, 2) if counts.tokens else None
