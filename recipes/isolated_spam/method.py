"""The steps of `isolated_spam`, in the order of the paper."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from torch import nn

from asrhybrid.corpora import Corpus, jackknife
from asrhybrid.experiment import Data, Experiment, PartSettings
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.experiment.flat_start import align_from_flat_start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.settings import create
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.avents import AventModels
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import phones_of
from asrhybrid.nets.posteriors import SideBySide
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import Fault, refuse_if_any
from asrhybrid.scoring.summary import Score
from asrhybrid.search import IsolatedWords, WordLoop
from asrhybrid.training.objectives import Objective, SampledFrames

from . import tables
from .avents import AventSystem
from .settings import PhoneSettings, Settings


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
    objective = SampledFrames(create("loss", settings.loss), settings.phones.frame_share)
    phones = train_phones(experiment, "phones", settings.phones, objective, data, lexicon, settings.network)
    dictionary = PronunciationModel.of(lexicon, orthography=settings.reading.orthography)
    loop = WordLoop(phones.models, dictionary, dict.fromkeys(lexicon, 0.0))
    yield System("phones", data.recognizer(phones.scorer, IsolatedWords(loop)), data)

    def combined(suffix: str, nets: nn.Module, models: AventModels) -> Iterator[System]:
        """An Avent system alone, tuned on clean speech, and then with the phones. One weight serves both conditions."""
        row, grid = f"avents{suffix}", {"avent_penalty": settings.decoder.avent_penalties}
        search = IsolatedWords(loop, models, phone_weight=0.0, avent_weight=1.0)
        alone = experiment.tune_on_dev(row, data.recognizer(SideBySide([phones.scorer, nets]), search), grid, data.dev)
        yield System(row, alone, data)

        row, grid = f"combined{suffix}", {"avent_weight": settings.decoder.avent_weights}
        both = FeatureSet([*data.dev.examples, *experiment.noisy(data, settings.noise).dev.examples], data.dev.read)
        yield System(row, experiment.tune_on_dev(row, vary_search(alone, phone_weight=1.0), grid, both), data)

    avents = AventSystem(experiment, settings.avents, lexicon, AventModels.from_lexicon(lexicon), "avents")
    first = avents.initialise(phones, phones.aligned("phones.final"))
    nets, aligned = avents.retrained(*first, soft=False)
    yield from combined("", nets, avents.models)

    if settings.avents.beyond_paper:
        soft_nets, _ = avents.retrained(*first, soft=True)
        yield from combined("_soft", soft_nets, avents.models)
        yield from combined("_conditioned", *avents.conditioned(nets, aligned, data.channels))

    if settings.ablations:
        log_rasta = experiment.features(with_log_rasta(settings.front_end), settings.normaliser, corpus=corpus)
        rivals = [("phones_double", data, doubled(settings.network)), ("phones_log_rasta", log_rasta, settings.network)]
        for row, features, network in rivals:
            rival = train_phones(experiment, row, settings.phones, objective, features, lexicon, network)
            yield System(row, features.recognizer(rival.scorer, IsolatedWords(loop)), features)


def train_phones(
    experiment: Experiment,
    name: str,
    settings: PhoneSettings,
    objective: Objective,
    data: Data,
    lexicon: Lexicon,
    network: PartSettings,
) -> Hybrid:
    """Train one density for each phone, by embedded Viterbi training."""
    models = PhoneModels.context_free(phones_of(lexicon), settings.states, shared=True)
    phones = Hybrid.untrained(experiment, name, data, models, lexicon, network, objective)
    phones.train_on_even_targets(name)
    for number in range(1, settings.rounds + 1):
        phones.retrain_on_viterbi_targets(f"{name}.round{number}")
    return phones


def doubled(network: PartSettings) -> PartSettings:
    return {**network, "hidden_units": [2 * units for units in network["hidden_units"]]}


def with_log_rasta(front_end: PartSettings) -> PartSettings:
    shared = {name: value for name, value in front_end.items() if name not in ("j", "level", "follow_noise")}
    return {**shared, "_target_": "asrhybrid.features.LogRastaPLP"}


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
