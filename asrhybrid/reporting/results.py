"""A run's test results: `results.json`, and the transcripts they were counted from."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from asrhybrid.corpora import Corpus
from asrhybrid.formats.trn import format_trn
from asrhybrid.reporting.analysis import has_characters
from asrhybrid.runtime.files import encodable, write_atomically
from asrhybrid.scoring.summary import Score

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Results:
    recipe: str
    corpus: Corpus
    headline: str
    systems: Mapping[str, Score]
    seconds: float
    conclusion: str = ""  # what the run has shown, beyond its figures

    def write(self, folder: Path) -> None:
        for name, score in self.systems.items():
            write_atomically(folder / "decode" / f"{name}.ref.trn", format_trn(score.references))
            write_atomically(folder / "decode" / f"{name}.hyp.trn", format_trn(score.hypotheses))
        corpus = self.corpus
        content = {
            "format_version": FORMAT_VERSION,
            "recipe": self.recipe,
            "corpus": {
                "name": encodable(corpus.name),
                "synthetic": corpus.synthetic,
                "utterances": {"train": len(corpus.train), "dev": len(corpus.dev), "test": len(corpus.test)},
                "notes": list(map(encodable, corpus.notes)),
            },
            "headline": self.headline,
            **({"conclusion": self.conclusion} if self.conclusion else {}),
            "systems": {name: score.as_row() for name, score in self.systems.items()},
            "seconds": round(self.seconds, 1),
        }
        write_atomically(folder / "results.json", json.dumps(content, indent=2) + "\n")

    def as_text(self) -> str:
        width = max(len(name) for name in ["system", *self.systems])
        any_spelt = any(map(has_characters, self.systems.values()))
        lines = [
            f"{self.recipe} on {speech_label(self.corpus)}",
            f"{'system':<{width}}  tokens    sub    del    ins  error %{'  CER %' * any_spelt}",
        ]
        for name, score in self.systems.items():
            counts = score.counts
            cer = f" {score.characters.error_rate:>6.1f}" if has_characters(score) else f" {'-':>6}" * any_spelt
            lines.append(
                f"{name:<{width}} {counts.tokens:>7} {counts.substitutions:>6} {counts.deletions:>6} "
                f"{counts.insertions:>6} {counts.error_rate:>8.1f}{cer}{'  headline' * (name == self.headline)}"
            )
        headline = [f"The model has {describe(self.systems[self.headline])}."] if self.systems else []
        return "\n".join([*lines, *headline, self.conclusion]).rstrip()


def describe(score: Score) -> str:
    """An error rate with its size and its interval, for the middle of a sentence."""
    characters = f", and {score.characters.error_rate:.1f}% character error" if has_characters(score) else ""
    if rates := [counts.error_rate for counts in score.by_tones.values()]:
        characters += " ({:.1f}% without tones, and {:.1f}% of the tones alone)".format(*rates)
    return f"{score.error_rate:.1f}% {score.unit} error ({certainty(score)}){characters}"


def certainty(score: Score) -> str:
    size = f"on {score.counts.tokens:,} {score.unit}s"
    if not score.interval:
        return f"{size}, in too few utterances for an interval"
    return "{}; 95% interval {:.1f} to {:.1f}".format(size, *score.interval)


def speech_label(corpus: Corpus) -> str:
    return encodable(f"{corpus.name} (synthetic speech)" if corpus.synthetic else corpus.name)
