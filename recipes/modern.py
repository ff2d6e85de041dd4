"""The papers' ideas with today's practice: a flat start, a small strong net, and lattice-free MMI."""

import dataclasses
import math
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from asrhybrid.experiment import Data, Experiment, PartSettings, RunSettings, create
from asrhybrid.experiment.adapting import score_adapted
from asrhybrid.experiment.budget import Budget, BudgetSettings, time_training
from asrhybrid.experiment.continuing import Start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import StackSettings, Words, tune_in_turn, unknown_word_rate
from asrhybrid.experiment.units import UNITS, choose_units, common_words, give_own_phones, open_words, train_aligner
from asrhybrid.features.augmentation import Augmentation
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import Merge, Posteriors, ScaledLikelihoods
from asrhybrid.nets.posteriors import FamilyOutputs
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.reporting import plots
from asrhybrid.runtime.errors import InputError
from asrhybrid.search import StackDecoder
from asrhybrid.training.lfmmi import LFMMI
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.objectives import SampledFrames
from asrhybrid.training.targets import with_halved_targets, with_transcripts

METHOD = "A convolutional net on left biphones, trained from a flat start and then by lattice-free MMI."
MOST_LOOPED_WORDS = 1000
TYPICAL_FAMILIES = 6 * list(range(80))  # for timing the net before its outputs are known


@dataclass
class SequenceSettings:
    scale: float
    frame_weight: float
    rate_share: float
    word_loop: bool


@dataclass
class AdaptationSettings:
    epochs: int
    rate: float
    least_seconds: float
    most_seconds: float

    def __post_init__(self) -> None:
        if self.epochs < 0 or not 0 < min(self.rate, self.least_seconds) <= self.most_seconds < math.inf:
            raise InputError("adaptation: epochs must be at least 0, and the rate and the seconds above 0.")

    def build(self, augment: Augmentation, step: float) -> Adaptation | None:
        least, most = (math.ceil(seconds / step) for seconds in (self.least_seconds, self.most_seconds))
        return Adaptation(dataclasses.asdict(augment), self.epochs, self.rate, least, most) if self.epochs else None


@dataclass
class Size:
    nets: int
    frame_stage: float
    network: dict[str, int]

    def __post_init__(self) -> None:
        if self.nets < 1 or not 0 < self.frame_stage < 1:
            raise InputError("size: nets must be at least 1, and frame_stage between 0 and 1.")


@dataclass
class Settings(RunSettings):
    takes_init: ClassVar[bool] = True

    train: BudgetSettings
    units: str
    size: str
    sizes: dict[str, Size]
    sizes_from: dict[str, float]
    least_tokens: int
    own_phones_from: int
    init_rate_share: float
    sequence: SequenceSettings
    decoder: StackSettings
    adaptation: AdaptationSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.units not in UNITS:
            raise InputError(f"units={self.units}: choose one of {', '.join(UNITS)}.")
        if not self.sizes_from or not {self.size, *self.sizes_from} <= {"auto", *self.sizes}:
            raise InputError(f"size={self.size}: choose auto, or one of {', '.join(self.sizes)}.")
        sequence = self.sequence
        if min(sequence.scale, sequence.rate_share, self.init_rate_share) <= 0 or sequence.frame_weight < 0:
            raise InputError("init_rate_share and sequence.* must be above 0.")

    def size_for(self, hours: float) -> Size:
        names = sorted(self.sizes_from, key=self.sizes_from.__getitem__)
        fitting = [names[0], *(name for name in names if self.sizes_from[name] <= hours)]
        return self.sizes[fitting[-1] if self.size == "auto" else self.size]

    def optimizer_at(self, share: float) -> PartSettings:
        share *= 1.0 if self.init is None else self.init_rate_share
        return {**self.optimizer, "lr": share * self.optimizer["lr"]}


def run(experiment: Experiment, settings: Settings) -> None:
    start = None if settings.init is None else Start.open(settings.init)
    units, order = start.units if start else choose_units(experiment, settings.units), settings.decoder.order
    unit, headline = ("phone", "39_standard") if units == "labels" else ("word", "modern")
    words = start.words(experiment, order) if start else open_words(experiment, units, order)
    budget = plan(experiment, settings, start)
    aligner = train_aligner(experiment, units, words, settings.train.minutes, start.aligner if start else None)

    if start:
        words = give_own_phones(experiment, words, words.dictionary.word_dependent)
        data, models, scorer = experiment.features_for(start.model), start.search.models, start.scorer
        experiment.systems["init"] = experiment.score("init", scorer, start.search_for(words), data, unit)
    else:
        phones = phones_of(words.lexicon)
        if units != "labels" and len(words.ngrams.ids) <= MOST_LOOPED_WORDS:
            words = give_own_phones(experiment, words, common_words(experiment, words, settings.own_phones_from))
        data = experiment.features(settings.front_end, settings.normaliser)
        alignments = [utterance.phones for utterance in experiment.corpus.train if utterance.phones]
        models = PhoneModels.left_biphones(
            phones | phones_of(words.lexicon), alignments, settings.least_tokens, data.step
        )
        scorer = new_scorer(experiment, settings, data.channels, models.families())
    frames = experiment.checkpoints.once(
        "frames", lambda: experiment.world.from_writer(lambda: budget.frames(experiment.checkpoints.seconds))
    )

    frame_stage = settings.size_for(experiment.training_hours()).frame_stage
    epoch_frames = data.train.aligned().frames
    train_on_frames(experiment, settings, data, models, scorer, budget.schedule(frame_stage * frames, epoch_frames))
    search = settings.decoder.decoder(models, words, scorer)
    experiment.systems["frame_targets"] = experiment.score("frame_targets", scorer, search, data, unit)

    scorers = {"sequence": deepcopy(scorer), "frame_targets": scorer}
    schedule = budget.schedule((1 - frame_stage) * frames, epoch_frames)
    train_on_sequences(experiment, settings, data, words, search, scorers["sequence"], schedule)
    experiment.systems["sequence"] = experiment.score("sequence", scorers["sequence"], search, data, unit)
    if (best := experiment.best_on_dev(list(scorers))) != "sequence":
        experiment.note("Sequence training does worse on dev, so the net from before it is kept.")

    scorer = scorers[best]
    search = tune_in_turn(experiment, "decoder", scorer, search, settings.decoder.tune, data.dev, data.step)
    experiment.systems["tuned"] = experiment.score("tuned", scorer, search, data, unit)
    experiment.score_other_tests("tuned", scorer, search, data, unit)

    adaptation = settings.adaptation.build(settings.train.augment, data.step)
    if adaptation:
        score_adapted(experiment, "adapted", adaptation, scorer, search, data, unit)
    best = experiment.best_on_dev(["tuned", "adapted"] if adaptation else ["tuned"])
    if best == "adapted":
        experiment.note(f"{headline} adapts to the recordings in each folder, without their transcripts.")
    experiment.save(data, scorer, search, aligner, adaptation if best == "adapted" else None)
    experiment.systems[headline] = scored = experiment.systems[best]

    known, unknown = len(search.vocabulary.words), unknown_word_rate(search, data.test)
    experiment.note(
        f"The net has {len(models.names)} outputs. It knows {known:,} {unit}s, and lacks {unknown:.1f}% of the test's."
    )
    experiment.report.picture("confusions", f"Confusions on the test set: {headline}", lambda: plots.confusions(scored))
    experiment.finish(headline, METHOD)


def new_scorer(experiment: Experiment, settings: Settings, inputs: int, families: list[int]) -> ScaledLikelihoods:
    """Sized for the corpus. A setting of the network that is None takes the size's."""
    size = settings.size_for(experiment.training_hours())
    network = {name: size.network.get(name) if value is None else value for name, value in settings.network.items()}
    outputs, stages = len(families) + len(set(families)), ["net", *(f"net{n}" for n in range(2, size.nets + 1))]
    nets = [Posteriors(FamilyOutputs(experiment.network(s, network, inputs, outputs), families)) for s in stages]
    return ScaledLikelihoods(Merge(nets) if len(nets) > 1 else nets[0], len(families))


def plan(experiment: Experiment, settings: Settings, start: Start | None) -> Budget:
    """Time the net, and say when the run should end."""
    front_end = experiment.cache_for(start.model.front_end) if start else experiment.front_end(settings.front_end)
    hours = experiment.training_hours()

    def frames_a_second() -> float:
        inputs, world = front_end.channels, experiment.world
        trial = deepcopy(start.scorer) if start else new_scorer(experiment, settings, inputs, TYPICAL_FAMILIES)
        batch = settings.train.batch_for(len(settings.speeds) * hours * 3600 / front_end.step)
        optimizer, frames = partial(create, "optimizer", settings.optimizer), math.ceil(batch / world.size)
        return world.size * min(world.gather(time_training(trial, optimizer, inputs, frames, world.device)))

    speed = experiment.checkpoints.once("speed", frames_a_second)
    budget = Budget(settings.train, hours, front_end.step, speed)
    experiment.say(budget.forecast(experiment.checkpoints.seconds, len(settings.speeds)))
    return budget


def train_on_frames(
    experiment: Experiment,
    settings: Settings,
    data: Data,
    models: PhoneModels,
    scorer: ScaledLikelihoods,
    schedule: TrainSettings,
) -> None:
    train, dev = (with_halved_targets(part.aligned(), models, data.step) for part in (data.train, data.dev))
    hybrid = Hybrid(experiment, data, models, scorer, SampledFrames(), (train, dev))
    hybrid.schedule, hybrid.optimizer = dataclasses.replace(schedule, averaged_epochs=1), settings.optimizer_at(1)
    hybrid.train("frame_targets", train, dev)


def train_on_sequences(
    experiment: Experiment,
    settings: Settings,
    data: Data,
    words: Words,
    search: StackDecoder,
    scorer: ScaledLikelihoods,
    schedule: TrainSettings,
) -> None:
    """Raise each transcript's share of all that might have been said."""
    models, pause, sequence = search.models, settings.flat_start.pause, settings.sequence
    within = None
    if words.ngrams.is_unigram and len(search.vocabulary.words) <= MOST_LOOPED_WORDS and sequence.word_loop:
        unigrams = words.ngrams.unigrams()
        weights = {word: unigrams[word] for word in sorted(search.vocabulary.words)}
        weights = dict.fromkeys(words.lexicon, min(weights.values())) | weights
        phones = PhoneGraph.unlabelled_loop(weights, words.dictionary.pronounce(weights), pause)
    else:
        within = PhoneNgram(models, filter(None, ([p.label for p in u.phones] for u in experiment.corpus.train)))
        phones = within.graph()
    free, transitions = StateGraph.expand(phones, models), models.log_transitions()
    objective = LFMMI(free, transitions, scorer.log_prior, sequence.scale, sequence.frame_weight)
    train = with_transcripts(data.train.aligned(), models, words.lexicon, pause, within)
    dev = with_transcripts(data.dev.aligned(), models, words.lexicon, pause)  # it has phone triples that training lacks
    optimizer = settings.optimizer_at(sequence.rate_share)
    experiment.train("sequence", scorer.posteriors, objective, train, dev, schedule, optimizer)
