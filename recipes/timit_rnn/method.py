"""The steps of `timit_rnn`, in the order of the paper."""

from collections.abc import Sequence

from torch import Tensor

from asrhybrid.corpora import TIMIT_PHONES, Corpus
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.evaluation import Phones, best_balance, fewest_errors
from asrhybrid.experiment.flat_start import with_phone_labels
from asrhybrid.experiment.hybrid import warn_of_dead_outputs
from asrhybrid.experiment.settings import create
from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets import Posteriors
from asrhybrid.recognizer import Recognizer
from asrhybrid.scoring.foldings import TIMIT_FOLDINGS
from asrhybrid.search import PhoneLoop
from asrhybrid.training.inference import map_scores
from asrhybrid.training.objectives import FrameCrossEntropy

from . import tables
from .settings import DecoderSettings, Settings


def run(experiment: Experiment, settings: Settings) -> None:
    corpus = with_phone_labels(experiment, settings, experiment.corpus)
    phones = phone_set(corpus)
    foldings = TIMIT_FOLDINGS if phones is TIMIT_PHONES else {"phones": without_silence}
    headline = list(foldings)[-1]

    data, scorer = train(experiment, "network", settings, corpus)
    recognizer = tuned_recognizer(experiment, "decoder", settings.decoder, phones, data, scorer)

    # Section 14: one output, scored on each phone set.
    for row, fold in foldings.items():
        experiment.evaluate(row, recognizer, data, Phones(fold), all_tests=True, stage="test")
    experiment.save_model(headline)
    tables.add_to_report(experiment.report, experiment.systems, headline, recognizer, data.dev, phones)

    if settings.ablations:
        run_ablations(experiment, settings, corpus)
    experiment.finish(headline, tables.PAPER, corpus=corpus)


def train(experiment: Experiment, stage: str, settings: Settings, corpus: Corpus) -> tuple[Data, Posteriors]:
    """Sections 3 to 10: train on the labels, then on each round's forced alignment of them."""
    data = experiment.features(settings.front_end, settings.normaliser, settings.noise, corpus=corpus)
    phones = phone_set(corpus)
    index = {phone: column for column, phone in enumerate(phones)}
    data = data.with_targets(lambda e: Segmentation.from_times(e.utterance.phones, index, data.step, e.frames))
    scorer = Posteriors(experiment.network(stage, settings.network, data.channels, len(phones)), settings.softmax)
    objective = FrameCrossEntropy(settings.weighted_loss, not settings.softmax, create("loss", settings.loss))
    experiment.train(stage, scorer, objective, data.train, data.dev)
    warn_of_dead_outputs(experiment, stage, scorer, data.train)

    for number in range(1, settings.retrain + 1):
        name = f"{stage}.retrained{number}"
        train_set = realigned(experiment, f"{name}.train_targets", scorer, phones, data.train)
        dev_set = realigned(experiment, f"{name}.dev_targets", scorer, phones, data.dev)
        experiment.train(name, scorer, objective, train_set, dev_set)
    return data, scorer


def phone_set(corpus: Corpus) -> Sequence[str]:
    labels = {phone.label for utterance in corpus.utterances() for phone in utterance.phones}
    return TIMIT_PHONES if labels <= set(TIMIT_PHONES) else sorted(labels)


def without_silence(phones: Sequence[str]) -> list[str]:
    return [phone for phone in phones if phone != SILENCE]


def realigned(
    experiment: Experiment, stage: str, scorer: Posteriors, phones: Sequence[str], data: FeatureSet
) -> FeatureSet:
    """Section 10: the same phones, with the boundaries that the net prefers."""
    loop = PhoneLoop(phones)

    def segment(scores: Tensor, batch: Batch) -> list[Segmentation | None]:
        return loop.segment(scores, batch.lengths, [example.target.classes for example in batch.examples])

    found = experiment.once(stage, lambda: map_scores(segment, scorer, data, experiment.world))
    return data.with_targets([pair and Segmentation(*pair) for pair in found])


def tuned_recognizer(
    experiment: Experiment, stage: str, decoder: DecoderSettings, phones: Sequence[str], data: Data, scorer: Posteriors
) -> Recognizer:
    """Sections 11 and 13: count the training labels' pairs and lengths, and choose the rest on dev."""
    loop = decoder.phone_loop(phones)
    loop.count(example.target for example in data.train.examples)
    criterion = best_balance if decoder.balance else fewest_errors
    grid = decoder.tune if decoder.tune_counted or decoder.transitions != "counted" else {}
    return experiment.tune_on_dev(stage, data.recognizer(scorer, loop), grid, data.dev, Phones(), criterion)


def run_ablations(experiment: Experiment, settings: Settings, corpus: Corpus) -> None:
    """Tables 2 to 12. Rows that differ only in their decoder share a net."""
    stages, systems = {net_settings(settings): "network"}, experiment.systems
    for row in (row for table in tables.ABLATIONS for row in table.rows):
        if row.system not in systems:
            variant = row.applied_to(settings)
            data, scorer = train(experiment, stages.setdefault(net_settings(variant), row.system), variant, corpus)
            recognizer = tuned_recognizer(experiment, row.system, variant.decoder, phone_set(corpus), data, scorer)
            experiment.evaluate(row.system, recognizer, data, Phones())
    tables.add_ablations(experiment.report, systems)


def net_settings(settings: Settings) -> str:
    """All that decides the first net's weights."""
    parts = settings.front_end, settings.normaliser, settings.network
    return repr((parts, settings.noise, settings.softmax, settings.weighted_loss))
