"""The training stages of `modern`."""

import math
from copy import deepcopy
from dataclasses import replace
from functools import partial

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment, create
from asrhybrid.experiment.flat_start import force_align, train_aligner
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.vocabulary import Words
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import Merge, Posteriors, ScaledLikelihoods
from asrhybrid.nets.posteriors import FamilyOutputs
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.search import StackDecoder
from asrhybrid.training.lfmmi import LFMMI
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.objectives import SampledFrames
from asrhybrid.training.targets import with_halved_targets, with_transcripts

from .modern_budget import Budget, time_training
from .modern_settings import Settings
from .modern_words import InitialModel, common_words, make_word_dependent

MOST_LOOPED_WORDS = 1000
FLAT_START_FRAMES_A_MINUTE = 150_000  # of a time limit: about a tenth of the time, on one core
TYPICAL_FAMILIES = 6 * list(range(80))  # for timing the net before its outputs are known


def plan(experiment: Experiment, settings: Settings, initial: InitialModel | None) -> Budget:
    """Time the net, and say when the run should end."""
    cache = experiment.cache_for(initial.model.front_end) if initial else experiment.front_end(settings.front_end)
    hours, world = experiment.training_hours(), experiment.world

    def frames_a_second() -> float:
        inputs = cache.channels
        trial = deepcopy(initial.scorer) if initial else new_scorer(experiment, settings, inputs, TYPICAL_FAMILIES)
        batch = settings.train.batch_for(len(settings.speeds) * hours * 3600 / cache.step)
        optimizer, frames = partial(create, "optimizer", settings.optimizer), math.ceil(batch / world.size)
        return world.size * min(world.gather(time_training(trial, optimizer, inputs, frames, world.device)))

    speed = experiment.once("speed", frames_a_second)
    budget = Budget(settings.train, hours, cache.step, speed, settings.size_for(hours).frame_stage)
    experiment.say(budget.forecast(experiment.seconds, len(settings.speeds)))
    return budget


def align(
    experiment: Experiment, settings: Settings, corpus: Corpus, units: str, words: Words, initial: InitialModel | None
) -> tuple[Aligner, Corpus]:
    """Train the aligner, and return it with the corpus that it has timed. A corpus's own labels are kept."""
    flat, minutes = settings.flat_start, settings.train.minutes
    if units != "labels":
        most_frames = None if minutes is None else round(minutes * FLAT_START_FRAMES_A_MINUTE)
        aligner = train_aligner(
            experiment, settings, corpus, words.lexicon, most_frames, initial.aligner if initial else None
        )
        return aligner, force_align(experiment, aligner, corpus, words.lexicon)
    if initial:
        return initial.aligner, corpus
    data = experiment.features(flat.front_end, flat.normaliser, speeds=[1.0], corpus=corpus)
    models = PhoneModels.context_free(phones_of(words.lexicon), flat.states)
    hybrid = Hybrid.untrained(experiment, "aligner", data, models, words.lexicon, flat.network, SampledFrames())
    schedule = replace(flat.train, epochs=min(flat.train.epochs, settings.train.epochs))
    replace(hybrid, schedule=schedule, optimizer=flat.optimizer).train_on_even_targets("aligner")
    return Aligner(data.cache.front_end, data.normaliser, hybrid.scorer, models, flat.pause), corpus


def first_hybrid(
    experiment: Experiment, settings: Settings, corpus: Corpus, units: str, words: Words, initial: InitialModel | None
) -> tuple[Hybrid, Corpus, Words]:
    """Make the left biphones and their net, or take the initial model's. Common words may get phones of their own."""
    if initial:
        corpus, words = make_word_dependent(corpus, words, words.dictionary.word_dependent)
        data = experiment.features_for(initial.model, corpus=corpus)
        models, scorer = initial.search.models, initial.scorer
    else:
        phones = phones_of(words.lexicon)
        if units != "labels" and len(words.ngrams.ids) <= MOST_LOOPED_WORDS:
            corpus, words = make_word_dependent(corpus, words, common_words(corpus, words, settings.own_phones_from))
        data = experiment.features(settings.front_end, settings.normaliser, corpus=corpus)
        alignments = [utterance.phones for utterance in corpus.train if utterance.phones]
        models = PhoneModels.left_biphones(
            phones | phones_of(words.lexicon), alignments, settings.least_tokens, data.step
        )
        scorer = new_scorer(experiment, settings, data.channels, models.families())
    train, dev = (with_halved_targets(part.aligned(), models, data.step) for part in (data.train, data.dev))
    return Hybrid(experiment, data, models, scorer, SampledFrames(), (train, dev)), corpus, words


def new_scorer(experiment: Experiment, settings: Settings, inputs: int, families: list[int]) -> ScaledLikelihoods:
    """Make an untrained net, or several to merge. An argument that is None takes the value for the corpus's size."""
    size = settings.size_for(experiment.training_hours())
    network = {name: size.network.get(name) if value is None else value for name, value in settings.network.items()}
    outputs = len(families) + len(set(families))
    stages = ["net", *(f"net{number}" for number in range(2, size.nets + 1))]
    nets = [Posteriors(FamilyOutputs(experiment.network(s, network, inputs, outputs), families)) for s in stages]
    return ScaledLikelihoods(Merge(nets) if len(nets) > 1 else nets[0], len(families))


def train_cross_entropy(settings: Settings, hybrid: Hybrid, schedule: TrainSettings) -> ScaledLikelihoods:
    """Return a copy of the hybrid's net, trained on the aligned frames."""
    hybrid = replace(hybrid.copy(), schedule=replace(schedule, averaged_epochs=1), optimizer=settings.optimizer_at(1))
    hybrid.train("frame_targets", *hybrid.transcripts)
    return hybrid.scorer


def train_lfmmi(
    experiment: Experiment,
    settings: Settings,
    corpus: Corpus,
    data: Data,
    words: Words,
    search: StackDecoder,
    scorer: ScaledLikelihoods,
    schedule: TrainSettings,
) -> ScaledLikelihoods:
    """Return a copy of the net, trained to raise each transcript's share of all that might have been said."""
    scorer, models, pause, sequence = deepcopy(scorer), search.models, settings.flat_start.pause, settings.sequence
    phone_lm = None
    if words.ngrams.is_unigram and len(search.vocabulary.words) <= MOST_LOOPED_WORDS and sequence.word_loop:
        unigrams = words.ngrams.unigrams()
        weights = {word: unigrams[word] for word in sorted(search.vocabulary.words)}
        weights = dict.fromkeys(words.lexicon, min(weights.values())) | weights
        phones = PhoneGraph.unlabelled_loop(weights, words.dictionary.pronounce(weights), pause)
    else:
        phone_lm = PhoneNgram(models, filter(None, ([p.label for p in u.phones] for u in corpus.train)))
        phones = phone_lm.denominator()
    denominator = StateGraph.expand(phones, models)
    objective = LFMMI(denominator, models.log_transitions(), scorer.log_prior, sequence.scale, sequence.frame_weight)
    train = with_transcripts(data.train.aligned(), models, words.lexicon, pause, phone_lm)
    dev = with_transcripts(data.dev.aligned(), models, words.lexicon, pause)  # it has phone triples that training lacks
    optimizer = settings.optimizer_at(sequence.rate_share)
    experiment.train("sequence", scorer.posteriors, objective, train, dev, schedule, optimizer)
    return scorer
