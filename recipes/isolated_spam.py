"""Morgan, Wu and Bourlard (1995): auditory events beside phones, for isolated words in noise."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

from torch import nn

from asrhybrid.corpora import Corpus, jackknife
from asrhybrid.experiment import Data, Experiment, NoiseSettings, PartSettings, RunSettings
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.experiment.flat_start import align_from_flat_start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.formats import Lexicon, read_audio
from asrhybrid.graphs.avents import AventModels
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import SideBySide
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import Fault, InputError, refuse_if_any, require
from asrhybrid.scoring.summary import Score
from asrhybrid.search import IsolatedWords, WordLoop
from asrhybrid.training.objectives import SampledFrames

from . import isolated_spam_tables as tables
from .isolated_spam_avents import AventSettings, AventSystem


@dataclass
class PhoneSettings:
    states: int
    frame_share: float
    rounds: int


@dataclass
class DecoderSettings:
    avent_penalties: list[float]
    avent_weights: list[float]


@dataclass
class SweepSettings:
    snrs: list[float]
    files: list[str]


@dataclass
class Settings(RunSettings):
    has_plain_network: ClassVar[bool] = True

    jackknife: int
    noise: NoiseSettings
    sweep: SweepSettings
    phones: PhoneSettings
    avents: AventSettings
    decoder: DecoderSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            1 <= self.phones.states <= 9 and 0 < self.phones.frame_share <= 1,
            "phones",
            "states must be from 1 to 9, and frame_share above 0 and up to 1.",
        )
        require(
            self.decoder.avent_penalties and min(self.decoder.avent_weights, default=-1) >= 0,
            "decoder",
            "List some avent_penalties, and some avent_weights of at least 0.",
        )
        if self.lm is not None:
            raise InputError(
                "setting", "lm", "this recipe takes all the corpus's words as equally likely", "Leave lm out."
            )
        if self.noise.snr is None:
            raise InputError(
                "setting", "noise.snr", "this recipe always has a noisy condition", "Give its level in dB."
            )
        if self.ablations:
            tables.check_parts(self)
        for file in filter(None, [self.noise.file, *self.sweep.files]):
            read_audio(Path(file).expanduser())


class System(NamedTuple):
    row: str
    recognizer: Recognizer
    data: Data


def run(experiment: Experiment, settings: Settings) -> None:
    lexicon = vocabulary(experiment.corpus, experiment.lexicon())
    folds = jackknife(experiment.corpus, settings.jackknife) if settings.jackknife else []
    scores: dict[str, list[Score]] = defaultdict(list)
    for number, fold in enumerate(folds or [experiment.corpus], start=1):
        with experiment.stage_prefix(f"fold{number}." if folds else ""):
            corpus = align_from_flat_start(experiment, settings, fold, lexicon)
            for name, recognizer, clean in train_systems(experiment, settings, corpus, lexicon):
                for row, noise in tables.conditions(name, settings).items():
                    data = clean if noise is None else experiment.noisy(clean, noise)
                    scores[row].append(experiment.evaluate(row, recognizer, data))
                if name == "combined" and number == 1:
                    experiment.save_model(name)

    if folds:
        experiment.note(f"A jackknife of {len(folds)} folds tests every speaker once. The model is the first fold's.")
    experiment.systems |= {row: Score.pooled(parts) for row, parts in scores.items()}
    tables.add_to_report(experiment.report, experiment.systems, settings)
    experiment.finish("combined", tables.PAPER)


def train_systems(experiment: Experiment, settings: Settings, corpus: Corpus, lexicon: Lexicon) -> Iterator[System]:
    """Section 2, then the two things that section 4 leaves undone, then the slower comparisons."""
    data = experiment.features(settings.front_end, settings.normaliser, corpus=corpus)
    phones, loop = train_phones(experiment, settings, "phones", data, lexicon, settings.network)
    yield System("phones", data.recognizer(phones.scorer, IsolatedWords(loop)), data)

    avents = AventSystem(experiment, settings.avents, lexicon, AventModels.from_lexicon(lexicon), "avents")
    first = avents.initialise(phones, phones.aligned("phones.final"))
    nets, aligned = avents.retrained(*first, soft=False)
    yield from combine(experiment, settings, "", phones, loop, nets, avents.models)

    if settings.avents.beyond_paper:
        soft_nets, _ = avents.retrained(*first, soft=True)
        yield from combine(experiment, settings, "_soft", phones, loop, soft_nets, avents.models)
        conditioned, timed_models = avents.conditioned(nets, aligned, data.channels)
        yield from combine(experiment, settings, "_conditioned", phones, loop, conditioned, timed_models)

    if settings.ablations:
        double, loop = train_phones(
            experiment, settings, "phones_double", data, lexicon, tables.doubled(settings.network)
        )
        yield System("phones_double", data.recognizer(double.scorer, IsolatedWords(loop)), data)
        data = experiment.features(tables.with_log_rasta(settings.front_end), settings.normaliser, corpus=corpus)
        log_rasta, loop = train_phones(experiment, settings, "phones_log_rasta", data, lexicon, settings.network)
        yield System("phones_log_rasta", data.recognizer(log_rasta.scorer, IsolatedWords(loop)), data)


def train_phones(
    experiment: Experiment, settings: Settings, name: str, data: Data, lexicon: Lexicon, network: PartSettings
) -> tuple[Hybrid, WordLoop]:
    """One density for each phone, by embedded Viterbi training."""
    models = PhoneModels.context_free(phones_of(lexicon), settings.phones.states, shared=True)
    objective = SampledFrames(share=settings.phones.frame_share)
    phones = Hybrid.untrained(experiment, name, data, models, lexicon, network, objective)
    phones.train_on_even_targets(name)
    for number in range(1, settings.phones.rounds + 1):
        phones.retrain_on_viterbi_targets(f"{name}.round{number}")
    dictionary = PronunciationModel.of(lexicon, orthography=settings.reading.orthography)
    return phones, WordLoop(models, dictionary, dict.fromkeys(lexicon, 0.0))


def combine(
    experiment: Experiment,
    settings: Settings,
    suffix: str,
    phones: Hybrid,
    loop: WordLoop,
    nets: nn.Module,
    models: AventModels,
) -> Iterator[System]:
    """An Avent system alone, tuned on clean speech, and then with the phones. One scale serves both conditions."""
    data, scorer, decoder = phones.data, SideBySide([phones.scorer, nets]), settings.decoder
    row, grid = f"avents{suffix}", {"avent_penalty": decoder.avent_penalties}
    search = IsolatedWords(loop, models, phone_weight=0.0, avent_weight=1.0)
    alone = experiment.tune_on_dev(row, data.recognizer(scorer, search), grid, data.dev)
    yield System(row, alone, data)

    row, grid = f"combined{suffix}", {"avent_weight": decoder.avent_weights}
    both = FeatureSet([*data.dev.examples, *experiment.noisy(data, settings.noise).dev.examples], data.dev.read)
    yield System(row, experiment.tune_on_dev(row, vary_search(alone, phone_weight=1.0), grid, both), data)


def vocabulary(corpus: Corpus, lexicon: Lexicon) -> Lexicon:
    """The lexicon's entries for the words to be told apart, once every utterance is known to hold one word."""
    remedy = "isolated_spam needs one known word in each recording. For strings of words, use digits_fb_targets."
    refuse_if_any(
        [
            Fault("unusable", utterance.place, f"says {' '.join(utterance.words)!r}", remedy)
            for utterance in corpus.utterances()
            if len(utterance.words) != 1 or utterance.words[0] not in lexicon
        ]
    )
    return {word: lexicon[word] for word in sorted({utterance.words[0] for utterance in corpus.utterances()})}
