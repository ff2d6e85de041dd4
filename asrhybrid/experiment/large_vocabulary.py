"""The stack decoder's settings and tuning."""

from dataclasses import dataclass

from asrhybrid.corpora.survey import oov_rate
from asrhybrid.experiment.evaluation import WORDS, Grid, Task, check_grid, vary_search
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.vocabulary import LanguageResources
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import NOT_WORDS
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import require
from asrhybrid.runtime.registry import arguments_of
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import Vocabulary

TUNING_SECONDS = 1800  # of dev speech are enough; a larger set is thinned evenly


@dataclass
class StackSettings:
    """The arguments of a StackDecoder. `scale` is the acoustic scale, and `penalty` the word insertion penalty."""

    order: int
    beam: float
    word_beam: float
    stack_size: int
    drift: float
    deactivation: float | None
    effort: float
    scale: float
    penalty: float
    tune: Grid

    def __post_init__(self) -> None:
        require(1 <= self.order <= 6, "decoder.order", "Give the order of an n-gram, from 1 to 6.")
        nothing = Vocabulary(PronunciationModel([]), NgramModel(["a"], 1, 2, 1), [])
        check_grid("decoder", lambda: self._decoder(PhoneModels.context_free([], 1), nothing, None), self.tune)

    def decoder(self, models: PhoneModels, words: LanguageResources, scorer: ScaledLikelihoods) -> StackDecoder:
        """Make the decoder for these phone models and words."""
        vocabulary = Vocabulary(words.dictionary, words.ngrams, sorted(models.shapes.keys() - NOT_WORDS))
        return self._decoder(models, vocabulary, scorer.log_prior.tolist())

    def _decoder(self, models: PhoneModels, vocabulary: Vocabulary, log_prior: list[float] | None) -> StackDecoder:
        arguments = {name: value for name, value in vars(self).items() if name not in ("order", "tune")}
        arguments["deactivation"] = self.deactivation or 0.0
        return StackDecoder(models, vocabulary, log_prior, **arguments)


def tune_in_turn(
    experiment: Experiment, stage: str, recognizer: Recognizer, grid: Grid, dev: FeatureSet, task: Task = WORDS
) -> Recognizer:
    """Tune one of the decoder's arguments after another, with narrower beams, since each trial decodes the dev set."""
    thinned, search = dev.thinned(TUNING_SECONDS / recognizer.step), recognizer.search
    quick = recognizer.with_parts(search=search.narrowed()) if isinstance(search, StackDecoder) else recognizer
    for name, values in grid.items():
        quick = experiment.tune_on_dev(f"{stage}.{name}", quick, {name: values}, thinned, task)
    return vary_search(recognizer, **{name: arguments_of(quick.search)[name] for name in grid}) if grid else recognizer


def coverage(recognizer: Recognizer, part: FeatureSet) -> tuple[int, float]:
    """The size of the decoder's vocabulary, and its out-of-vocabulary (OOV) rate on `part`, in per cent."""
    assert isinstance(recognizer.search, StackDecoder)
    known = recognizer.search.vocabulary.words
    return len(known), oov_rate((example.utterance for example in part.examples), known)
