"""The steps that the first release's recipes were written with, on top of `Experiment.evaluate` and `tune_on_dev`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from torch import nn

from asrhybrid.corpora import Corpus
from asrhybrid.experiment.data import Data
from asrhybrid.experiment.evaluation import Criterion, Grid, Task, TranscriptPair, fewest_errors
from asrhybrid.features import LogMel
from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.formats import Segment
from asrhybrid.recognizer import Recognizer
from asrhybrid.scoring import ErrorCounts
from asrhybrid.scoring.summary import Score
from asrhybrid.search.base import Search

if TYPE_CHECKING:
    from asrhybrid.experiment import Experiment

_Reference = Callable[[Example], Sequence[str]]
_Judge = Callable[[Example, list[str]], ErrorCounts]
_words = attrgetter("utterance.words")


class _Labels(Task):
    def __init__(self, unit: str = "word", reference: _Reference = _words, judge: _Judge | None = None) -> None:
        self.unit, self.reference, self.judge = unit, reference, judge

    def pairs(self, example: Example, recognised: Sequence[Segment]) -> list[TranscriptPair]:
        return [TranscriptPair(example.utterance.id, self.reference(example), [word.label for word in recognised])]

    def errors(self, example: Example, recognised: Sequence[Segment]) -> ErrorCounts:
        labels = [word.label for word in recognised]
        return self.judge(example, labels) if self.judge else super().errors(example, recognised)


def _on_features(scorer: nn.Module, search: Search) -> Recognizer:
    """These steps get features and read only labels, so any front end serves."""
    return Recognizer(LogMel(), nn.Identity(), scorer, search)


@contextmanager
def fold(self: "Experiment", prefix: str, corpus: Corpus) -> Iterator[None]:
    """Make `corpus` the experiment's within the block, and begin the names of stages with `prefix`."""
    whole, self.corpus = self.corpus, corpus
    with self.stage_prefix(prefix):
        yield
    self.corpus = whole


def tune(
    self: "Experiment",
    stage: str,
    scorer: nn.Module,
    search: Search,
    grid: Grid,
    dev: FeatureSet,
    judge: _Judge,
    criterion: Criterion = fewest_errors,
) -> Search:
    """Return the search with the arguments from `grid` that do best on dev."""
    return self.tune_on_dev(stage, _on_features(scorer, search), grid, dev, _Labels(judge=judge), criterion).search


def decode(self: "Experiment", stage: str, scorer: nn.Module, search: Search, data: FeatureSet) -> dict[str, list[str]]:
    """Return what is recognised in each utterance, by its id."""
    found = zip(data.examples, self.recognise(stage, _on_features(scorer, search), data), strict=True)
    return {example.utterance.id: [word.label for word in words] for example, words in found}


def score(
    self: "Experiment",
    stage: str,
    scorer: nn.Module,
    search: Search,
    data: Data,
    unit: str = "word",
    said: _Reference = _words,
) -> Score:
    """Score dev and test against the references that `said` gives, without adding a row."""
    rows = dict(self.systems)
    found = self.evaluate(stage, data.recognizer(scorer, search), data, _Labels(unit, said))
    self.systems.clear()
    self.systems.update(rows)
    return found


def score_other_tests(
    self: "Experiment", row: str, scorer: nn.Module, search: Search, data: Data, unit: str = "word"
) -> None:
    """Add the row `ROW_NAME` for each further test set that the corpus has."""
    for name in filter(None, data.tests):
        part = replace(data, tests={"": data.tests[name]})
        self.evaluate(f"{row}_{name}", data.recognizer(scorer, search), part, _Labels(unit))


def dev_error(self: "Experiment", stage: str, scorer: nn.Module, search: Search, data: Data) -> float:
    """Return the word error rate on dev."""
    return self.dev_errors(f"{stage}.dev", [data.recognizer(scorer, search)], data.dev)[0].error_rate


def save(
    self: "Experiment", data: Data, scorer: nn.Module, search: Search, aligner: Any = None, adaptation: Any = None
) -> None:
    """Write these parts to `model/`."""
    if self.world.is_writer:
        data.recognizer(scorer, search, aligner=aligner, adaptation=adaptation).save(self.folder / "model")
