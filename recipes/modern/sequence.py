"""The second stage of training: lattice-free MMI."""

from copy import deepcopy

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.vocabulary import LanguageResources
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.search.stack.decoder import StackDecoder
from asrhybrid.training.lfmmi import LFMMI, TimeLimits
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.targets import with_transcripts

from .language import MOST_LOOPED_WORDS
from .settings import Sized


class SequenceStage:
    """LF-MMI, which raises each transcript's share of all that might have been said."""

    def __init__(
        self, sized: Sized, corpus: Corpus, data: Data, words: LanguageResources, search: StackDecoder
    ) -> None:
        self.sized, self.models = sized, search.models
        models, pause, sequence = search.models, sized.pause, sized.sequence
        self.has_many_words = len(search.vocabulary.words) > MOST_LOOPED_WORDS
        phone_lm = None
        if words.ngrams.is_unigram and not self.has_many_words and sequence.word_loop:
            unigrams = words.ngrams.unigrams()
            weights = {word: unigrams[word] for word in sorted(search.vocabulary.words)}
            weights = dict.fromkeys(words.lexicon, min(weights.values())) | weights
            phones = PhoneGraph.unlabelled_loop(weights, words.dictionary.pronounce(weights), pause)
        else:
            phone_lm = PhoneNgram(models, filter(None, ([p.label for p in u.phones] for u in corpus.train)))
            phones = phone_lm.denominator()
        self.denominator = StateGraph.expand(phones, models)
        is_limited = sequence.always_limited or words.dictionary.word_starts
        self.limits = TimeLimits(models, data.step, sequence.tolerance) if is_limited else None
        self.train = with_transcripts(data.train.aligned(), models, words.lexicon, pause, phone_lm)
        # Dev has phone triples that training lacks.
        self.dev = with_transcripts(data.dev.aligned(), models, words.lexicon, pause)

    def objective(self, scorer: ScaledLikelihoods) -> LFMMI:
        sequence, transitions = self.sized.sequence, self.models.log_transitions()
        return LFMMI(
            self.denominator, transitions, scorer.log_prior, sequence.scale, sequence.frame_weight, self.limits
        )

    def trained(self, experiment: Experiment, scorer: ScaledLikelihoods, schedule: TrainSettings) -> ScaledLikelihoods:
        """Return a trained copy of the net."""
        scorer, optimizer = deepcopy(scorer), self.sized.optimizer_at(self.sized.sequence.rate_share)
        objective = self.objective(scorer)
        experiment.train("sequence", scorer.posteriors, objective, self.train, self.dev, schedule, optimizer)
        return scorer
