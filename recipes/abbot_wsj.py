"""Hochberg, Renals, Robinson and Cook (1995): ABBOT, for large vocabularies."""

import dataclasses
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import torch
from torch import nn

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Experiment, RunSettings
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.experiment.flat_start import align_from_flat_start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import StackSettings, coverage, tune_in_turn
from asrhybrid.experiment.settings import checked
from asrhybrid.experiment.vocabulary import Words, open_language_model, words_in_phones
from asrhybrid.features import Joined
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import Dictionary
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import Merge, Posteriors, ScaledLikelihoods, TalkerMerge, View
from asrhybrid.nets.talkers import Clusters, cluster_talkers, covariances_of
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.runtime.seeds import generator_for
from asrhybrid.training.objectives import SampledFrames
from asrhybrid.training.targets import in_pieces

from . import abbot_wsj_tables as tables


@dataclass
class TalkerSettings:
    clusters: int
    epochs: int
    rate_share: float
    alphas: list[float]


@dataclass
class Settings(RunSettings):
    rules: list[str]
    other_lexicons: list[str]
    rounds: int
    piece_seconds: float
    talkers: TalkerSettings
    exit_weights: list[float]
    small_vocabulary: int
    decoder: StackSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("rules", lambda: Dictionary([], rules=self.rules))
        talkers = self.talkers
        sizes = [talkers.clusters, talkers.epochs, talkers.rate_share, self.piece_seconds, self.small_vocabulary]
        if min(*sizes, *self.exit_weights) <= 0 or not (talkers.alphas and self.exit_weights):
            raise InputError(
                "talkers, piece_seconds, exit_weights and small_vocabulary: give sizes above 0, and no empty list."
            )


def run(experiment: Experiment, settings: Settings) -> None:
    ngrams = open_language_model(settings, experiment.corpus, settings.decoder.order, experiment.note)
    others = [Path(path) for path in settings.other_lexicons]
    words = words_in_phones(settings, experiment.corpus, ngrams, experiment.note, settings.rules, others)
    corpus = align_from_flat_start(experiment, settings, experiment.corpus, words.lexicon)
    hybrid, nets = train_nets(experiment, settings, corpus, words)
    by_talker = train_talker_nets(experiment, settings, hybrid, nets)

    data, search = hybrid.data, settings.decoder.decoder(hybrid.models, words, hybrid.scorer)
    merged = tune_in_turn(
        experiment, "decoder", data.recognizer(hybrid.scorer, search), settings.decoder.tune, data.dev
    )

    def with_posteriors(posteriors: nn.Module) -> Recognizer:
        scorer = ScaledLikelihoods(posteriors, len(hybrid.models.names))
        scorer.log_prior = hybrid.scorer.log_prior
        return merged.with_parts(scorer=scorer)

    # Section 2.2, figure 3: how sharply an utterance chooses among the talker clusters.
    alphas = settings.talkers.alphas
    candidates = [with_posteriors(with_arguments(by_talker[0], alpha=alpha)) for alpha in alphas]
    rates = [counts.error_rate for counts in experiment.dev_errors("alpha", candidates, data.dev)]
    by_talker = [with_arguments(merge, alpha=alphas[rates.index(min(rates))]) for merge in by_talker]

    # Section 2, tables 1 and 2.
    merges = {
        "single": with_posteriors(nets[0]),
        "linear_merge": with_posteriors(Merge(nets, in_logs=False)),
        "log_merge": merged,
        "cluster_merge": with_posteriors(by_talker[0]),
        "both_merges": with_posteriors(Merge(by_talker)),
    }
    for row, recognizer in merges.items():
        experiment.evaluate(row, recognizer, data)
    merge = experiment.best_on_dev(list(merges))

    # Section 3, table 3.
    penalised = tune_in_turn(experiment, "durations", merges[merge], {"exit_weight": settings.exit_weights}, data.dev)
    experiment.evaluate("min_duration", merges[merge], data, stage=merge)
    experiment.evaluate("deletion_penalty", penalised, data)
    durations = experiment.best_on_dev(["min_duration", "deletion_penalty"])
    abbot, stage = (penalised, durations) if durations == "deletion_penalty" else (merges[merge], merge)
    experiment.note(f"abbot is {merge} with {durations}, which is best on dev.")

    # Sections 4 and 5.
    small = vary_search(abbot, vocabulary=with_arguments(search.vocabulary, most_words=settings.small_vocabulary))
    experiment.evaluate("vocabulary_20k", small, data)
    experiment.evaluate("abbot", abbot, data, all_tests=True, stage=stage)
    experiment.save_model("abbot")
    for row, recognizer in [("vocabulary_20k", small), ("abbot", abbot)]:
        size, oov_rate = coverage(recognizer, data.test)
        experiment.note(f"{row} knows {size:,} words, and its OOV rate on the test set is {oov_rate:.1f}%.")

    tables.add_to_report(experiment.report, experiment.systems, dict(zip(alphas, rates, strict=True)))
    experiment.finish("abbot", tables.PAPER)


def train_nets(
    experiment: Experiment, settings: Settings, corpus: Corpus, words: Words
) -> tuple[Hybrid, list[nn.Module]]:
    """Section 2.1: a net for each front end and direction of time. Their log merge realigns the speech."""
    data = experiment.features(settings.front_end, settings.normaliser, corpus=corpus)
    models = PhoneModels.minimum_durations(mean_frames(corpus, words, data.step))
    front_end = data.cache.front_end
    nets: list[nn.Module] = []
    for first, end in front_end.columns() if isinstance(front_end, Joined) else [(0, data.channels)]:
        for backward in (False, True):
            network = experiment.network(f"net{len(nets)}", settings.network, end - first, len(models.names))
            nets.append(Posteriors(View(network, first, end, backward)))

    hybrid = Hybrid.of(experiment, data, models, words.lexicon, Merge(nets), SampledFrames())
    hybrid.piece_frames = max(1, round(settings.piece_seconds / data.step))
    hybrid.train_on_even_targets("first")
    for number in range(1, settings.rounds + 1):
        hybrid.retrain_on_viterbi_targets(f"round{number}")
    return hybrid, nets


def mean_frames(corpus: Corpus, words: Words, step: float) -> dict[str, float]:
    """Each phone's mean length in the flat start's alignments."""
    lengths = defaultdict(list)
    for phone in (phone for utterance in corpus.train for phone in utterance.phones):
        lengths[phone.label].append((phone.end - phone.start) / step)
    return {phone: fmean(lengths[phone] or [1.0]) for phone in phones_of(words.lexicon)}


def train_talker_nets(
    experiment: Experiment, settings: Settings, hybrid: Hybrid, nets: list[nn.Module]
) -> list[TalkerMerge]:
    """Section 2.2. Each cluster's nets go on from those that heard everyone, as hours are too few to divide."""
    train, dev = hybrid.aligned("talkers")
    clusters = Clusters(*experiment.once("talkers", lambda: cluster(settings, train, experiment.world)))
    experiment.note(f"The talker clusters hold {', '.join(map(str, clusters.members.bincount().tolist()))} utterances.")
    schedule = dataclasses.replace(settings.train, epochs=min(settings.talkers.epochs, settings.train.epochs))
    optimizer = {**settings.optimizer, "lr": settings.talkers.rate_share * settings.optimizer["lr"]}

    merges = []
    for number, net in enumerate(nets, start=1):
        members = [deepcopy(net) for _ in clusters.betas]
        for index, member in enumerate(members):
            own = FeatureSet(
                [e for e, at in zip(train.examples, clusters.members, strict=True) if at == index], dev.read
            )
            pieces, stage = in_pieces(own, hybrid.piece_frames), f"cluster{index + 1}.net{number}"
            experiment.train(stage, member, hybrid.objective, pieces, dev, schedule, optimizer)
        merges.append(TalkerMerge(members, hybrid.data.channels))
        merges[-1].covariances, merges[-1].betas = clusters.covariances, clusters.betas
    return merges


def cluster(settings: Settings, train: FeatureSet, world: World) -> Clusters:
    frames = torch.tensor([example.frames for example in train.examples])
    samples = world.map(
        lambda example: covariances_of(train.read(example)[None], torch.tensor([example.frames])).numpy(),
        train.examples,
        "covariances",
    )
    covariances = torch.cat([torch.from_numpy(sample) for sample in samples])
    return cluster_talkers(covariances, frames, settings.talkers.clusters, generator_for(settings.seed, "talkers"))
