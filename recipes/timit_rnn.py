"""Robinson (1991): a recurrent net recognises TIMIT's phones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from torch import Tensor

from asrhybrid.corpora import TIMIT_PHONES
from asrhybrid.experiment import Data, Experiment, NoiseSettings, RunSettings
from asrhybrid.experiment.flat_start import ensure_phone_labels
from asrhybrid.features.dataset import Batch, Example, FeatureSet
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets import Posteriors
from asrhybrid.reporting import plots
from asrhybrid.reporting.results import Scored
from asrhybrid.scoring import TIMIT_FOLDINGS, ErrorCounts, count_errors
from asrhybrid.search import PhoneLoop
from asrhybrid.search.base import Search
from asrhybrid.training.inference import map_scores
from asrhybrid.training.objectives import FrameCrossEntropy
from asrhybrid.training.tuning import Grid, best_balance, check_grid, fewest_errors

from . import timit_rnn_tables as tables


@dataclass
class DecoderSettings:
    transitions: str
    durations: bool
    cost: str
    smoothing: float
    balance: bool
    tune: Grid

    def phone_loop(self, phones: Sequence[str] = TIMIT_PHONES) -> PhoneLoop:
        return PhoneLoop(phones, self.transitions, self.durations, self.cost, smoothing=self.smoothing)


@dataclass
class Settings(RunSettings):
    noise: NoiseSettings
    softmax: bool
    weighted_loss: bool
    retrain: int
    decoder: DecoderSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        check_grid("decoder", self.decoder.phone_loop, self.decoder.tune)
        if self.ablations:
            tables.check_parts(self)


def run(experiment: Experiment, settings: Settings) -> None:
    ensure_phone_labels(experiment)
    foldings = TIMIT_FOLDINGS if phone_set(experiment) is TIMIT_PHONES else {"phones": without_silence}
    headline = list(foldings)[-1]

    data, scorer = train(experiment, "network", settings)
    search = tuned_loop(experiment, "decoder", data, scorer, settings.decoder)
    experiment.save(data, scorer, search)

    for name, test in data.tests.items():
        suffix = name and f"_{name}"
        recognised = experiment.decode(f"test{suffix}", scorer, search, test)
        for row, fold in foldings.items():
            experiment.systems[row + suffix] = score(test, recognised, fold)
    experiment.report.table(tables.phone_sets(experiment.systems))
    draw(experiment, data, scorer, search, headline)

    if settings.ablations:
        run_ablations(experiment, settings)
    experiment.finish(headline, tables.PAPER)


def train(experiment: Experiment, stage: str, settings: Settings) -> tuple[Data, Posteriors]:
    """Sections 3 to 10: train on the labels, then on each round's forced alignment of them."""
    data = experiment.features(settings.front_end, settings.normaliser, settings.noise)
    phones = phone_set(experiment)
    index = {phone: column for column, phone in enumerate(phones)}
    data = data.with_targets(lambda e: Segmentation.from_times(e.utterance.phones, index, data.step, e.frames))
    scorer = Posteriors(experiment.network(stage, settings.network, data.channels, len(phones)), settings.softmax)
    objective = FrameCrossEntropy(per_segment=settings.weighted_loss, independent=not settings.softmax)
    experiment.train(stage, scorer, objective, data.train, data.dev)

    for number in range(1, settings.retrain + 1):
        name = f"{stage}.retrained{number}"
        train_set = realigned(experiment, f"{name}.train_targets", scorer, data.train)
        dev_set = realigned(experiment, f"{name}.dev_targets", scorer, data.dev)
        experiment.train(name, scorer, objective, train_set, dev_set)
    return data, scorer


def phone_set(experiment: Experiment) -> Sequence[str]:
    labels = {phone.label for utterance in experiment.corpus.utterances() for phone in utterance.phones}
    return TIMIT_PHONES if labels <= set(TIMIT_PHONES) else sorted(labels)


def without_silence(phones: Sequence[str]) -> list[str]:
    return [phone for phone in phones if phone != SILENCE]


def realigned(experiment: Experiment, stage: str, scorer: Posteriors, data: FeatureSet) -> FeatureSet:
    """The same phones, with the boundaries that the net prefers."""
    loop = PhoneLoop(phone_set(experiment))

    def segment(scores: Tensor, batch: Batch) -> list[Segmentation | None]:
        return loop.segment(scores, batch.lengths, [example.target.classes for example in batch.examples])

    found = experiment.checkpoints.once(stage, lambda: map_scores(segment, scorer, data, experiment.world))
    return data.with_targets([pair and Segmentation(*pair) for pair in found])


def tuned_loop(experiment: Experiment, stage: str, data: Data, scorer: Posteriors, decoder: DecoderSettings) -> Search:
    """Sections 11 and 13: count the training labels' pairs and lengths, and choose the rest on dev."""
    loop = decoder.phone_loop(phone_set(experiment))
    loop.count(example.target for example in data.train.examples)

    def judge(example: Example, recognised: list[str]) -> ErrorCounts:
        return count_errors(phones_of(example), recognised)

    criterion = best_balance if decoder.balance else fewest_errors
    return experiment.tune(stage, scorer, loop, decoder.tune, data.dev, judge, criterion)


def score(test: FeatureSet, recognised: dict[str, list[str]], fold: Callable[[Sequence[str]], list[str]]) -> Scored:
    references = {example.utterance.id: fold(phones_of(example)) for example in test.examples}
    return Scored("phone", references, {name: fold(phones) for name, phones in recognised.items()})


def phones_of(example: Example) -> list[str]:
    return [phone.label for phone in example.utterance.phones]


def draw(experiment: Experiment, data: Data, scorer: Posteriors, search: Search, headline: str) -> None:
    batch = data.dev.batch([0], experiment.world.device)
    scores = scorer(batch.features, batch.lengths).detach()
    [example], [found] = batch.examples, search.decode(scores, batch.lengths)
    phones = phone_set(experiment)
    tiers = example.target.spans(phones), found.phones
    experiment.report.picture(
        "posteriors",
        f"Posteriors against the labels: dev utterance {example.utterance.id}",
        lambda: plots.posteriors(scores[0].exp().cpu(), phones, *tiers, data.step),
    )
    scored = experiment.systems[headline]
    experiment.report.picture("confusions", f"Confusions on the test set: {headline}", lambda: plots.confusions(scored))


def run_ablations(experiment: Experiment, settings: Settings) -> None:
    """Tables 2 to 12. Rows that differ only in their decoder share a net."""
    stages = {net_settings(settings): "network"}
    for table in tables.ABLATIONS:
        for row in table.rows:
            if row.system not in experiment.systems:
                variant = row.applied_to(settings)
                data, scorer = train(experiment, stages.setdefault(net_settings(variant), row.system), variant)
                search = tuned_loop(experiment, row.system, data, scorer, variant.decoder)
                recognised = experiment.decode(row.system, scorer, search, data.test)
                experiment.systems[row.system] = score(data.test, recognised, list)
        experiment.report.table(table.beside(experiment.systems))
    experiment.report.picture("noise", "Figure 2: errors in noise", lambda: tables.noise_curve(experiment.systems))


def net_settings(settings: Settings) -> str:
    """All that decides the first net's weights."""
    parts = settings.front_end, settings.normaliser, settings.network
    return repr((parts, settings.noise, settings.softmax, settings.weighted_loss))
