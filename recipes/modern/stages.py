"""The training stages of `modern`."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import torch

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.evaluation import Grid
from asrhybrid.experiment.flat_start import force_align, train_aligner
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import TUNING_SECONDS
from asrhybrid.experiment.vocabulary import LanguageResources, training_words, transcript_words
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.degrading import LEAST_BANDWIDTH, RandomChannel
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.phones import at_word_start, phones_of, plain
from asrhybrid.nets.growing import with_more_columns
from asrhybrid.nets.merging import Merge
from asrhybrid.nets.posteriors import Families, FamilyOutputs, Posteriors, ScaledLikelihoods, members_of
from asrhybrid.nets.state_gaussians import WithGaussians
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.search.stack.decoder import StackDecoder
from asrhybrid.search.stack.vocabulary import Vocabulary
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.objectives import SampledFrames
from asrhybrid.training.targets import frames_of_each_class, with_halved_targets

from .budget import FORWARD_SHARE, Budget, Pace, Scoring
from .gaussians import merged, net_of, with_gaussians
from .initial import interpolated, kind_of, warm_start
from .language import Language, with_phones_of
from .sequence import SequenceStage
from .settings import Sized

LABELLED_EPOCHS = 8  # of the aligner, where the corpus has its own timed phones
FLAT_START_FRAMES_A_MINUTE = 150_000  # of a time limit: about a tenth of the time, on one core
SEARCH_COST = {False: 0.3, True: 1.2}  # of a frame against its training step, by whether the vocabulary is large


@dataclass
class Stages:
    """An aligned corpus, with the untrained hybrid and the decoder that are made for it. Each stage returns a net.

    `last` names the stage that the chosen net comes from.
    """

    experiment: Experiment
    sized: Sized
    language: Language
    aligner: Aligner
    corpus: Corpus
    words: LanguageResources
    hybrid: Hybrid
    last: str = "sequence"

    @classmethod
    def begin(cls, experiment: Experiment, sized: Sized, language: Language) -> "Stages":
        """Align the corpus, and make the left biphones and their net, or extend the initial model's to new phones."""
        initial, _ = language.initial, language.kinds  # A wrong setting is refused before any download.
        cache = experiment.cache_for(initial.model.front_end) if initial else experiment.front_end(sized.front_end)
        _say_size(experiment, sized, cache)
        aligner, aligned = _align(experiment, sized, language)
        corpus, words = language.with_special_phones(aligned)

        phones = phones_of(words.lexicon)
        phones |= set(map(plain, phones))
        if words.dictionary.word_starts:  # A new word may begin with any phone.
            phones |= {at_word_start(plain(phone)) for phone in phones}
        alignments = [utterance.phones for utterance in corpus.train if utterance.phones]
        models = PhoneModels.left_biphones(phones, alignments, sized.least_tokens, cache.step)
        if initial:
            data = experiment.features_for(initial.model, sized.speeds, corpus=corpus)
        else:
            data = experiment.features(cache, sized.normaliser, speeds=sized.speeds, corpus=corpus)
        if initial and not initial.is_outgrown:
            models, sized = initial.search.models.extended(models), sized.for_retraining(gently=True)
            scorer = with_more_columns(net_of(initial.scorer), models.families(language.settings.tones))
        else:
            scorer = _new_scorer(experiment, sized, data.channels, models.families(language.settings.tones))
            sized = sized.for_retraining(gently=False) if initial and warm_start(scorer, initial.scorer) else sized
        hybrid = _on_aligned_frames(experiment, _with_degraded_copies(experiment, sized, corpus, data), models, scorer)
        return cls(experiment, sized, language, aligner, corpus, words, hybrid)

    @property
    def data(self) -> Data:
        return self.hybrid.data

    @property
    def puts_dev_back(self) -> bool:
        """A run that goes on from a model keeps its dev speech, to judge the next round too."""
        return self.sized.put_back.dev and self.corpus.dev_is_held_out and not self.language.initial

    @property
    def grids(self) -> dict[str, Grid]:
        """The decoder's weights to try, for each kind of vocabulary."""
        return {kind: self.sized.grids[kind] for kind in self.language.kinds if not self.language.initial}

    @property
    def untuned_row(self) -> str | None:
        """The row whose recogniser tuning begins with, if one was shown with the same scorer and beams."""
        return None if self.sized.gaussians or self._is_narrowed else self.last

    @cached_property
    def vocabularies(self) -> dict[str, Vocabulary]:
        return {kind: self.language.vocabulary(kind, self._search.vocabulary) for kind in self.language.kinds}

    def train_cross_entropy(self) -> ScaledLikelihoods:
        """Return a copy of the untrained net, trained on the aligned frames."""
        with self._budget.first_stage() as schedule:
            return self._on_frames(self.hybrid, schedule)

    def train_sequence(self, net: ScaledLikelihoods) -> ScaledLikelihoods:
        """Return a copy of the net, trained by LF-MMI, and drawn back towards any initial model."""
        net, initial = self._sequence.trained(self.experiment, net, self._schedules[0]), self.language.initial
        return interpolated(net, self.hybrid.scorer, initial.net_share) if initial else net

    def show(self, row: str, net: ScaledLikelihoods) -> None:
        """Score a net as a row that only shows the way, so with narrower beams if the vocabulary is large."""
        experiment, data, recognizer = self.experiment, self.data, self._with_decoder(net)
        if self._is_narrowed:
            recognizer = recognizer.with_parts(search=self._decoder(net).narrowed())
        is_decoded = experiment.checkpoints.has(f"{row}.dev.recognised")
        net.to(experiment.world.device)
        for start, features in data.dev.pieces(data.dev.examples[0])[:1]:  # What is built at first use is not timed.
            recognizer.search.decode(*recognizer.frame_scores(start, features[:50]).batch)
        started = time.monotonic()
        experiment.evaluate(row, recognizer, data, self.language.task)
        if not is_decoded:
            self._budget.decoded((time.monotonic() - started) / (data.dev.frames + data.test.frames))

    def recognizer(self, net: ScaledLikelihoods) -> Recognizer:
        """Join the net to any Gaussians and to the decoder. An initial model that knows most keeps its Gaussians."""
        initial = self.language.initial
        if not (initial and initial.net_share >= 0.5):
            net = with_gaussians(self.experiment, self.sized, self.data, self.words.lexicon, self.hybrid.models, net)
        elif isinstance(old := initial.scorer, WithGaussians) and len(old.log_prior) == len(net.log_prior):
            net = merged(net, old.gaussians, old.share)
        return self._with_decoder(net)

    def adaptations(self, recognizer: Recognizer) -> dict[str, Adaptation]:
        """The ways in which the recogniser could adapt to a speaker, by the names of their stages."""
        own, augment = self.sized.adaptation, self.sized.train.augment
        return {
            "adapted" if epochs else "adapted_gaussians": own.build(augment, self.data.step, epochs)
            for epochs in sorted({0, own.epochs})
            if epochs or isinstance(recognizer.scorer, WithGaussians)
        }

    def learn_from_more(self, prefix: str, recognizer: Recognizer, corpus: Corpus) -> Recognizer:
        """Train a copy of the recogniser further on a larger corpus, and estimate its language model anew."""
        experiment, sized, language = self.experiment, self.sized, replace(self.language, corpus=corpus)
        scorer, search, schedule = recognizer.scorer, recognizer.search, self._schedules[1]
        assert isinstance(scorer, ScaledLikelihoods) and isinstance(search, StackDecoder)  # noqa: PT018
        models = search.models
        usable = models.usable(search.dictionary.pronounce(transcript_words(corpus)))
        dictionary = search.dictionary.listing(usable.keys() & training_words(corpus))
        words = LanguageResources(dictionary, dictionary.pronounce(usable, plain=True), language.ngrams())
        closed = Vocabulary(dictionary, words.ngrams, search.vocabulary.phones)
        with experiment.stage_prefix(prefix):
            if language.units == "labels":
                corpus = corpus.edited(lambda utterance: utterance if set(utterance.words) <= usable.keys() else None)
            else:
                corpus = force_align(experiment, self.aligner, corpus, words.lexicon)
            corpus, words = with_phones_of(corpus, words)
            data = experiment.features_for(recognizer, sized.speeds, corpus=corpus)
            data, net = _with_degraded_copies(experiment, sized, corpus, data), net_of(scorer)
            if self.last == "sequence":
                stage = SequenceStage(sized, corpus, data, words, with_arguments(search, vocabulary=closed))
                net = stage.trained(experiment, net, schedule)
            else:
                net = self._on_frames(_on_aligned_frames(experiment, data, models, net), schedule)
            net = with_gaussians(experiment, sized, data, words.lexicon, models, net)
        vocabulary = language.vocabulary(kind_of(search), closed)
        search = with_arguments(search, vocabulary=vocabulary, log_prior=net.log_prior.tolist())
        return recognizer.with_parts(scorer=net, search=search, provenance=language.provenance)

    @property
    def _is_narrowed(self) -> bool:
        return self._sequence.has_many_words and self.language.kinds[0] == "closed"

    def _on_frames(self, hybrid: Hybrid, schedule: TrainSettings) -> ScaledLikelihoods:
        schedule, optimizer = replace(schedule, averaged_epochs=1), self.sized.optimizer_at(1)
        hybrid = replace(hybrid.copy(), schedule=schedule, optimizer=optimizer)
        before, initial = hybrid.scorer.log_prior.clone(), self.language.initial
        hybrid.train("frame_targets", *hybrid.transcripts)
        if initial and not (initial.net_share or initial.is_outgrown):
            # A unit that was respelt away still answers to its sound, and a prior of no frames would make it win.
            is_gone = frames_of_each_class(hybrid.transcripts[0], len(before)).to(before.device) == 0
            hybrid.scorer.log_prior.copy_(torch.where(is_gone, before, hybrid.scorer.log_prior.to(before.device)))
        return hybrid.scorer

    def _with_decoder(self, net: ScaledLikelihoods) -> Recognizer:
        degraded = self.sized.degraded
        return self.data.recognizer(
            net,
            self._decoder(net),
            aligner=self.aligner,
            bandwidth=LEAST_BANDWIDTH if degraded.share and degraded.narrow else None,
            provenance=self.language.provenance,
        )

    def _decoder(self, net: ScaledLikelihoods) -> StackDecoder:
        vocabulary = self.vocabularies[self.language.kinds[0]]
        return with_arguments(self._search, vocabulary=vocabulary, log_prior=net.log_prior.tolist())

    @cached_property
    def _search(self) -> StackDecoder:
        return self.sized.decoder.decoder(self.hybrid.models, self.words, self.hybrid.scorer)

    @cached_property
    def _sequence(self) -> SequenceStage:
        return SequenceStage(self.sized, self.corpus, self.data, self.words, self._search)

    @cached_property
    def _schedules(self) -> tuple[TrainSettings, TrainSettings]:
        return self._budget.later_schedules()

    @cached_property
    def _budget(self) -> Budget:
        """Time real steps of both stages, and count the decoding that is to follow them."""
        experiment, sized, hybrid, sequence, data = self.experiment, self.sized, self.hybrid, self._sequence, self.data
        posteriors = hybrid.scorer.posteriors
        members = getattr(posteriors, "members", [posteriors])

        def pace() -> tuple[float, float]:
            one_net = experiment.time_training(members[0], hybrid.objective, hybrid.transcripts[0], sized.train)
            objective = sequence.objective(hybrid.scorer)
            return len(members) * one_net, experiment.time_training(posteriors, objective, sequence.train, sized.train)

        first, second = experiment.once("pace", pace)
        dev, test = data.dev.frames, sum(part.frames for part in data.tests.values())
        trials = sum(len(values) for grid in self.grids.values() for values in grid.values())
        adapted = bool(sized.adaptation.epochs or sized.gaussians) * (2 * dev + (1 + self.puts_dev_back) * test)
        decoded = trials * min(dev, TUNING_SECONDS / data.step) + (1 + len(self.language.kinds)) * (dev + test)
        scoring = Scoring(decoded + 2 * adapted, sized.adaptation.epochs * (dev + test))
        decoding = first * FORWARD_SHARE + second * SEARCH_COST[sequence.has_many_words]
        shares, repeats = (sized.size.frame_stage, sized.put_back.share), self.puts_dev_back + sized.put_back.everything
        speed = Pace(first, second, decoding)
        return Budget(experiment, sized.train, data.step, sequence.train.frames, dev, *shares, repeats, speed, scoring)


def _say_size(experiment: Experiment, sized: Sized, cache: FeatureCache) -> None:
    hours, copies = experiment.training_hours(), len(sized.speeds) + sized.degraded.share
    seconds = 3600 * (experiment.hours(experiment.corpus.utterances()) + (copies - 1) * hours)
    experiment.say(
        f"There are {hours:.2f} hours of training speech. "
        f"The features take {seconds * cache.bytes_a_second / 1e6:,.0f} MB of disk, in {cache.folder}"
    )


def _align(experiment: Experiment, sized: Sized, language: Language) -> tuple[Aligner, Corpus]:
    """Train the aligner, and return it with the corpus that it has timed. A corpus's own labels are kept."""
    corpus, lexicon, minutes = language.corpus, language.words.lexicon, sized.train.minutes
    flat, initial = experiment.settings.flat_start, language.initial.aligner if language.initial else None
    if language.units != "labels":
        most_frames = None if minutes is None else round(minutes * FLAT_START_FRAMES_A_MINUTE)
        aligner = train_aligner(experiment, experiment.settings, corpus, lexicon, most_frames, initial)
        return aligner, force_align(experiment, aligner, corpus, lexicon)
    if initial and phones_of(lexicon) <= initial.models.shapes.keys():
        return initial, corpus
    data = experiment.features(flat.front_end, flat.normaliser, speeds=[1.0], corpus=corpus)
    models = PhoneModels.context_free(phones_of(lexicon), flat.states)
    hybrid = Hybrid.untrained(experiment, "aligner", data, models, lexicon, flat.network, SampledFrames())
    schedule = replace(flat.train, epochs=min(flat.train.epochs, sized.train.epochs, LABELLED_EPOCHS))
    replace(hybrid, schedule=schedule, optimizer=flat.optimizer).train_on_even_targets("aligner")
    return Aligner(data.cache.front_end, data.normaliser, hybrid.scorer, models, flat.pause), corpus


def _with_degraded_copies(experiment: Experiment, sized: Sized, corpus: Corpus, data: Data) -> Data:
    """Add copies of the training speech with simulated echo, noise and telephone bands."""
    share = sized.degraded.share
    chosen = [each for n, each in enumerate(corpus.train) if int((n + 1) * share) > int(n * share)]
    return experiment.with_copies(data, chosen, RandomChannel(sized.degraded, data.cache.rate)) if chosen else data


def _new_scorer(experiment: Experiment, sized: Sized, inputs: int, families: Families) -> ScaledLikelihoods:
    """Make an untrained net, or several to merge."""
    outputs = len(families) + len(members_of(families))
    stages = ["net", *(f"net{number}" for number in range(2, sized.size.nets + 1))]
    nets = [Posteriors(FamilyOutputs(experiment.network(s, sized.network, inputs, outputs), families)) for s in stages]
    return ScaledLikelihoods(Merge(nets) if len(nets) > 1 else nets[0], len(families))


def _on_aligned_frames(experiment: Experiment, data: Data, models: PhoneModels, scorer: ScaledLikelihoods) -> Hybrid:
    train, dev = (with_halved_targets(part.aligned(), models, data.step) for part in (data.train, data.dev))
    return Hybrid(experiment, data, models, scorer, SampledFrames(), (train, dev))
