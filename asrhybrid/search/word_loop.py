"""Recognition of a small vocabulary by exact Viterbi search."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from torch import Tensor

from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import NOT_WORDS
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register, with_arguments
from asrhybrid.search.alignment import align_words
from asrhybrid.search.base import Search
from asrhybrid.search.best_path import best_path

MOST_PRONUNCIATIONS = 1000  # in the loop, whose arcs grow with the square


@register
class WordLoop(Search):
    """Decodes any sequence of the words in `unigrams`, each weighed by its log probability there.

    `scale` is the acoustic scale, `penalty` the word insertion penalty, and `pause` the probability of silence between
    two words. Without `transitions`, staying in a state and leaving it are both free.
    """

    def __init__(
        self,
        models: PhoneModels,
        pronunciations: PronunciationModel,
        unigrams: Mapping[str, float],
        transitions: bool = True,
        scale: float = 1.0,
        penalty: float = 0.0,
        pause: float = 0.3,
    ) -> None:
        super().__init__()
        if scale <= 0 or not 0 < pause < 1:
            raise ValueError("scale must be positive, and pause between 0 and 1")
        self.models, self.pronunciations, self.unigrams = models, pronunciations, unigrams
        self.transitions, self.scale, self.penalty, self.pause = transitions, scale, penalty, pause

    @property
    def dictionary(self) -> PronunciationModel:
        return self.pronunciations

    @cached_property
    def lexicon(self) -> Lexicon:
        return self.dictionary.pronounce(self.unigrams)

    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        return best_path(self.scale * scores, lengths, self._loop, self._log_transitions())

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        scaled, transitions = self.scale * scores, self._log_transitions()
        return align_words(scaled, lengths, transcripts, self.dictionary, self.models, transitions, self.pause)

    def with_words(self, dictionary: PronunciationModel, ngrams: NgramModel | None) -> "WordLoop":
        """The same loop over other pronunciations and, if given, the unigrams of another language model."""
        unigrams = self.unigrams
        if ngrams is not None:
            weights = ngrams.tables.log_probabilities
            unigrams = {word: float(weights[1 + n]) for word, n in ngrams.ids.items() if word not in NOT_WORDS}
        if len(unigrams) > MOST_PRONUNCIATIONS:
            cause = (
                f"the language model has {len(unigrams):,} words, and this model recognises at most "
                f"{MOST_PRONUNCIATIONS:,}"
            )
            raise InputError("limit", None, cause, "Name a smaller one, or train the recipe modern.")
        lexicon = dictionary.pronounce(unigrams)
        return with_arguments(self, pronunciations=dictionary, unigrams={word: unigrams[word] for word in lexicon})

    @cached_property
    def _loop(self) -> StateGraph:
        weights = {word: log_probability - self.penalty for word, log_probability in self.unigrams.items()}
        return StateGraph.expand(PhoneGraph.loop(weights, self.lexicon, self.pause), self.models)

    def _log_transitions(self) -> Tensor | None:
        return self.models.log_transitions() if self.transitions else None
