"""The training stages of `modern`."""

from copy import deepcopy
from dataclasses import replace

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.flat_start import force_align, train_aligner
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import TUNING_SECONDS
from asrhybrid.experiment.vocabulary import LanguageResources, open_language_model, transcript_words
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.degrading import RandomChannel
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language import NgramModel
from asrhybrid.language.phones import at_word_start, phones_of, plain
from asrhybrid.nets import Posteriors
from asrhybrid.nets.growing import with_more_columns
from asrhybrid.nets.merging import Merge
from asrhybrid.nets.posteriors import FamilyOutputs, ScaledLikelihoods
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary
from asrhybrid.training.lfmmi import LFMMI, TimeLimits
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.objectives import SampledFrames
from asrhybrid.training.targets import with_halved_targets, with_transcripts

from .budget import FORWARD_SHARE, Budget, Pace, Scoring
from .gaussians import net_of, with_gaussians
from .settings import Settings
from .words import InitialModel, common_words, open_vocabulary, with_special_phones

MOST_LOOPED_WORDS = 1000
LABELLED_EPOCHS = 8  # of the aligner, where the corpus has its own timed phones
FLAT_START_FRAMES_A_MINUTE = 150_000  # of a time limit: about a tenth of the time, on one core
SEARCH_COST = {False: 0.3, True: 1.2}  # of a frame against its training step, by whether the vocabulary is large


def say_size(experiment: Experiment, settings: Settings, cache: FeatureCache) -> None:
    """Say how much speech there is, and how much disk its features take."""
    hours = experiment.training_hours()
    copies = len(settings.speeds_for(hours)) + settings.degraded_for(hours).share
    seconds = 3600 * (experiment.hours(experiment.corpus.utterances()) + (copies - 1) * hours)
    experiment.say(
        f"There are {hours:.2f} hours of training speech. "
        f"The features take {seconds * cache.bytes_a_second / 1e6:,.0f} MB of disk, in {cache.folder}"
    )


def plan(
    experiment: Experiment,
    settings: Settings,
    corpus: Corpus,
    hybrid: Hybrid,
    sequence: "SequenceStage",
    kinds: list[str],
) -> Budget:
    """Time real steps of both stages, and count the decoding that is to follow them."""
    hours, data, posteriors = experiment.training_hours(), hybrid.data, hybrid.scorer.posteriors
    train, members = settings.train_for(hours), getattr(posteriors, "members", [posteriors])

    def pace() -> tuple[float, float]:
        one_net = experiment.time_training(members[0], hybrid.objective, hybrid.transcripts[0], train)
        objective = sequence.objective(hybrid.scorer)
        return len(members) * one_net, experiment.time_training(posteriors, objective, sequence.train, train)

    first, second = experiment.once("pace", pace)
    dev, test = data.dev.frames, sum(part.frames for part in data.tests.values())
    puts_back = settings.put_back.dev and corpus.dev_is_held_out
    grids = [settings.subwords.tune if kind == "open" else settings.decoder.tune for kind in kinds]
    trials = sum(len(values) for grid in grids for values in grid.values()) * min(dev, TUNING_SECONDS / data.step)
    adapted = bool(settings.adaptation.epochs or settings.gaussian_share(hours)) * (2 * dev + (1 + puts_back) * test)
    scoring = Scoring(trials + (1 + len(kinds)) * (dev + test) + 2 * adapted, settings.adaptation.epochs * (dev + test))
    decoding = first * FORWARD_SHARE + second * SEARCH_COST[sequence.has_many_words]
    size, repeats = settings.size_for(hours), puts_back + settings.put_back.everything
    return Budget(
        experiment, train, data.step, sequence.train.frames, dev, size.frame_stage, settings.put_back.share, repeats,
        Pace(first, second, decoding), scoring,
    )  # fmt: skip


def align(
    experiment: Experiment,
    settings: Settings,
    corpus: Corpus,
    units: str,
    words: LanguageResources,
    initial: InitialModel | None,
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
    settings: Settings,
    corpus: Corpus,
    units: str,
    words: LanguageResources,
    may_spell: bool,
    initial: InitialModel | None,
) -> tuple[Corpus, LanguageResources]:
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
    words: LanguageResources,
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
        scorer = with_more_columns(net_of(initial.scorer), models.families())
    else:
        data = experiment.features(cache, settings.normaliser, speeds=speeds, corpus=corpus)
        scorer = new_scorer(experiment, settings, data.channels, models.families())
    return _on_aligned_frames(experiment, with_degraded_copies(experiment, settings, corpus, data), models, scorer)


def with_degraded_copies(experiment: Experiment, settings: Settings, corpus: Corpus, data: Data) -> Data:
    """Add copies of the training speech with simulated echo, noise and telephone bands."""
    degraded = settings.degraded_for(experiment.training_hours())
    chosen = [each for n, each in enumerate(corpus.train) if int((n + 1) * degraded.share) > int(n * degraded.share)]
    return experiment.with_copies(data, chosen, RandomChannel(degraded, data.cache.rate)) if chosen else data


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


class SequenceStage:
    """LF-MMI, which raises each transcript's share of all that might have been said."""

    def __init__(
        self, settings: Settings, corpus: Corpus, data: Data, words: LanguageResources, search: StackDecoder
    ) -> None:
        self.settings, self.models = settings, search.models
        models, pause, sequence = search.models, settings.flat_start.pause, settings.sequence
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
        sequence, transitions = self.settings.sequence, self.models.log_transitions()
        return LFMMI(
            self.denominator, transitions, scorer.log_prior, sequence.scale, sequence.frame_weight, self.limits
        )

    def trained(self, experiment: Experiment, scorer: ScaledLikelihoods, schedule: TrainSettings) -> ScaledLikelihoods:
        """Return a trained copy of the net."""
        scorer, optimizer = deepcopy(scorer), self.settings.optimizer_at(self.settings.sequence.rate_share)
        objective = self.objective(scorer)
        experiment.train("sequence", scorer.posteriors, objective, self.train, self.dev, schedule, optimizer)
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
    words = LanguageResources(dictionary, dictionary.pronounce(usable, plain=True), ngrams)
    if units == "labels":
        corpus = corpus.edited(lambda utterance: utterance if set(utterance.words) <= usable.keys() else None)
    else:
        corpus = force_align(experiment, aligner, corpus, words.lexicon)
    corpus, words = with_special_phones(corpus, words)

    data = experiment.features_for(recognizer, settings.speeds_for(experiment.training_hours()), corpus=corpus)
    data, scorer = with_degraded_copies(experiment, settings, corpus, data), net_of(scorer)
    vocabulary = Vocabulary(dictionary, ngrams, search.vocabulary.phones)
    if stage == "sequence":
        closed = with_arguments(search, vocabulary=vocabulary)
        scorer = SequenceStage(settings, corpus, data, words, closed).trained(experiment, scorer, schedule)
    else:
        scorer = train_cross_entropy(settings, _on_aligned_frames(experiment, data, models, scorer), schedule)
    scorer = with_gaussians(experiment, settings, data, words, models, scorer)
    if isinstance(search.vocabulary, OpenVocabulary):
        vocabulary = open_vocabulary(settings, corpus, vocabulary, experiment.note)
    search = with_arguments(search, vocabulary=vocabulary, log_prior=scorer.log_prior.tolist())
    return recognizer.with_parts(scorer=scorer, search=search)


def _on_aligned_frames(experiment: Experiment, data: Data, models: PhoneModels, scorer: ScaledLikelihoods) -> Hybrid:
    train, dev = (with_halved_targets(part.aligned(), models, data.step) for part in (data.train, data.dev))
    return Hybrid(experiment, data, models, scorer, SampledFrames(), (train, dev))
