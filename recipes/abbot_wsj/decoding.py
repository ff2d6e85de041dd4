"""Decoding each way of merging the nets, with the choices that dev makes for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from torch import nn

from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.evaluation import WORDS, Grid, vary_search
from asrhybrid.experiment.large_vocabulary import TUNING_SECONDS, tune_in_turn
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.nets.merging import TalkerMerge
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.registry import arguments_of, with_arguments
from asrhybrid.scoring.summary import Score
from asrhybrid.search.stack.vocabulary import Vocabulary

from .settings import SPOKES

MOST_PRUNING_ERRORS = 1.02  # times those without it, as NOWAY's authors allowed


class SpokeWords(NamedTuple):
    """The vocabulary of `spoke_lm`. Its file's digest names the checkpoints, so that an edited one is decoded anew."""

    vocabulary: Vocabulary
    digest: str


@dataclass
class Rows:
    """Makes the rows of the results. Each is the recogniser `base` with other posteriors, tuned over `grid`.

    Each is also scored as `ROW_NAME` on every further test set: on WSJ's spokes with `spoke_words`, if there are any.
    """

    experiment: Experiment
    data: Data
    base: Recognizer
    grid: Grid
    spoke_words: SpokeWords | None = None
    _further: dict[Recognizer, dict[str, Score]] = field(default_factory=dict)

    def evaluate(self, row: str, posteriors: nn.Module) -> Recognizer:
        """Tune and score the row that decodes these posteriors."""
        recognizer = tune_in_turn(self.experiment, row, self._with(posteriors), self.grid, self.data.dev)
        return self.evaluate_as_it_is(row, recognizer)

    def evaluate_as_it_is(self, row: str, recognizer: Recognizer, stage: str | None = None) -> Recognizer:
        """Score a row with no tuning. It shares the decoding of the row `stage`, if that is given."""
        dev = self.experiment.evaluate(row, recognizer, self.data, stage=stage).dev
        if recognizer not in self._further:
            self._further[recognizer] = {name: self._score(row, recognizer, name) for name in self.data.tests if name}
        for name, score in self._further[recognizer].items():
            self.experiment.systems[f"{row}_{name}"] = replace(score, dev=dev)
        return recognizer

    def errors_by_alpha(self, stage: str, merge: TalkerMerge, alphas: Sequence[float]) -> dict[float, float]:
        """Figure 3: the dev error, by how sharply an utterance chooses among the clusters."""
        candidates = [self._with(with_arguments(merge, alpha=alpha)) for alpha in alphas]
        counts = self.experiment.dev_errors(stage, candidates, self.data.dev)
        return {alpha: each.error_rate for alpha, each in zip(alphas, counts, strict=True)}

    def _score(self, row: str, recognizer: Recognizer, test: str) -> Score:
        stage, part = f"{row}_{test}", self.data.tests[test]
        if self.spoke_words is not None and test in SPOKES:
            stage += f".{self.spoke_words.digest[:8]}"
            recognizer = vary_search(recognizer, vocabulary=self.spoke_words.vocabulary)
        return WORDS.score(part, self.experiment.recognise(stage, recognizer, part))

    def _with(self, posteriors: nn.Module) -> Recognizer:
        log_prior = self.base.scorer.get_buffer("log_prior")
        scorer = ScaledLikelihoods(posteriors, len(log_prior))
        scorer.log_prior = log_prior
        return self.base.with_parts(scorer=scorer)


def with_best_alpha(merge: TalkerMerge, errors: dict[float, float]) -> TalkerMerge:
    return with_arguments(merge, alpha=min(errors, key=errors.__getitem__))


def with_deactivation(
    experiment: Experiment, recognizer: Recognizer, levels: list[float], dev: FeatureSet
) -> Recognizer:
    """Switch phones off at the highest of `levels` that costs hardly any errors on dev."""
    if not levels:
        return recognizer
    candidates = [recognizer, *(vary_search(recognizer, deactivation=level) for level in sorted(levels))]
    counts = experiment.dev_errors("deactivation", candidates, dev.thinned(TUNING_SECONDS / recognizer.step))
    best = max(n for n, each in enumerate(counts) if each.errors <= MOST_PRUNING_ERRORS * counts[0].errors)
    chosen = {"deactivation": arguments_of(candidates[best].search)["deactivation"]}
    experiment.say_choice("decoder", counts[best].error_rate, chosen)
    return candidates[best]
