"""A run's test results: `results.json`, and the transcripts they were counted from."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from asrhybrid.corpora import Corpus
from asrhybrid.formats import format_trn
from asrhybrid.runtime.files import write_atomically
from asrhybrid.scoring import ErrorCounts, count_errors

FORMAT_VERSION = 1

Transcripts = Mapping[str, Sequence[str]]  # by utterance id


@dataclass(frozen=True)
class Scored:
    """One system's output on one test set."""

    unit: str
    references: Transcripts
    hypotheses: Transcripts
    dev: "Scored | None" = None  # the same system on the dev set

    @cached_property
    def counts(self) -> ErrorCounts:
        return sum((count_errors(said, self.hypotheses[name]) for name, said in self.references.items()), ErrorCounts())

    @property
    def string_error_rate(self) -> float:
        """The share of utterances with any error, in per cent."""
        wrong = sum(list(said) != list(self.hypotheses[name]) for name, said in self.references.items())
        return 100 * wrong / len(self.references)

    def only(self, keep: Callable[[str, Sequence[str]], bool]) -> "Scored | None":
        """The utterances whose id and reference pass the test, or None if there are none."""
        references = {name: said for name, said in self.references.items() if keep(name, said)}
        hypotheses = {name: self.hypotheses[name] for name in references}
        return Scored(self.unit, references, hypotheses, self.dev and self.dev.only(keep)) if references else None

    @classmethod
    def pooled(cls, parts: Sequence["Scored"]) -> "Scored":
        """Results on test sets that share no utterance, as one."""
        if len(parts) == 1:
            return parts[0]
        references = {name: said for part in parts for name, said in part.references.items()}
        return cls(
            parts[0].unit, references, {name: heard for part in parts for name, heard in part.hypotheses.items()}
        )

    def errors_by_utterance(self) -> list[int]:
        return [count_errors(said, self.hypotheses[name]).errors for name, said in self.references.items()]

    def as_json(self) -> dict[str, Any]:
        return {
            "unit": self.unit,
            "tokens": self.counts.tokens,
            "sub": self.counts.substitutions,
            "del": self.counts.deletions,
            "ins": self.counts.insertions,
            "error_rate": round(self.counts.error_rate, 2) if self.counts.tokens else None,
            "string_error_rate": round(self.string_error_rate, 2),
            **({"dev": self.dev.as_json()} if self.dev else {}),
        }


@dataclass(frozen=True)
class Results:
    recipe: str
    corpus: Corpus
    headline: str
    systems: Mapping[str, Scored]
    seconds: float

    def write(self, folder: Path) -> None:
        for name, scored in self.systems.items():
            write_atomically(folder / "decode" / f"{name}.ref.trn", format_trn(scored.references))
            write_atomically(folder / "decode" / f"{name}.hyp.trn", format_trn(scored.hypotheses))
        corpus = self.corpus
        content = {
            "format_version": FORMAT_VERSION,
            "recipe": self.recipe,
            "corpus": {
                "name": corpus.name,
                "synthetic": corpus.synthetic,
                "utterances": {"train": len(corpus.train), "dev": len(corpus.dev), "test": len(corpus.test)},
                "notes": list(corpus.notes),
            },
            "headline": self.headline,
            "systems": {name: scored.as_json() for name, scored in self.systems.items()},
            "seconds": round(self.seconds, 1),
        }
        write_atomically(folder / "results.json", json.dumps(content, indent=2) + "\n")

    def as_text(self) -> str:
        width = max(len(name) for name in ["system", *self.systems])
        lines = [
            f"{self.recipe} on {speech_label(self.corpus)}",
            f"{'system':<{width}}  tokens    sub    del    ins  error %",
        ]
        for name, scored in self.systems.items():
            counts = scored.counts
            lines.append(
                f"{name:<{width}} {counts.tokens:>7} {counts.substitutions:>6} {counts.deletions:>6} "
                f"{counts.insertions:>6} {counts.error_rate:>8.1f}{'  headline' * (name == self.headline)}"
            )
        return "\n".join(lines)


def speech_label(corpus: Corpus) -> str:
    return f"{corpus.name} (synthetic speech)" if corpus.synthetic else corpus.name
