"""The training stages of `modern`."""

import math
from copy import deepcopy
from dataclasses import replace
from functools import partial

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment, create
from asrhybrid.experiment.flat_start import force_align, train_aligner
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.vocabulary import Words, open_language_model, transcript_words
from asrhybrid.features.cache import FeatureCache
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language import NgramModel
from asrhybrid.language.phones import at_word_start, phones_of, plain
from asrhybrid.nets import Merge, Posteriors, ScaledLikelihoods
from asrhybrid.nets.growing import with_more_columns
from asrhybrid.nets.posteriors import FamilyOutputs
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary
from asrhybrid.training.lfmmi import LFMMI, TimeLimits
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.objectives import SampledFrames
from asrhybrid.training.targets import with_halved_targets, with_transcripts

from .modern_budget import Budget, time_front_end, time_training
from .modern_settings import Settings
from .modern_words import InitialModel, common_words, open_vocabulary, with_special_phones

MOST_LOOPED_WORDS = 1000
LABELLED_EPOCHS = 8  # of the aligner, where the corpus has its own timed phones
FLAT_START_FRAMES_A_MINUTE = 150_000  # of a time limit: about a tenth of the time, on one core
TYPICAL_FAMILIES = 6 * list(range(80))  # for timing the net before its outputs are known


def plan(
    experiment: Experiment, settings: Settings, corpus: Corpus, cache: FeatureCache, initial: InitialModel | None
) -> Budget:
    """Time the net, and say when the run should end and how much disk its features take."""
    hours, world = experiment.training_hours(), experiment.world
    speeds, train = settings.speeds_for(hours), settings.train_for(hours)
    feature_seconds = 3600 * (experiment.hours(corpus.utterances()) + (len(speeds) - 1) * hours)
    experiment.say(
        f"The features take {feature_seconds * cache.bytes_a_second / 1e6:,.0f} MB of disk, in {cache.folder}"
    )

    def frames_a_second() -> float:
        inputs = cache.channels
        trial = deepcopy(initial.scorer) if initial else new_scorer(experiment, settings, inputs, TYPICAL_FAMILIES)
        batch = settings.train.batch_for(len(speeds) * hours * 3600 / cache.step)
        optimizer, frames = partial(create, "optimizer", settings.optimizer), math.ceil(batch / world.size)
        return world.size * min(world.gather(time_training(trial, optimizer, inputs, frames, world.device)))

    speed = experiment.once("speed", frames_a_second)
    repeats = settings.put_back.share * (
        (settings.put_back.dev and corpus.dev_is_held_out) + settings.put_back.everything
    )
    budget = Budget(train, hours, cache.step, speed, settings.size_for(hours).frame_stage, repeats)
    extraction = feature_seconds * time_front_end(cache) / world.size
    experiment.say(budget.forecast(experiment.seconds, len(speeds), extraction))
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
    if initial and phones_of(words.lexicon) <= initial.aligner.models.shapes.keys():
        return initial.aligner, corpus
    data = experiment.features(flat.front_end, flat.normaliser, speeds=[1.0], corpus=corpus)
    models = PhoneModels.context_free(phones_of(words.lexicon), flat.states)
    hybrid = Hybrid.untrained(experiment, "aligner", data, models, words.lexicon, flat.network, SampledFrames())
    schedule = replace(flat.train, epochs=min(flat.train.epochs, settings.train.epochs, LABELLED_EPOCHS))
    replace(hybrid, schedule=schedule, optimizer=flat.optimizer).train_on_even_targets("aligner")
    return Aligner(data.cache.front_end, data.normaliser, hybrid.scorer, models, flat.pause), corpus


def choose_phones(
    settings: Settings, corpus: Corpus, units: str, words: Words, may_spell: bool, initial: InitialModel | None
) -> tuple[Corpus, Words]:
    """Mark the phones that begin words, for an open vocabulary, or give a small one's common words their own."""
    if may_spell:
        return with_special_phones(corpus, words, word_dependent=[], word_starts=True)
    if not initial and units != "labels" and len(words.ngrams.ids) <= MOST_LOOPED_WORDS:
        return with_special_phones(corpus, words, word_dependent=common_words(corpus, words, settings.own_phones_from))
    return with_special_phones(corpus, words)


def first_hybrid(
    experiment: Experiment,
    settings: Settings,
    corpus: Corpus,
    words: Words,
    cache: FeatureCache,
    initial: InitialModel | None,
) -> Hybrid:
    """Make the left biphones and their net, or extend the initial model's to the phones that are new."""
    phones = phones_of(words.lexicon)
    phones |= set(map(plain, phones))
    if words.dictionary.word_starts:  # A new word may begin with any phone.
        phones |= {at_word_start(plain(phone)) for phone in phones}
    alignments = [utterance.phones for utterance in corpus.train if utterance.phones]
    models = PhoneModels.left_biphones(phones, alignments, settings.least_tokens, cache.step)
    speeds = settings.speeds_for(experiment.training_hours())
    if initial:
        data = experiment.features_for(initial.model, speeds, corpus=corpus)
        models = initial.search.models.extended(models)
        scorer = with_more_columns(initial.scorer, models.families())
    else:
        data = experiment.features(cache, settings.normaliser, speeds=speeds, corpus=corpus)
        scorer = new_scorer(experiment, settings, data.channels, models.families())
    return _on_aligned_frames(experiment, data, models, scorer)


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
    is_limited = sequence.always_limited or words.dictionary.word_starts
    limits = TimeLimits(models, data.step, sequence.tolerance) if is_limited else None
    objective = LFMMI(
        denominator, models.log_transitions(), scorer.log_prior, sequence.scale, sequence.frame_weight, limits
    )
    train = with_transcripts(data.train.aligned(), models, words.lexicon, pause, phone_lm)
    dev = with_transcripts(data.dev.aligned(), models, words.lexicon, pause)  # it has phone triples that training lacks
    optimizer = settings.optimizer_at(sequence.rate_share)
    experiment.train("sequence", scorer.posteriors, objective, train, dev, schedule, optimizer)
    return scorer


def learn_from_more(
    experiment: Experiment,
    settings: Settings,
    recognizer: Recognizer,
    corpus: Corpus,
    units: str,
    ngrams: NgramModel | None,
    stage: str,
    schedule: TrainSettings,
) -> Recognizer:
    """Train a copy of the recogniser further on a larger corpus, as in the `stage` that its net comes from.

    The language model is estimated anew, unless `ngrams` is one to keep. The decoder's settings stay.
    """
    scorer, search, aligner = recognizer.scorer, recognizer.search, recognizer.aligner
    assert isinstance(scorer, ScaledLikelihoods) and isinstance(search, StackDecoder) and aligner  # noqa: PT018
    dictionary, models = search.dictionary, search.models
    ngrams = ngrams or open_language_model(settings, corpus, settings.decoder.order, lambda _: None)
    usable = models.usable(dictionary.pronounce(transcript_words(corpus)))
    words = Words(dictionary, dictionary.pronounce(usable, plain=True), ngrams)
    if units == "labels":
        corpus = corpus.edited(lambda utterance: utterance if set(utterance.words) <= usable.keys() else None)
    else:
        corpus = force_align(experiment, aligner, corpus, words.lexicon)
    corpus, words = with_special_phones(corpus, words)

    data = experiment.features_for(recognizer, settings.speeds_for(experiment.training_hours()), corpus=corpus)
    vocabulary = Vocabulary(dictionary, ngrams, search.vocabulary.phones)
    if stage == "sequence":
        closed = with_arguments(search, vocabulary=vocabulary)
        scorer = train_lfmmi(experiment, settings, corpus, data, words, closed, scorer, schedule)
    else:
        scorer = train_cross_entropy(settings, _on_aligned_frames(experiment, data, models, scorer), schedule)
    if isinstance(search.vocabulary, OpenVocabulary):
        vocabulary = open_vocabulary(settings, corpus, vocabulary, experiment.note)
    search = with_arguments(search, vocabulary=vocabulary, log_prior=scorer.log_prior.tolist())
    return recognizer.with_parts(scorer=scorer, search=search)


def _on_aligned_frames(experiment: Experiment, data: Data, models: PhoneModels, scorer: ScaledLikelihoods) -> Hybrid:
    train, dev = (with_halved_targets(part.aligned(), models, data.step) for part in (data.train, data.dev))
    return Hybrid(experiment, data, models, scorer, SampledFrames(), (train, dev))
