"""Hochberg, Renals, Robinson and Cook (1995): ABBOT, for large vocabularies."""

import dataclasses
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import torch
from torch import nn

from asrhybrid.experiment import Data, Experiment, RunSettings
from asrhybrid.experiment.flat_start import align_corpus
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import (
    StackSettings,
    Words,
    open_ngrams,
    pronounced_words,
    tune_in_turn,
    unknown_word_rate,
)
from asrhybrid.experiment.settings import checked
from asrhybrid.features import Joined
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import Dictionary
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import Merge, Posteriors, ScaledLikelihoods, TalkerMerge, View
from asrhybrid.nets.talkers import Clusters, cluster_talkers, covariances_of
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.runtime.seeds import generator_for
from asrhybrid.search import StackDecoder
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
    ngrams = open_ngrams(experiment, settings.decoder.order)
    words = pronounced_words(experiment, ngrams, settings.rules, [Path(path) for path in settings.other_lexicons])
    align_corpus(experiment, words.lexicon)
    hybrid, nets = train_nets(experiment, settings, words)
    by_talker = train_talker_nets(experiment, settings, hybrid, nets)
    data, systems = hybrid.data, experiment.systems

    def scorer_of(posteriors: nn.Module) -> ScaledLikelihoods:
        scorer = ScaledLikelihoods(posteriors, len(hybrid.models.names))
        scorer.log_prior = hybrid.scorer.log_prior
        return scorer

    search = settings.decoder.decoder(hybrid.models, words, hybrid.scorer)
    search = tune_in_turn(experiment, "decoder", hybrid.scorer, search, settings.decoder.tune, data.dev, data.step)
    alpha_errors = {
        alpha: experiment.dev_error(
            f"alpha{alpha:g}", scorer_of(with_arguments(by_talker[0], alpha=alpha)), search, data
        )
        for alpha in settings.talkers.alphas
    }
    by_talker = [with_arguments(merge, alpha=min(alpha_errors, key=alpha_errors.__getitem__)) for merge in by_talker]

    # Section 2, tables 1 and 2.
    scorers = {
        "single": scorer_of(nets[0]),
        "linear_merge": scorer_of(Merge(nets, in_logs=False)),
        "log_merge": hybrid.scorer,
        "cluster_merge": scorer_of(by_talker[0]),
        "both_merges": scorer_of(Merge(by_talker)),
    }
    for row, scorer in scorers.items():
        systems[row] = experiment.score(row, scorer, search, data)

    # Section 3, table 3.
    best = experiment.best_on_dev(list(scorers))
    scorer, systems["min_duration"] = scorers[best], systems[best]
    grid = {"exit_weight": settings.exit_weights}
    searches = {"min_duration": search}
    searches["deletion_penalty"] = tune_in_turn(experiment, "durations", scorer, search, grid, data.dev, data.step)
    systems["deletion_penalty"] = experiment.score("deletion_penalty", scorer, searches["deletion_penalty"], data)
    durations = experiment.best_on_dev(list(searches))
    search = searches[durations]
    experiment.note(f"abbot is {best} with {durations}, which is best on dev.")
    experiment.save(data, scorer, search)

    # Sections 4 and 5.
    small = with_arguments(search, vocabulary=with_arguments(search.vocabulary, most_words=settings.small_vocabulary))
    systems["vocabulary_20k"] = experiment.score("vocabulary_20k", scorer, small, data)
    systems["abbot"] = systems[durations]
    experiment.score_other_tests("abbot", scorer, search, data)

    vocabularies = {row: coverage(each, data) for row, each in [("vocabulary_20k", small), ("abbot", search)]}
    tables.add_to_report(experiment, vocabularies, alpha_errors)
    experiment.finish("abbot", tables.PAPER)


def train_nets(experiment: Experiment, settings: Settings, words: Words) -> tuple[Hybrid, list[nn.Module]]:
    """Section 2.1: a net for each front end and direction of time. Their log merge realigns the speech."""
    data = experiment.features(settings.front_end, settings.normaliser)
    models = PhoneModels.minimum_durations(mean_frames(experiment, words, data.step))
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


def mean_frames(experiment: Experiment, words: Words, step: float) -> dict[str, float]:
    """Each phone's mean length in the flat start's alignments."""
    lengths = defaultdict(list)
    for phone in (phone for utterance in experiment.corpus.train for phone in utterance.phones):
        lengths[phone.label].append((phone.end - phone.start) / step)
    return {phone: fmean(lengths[phone] or [1.0]) for phone in phones_of(words.lexicon)}


def train_talker_nets(
    experiment: Experiment, settings: Settings, hybrid: Hybrid, nets: list[nn.Module]
) -> list[TalkerMerge]:
    """Section 2.2. Each cluster's nets go on from those that heard everyone, as hours are too few to divide."""
    train, dev = hybrid.aligned("talkers")
    clusters = Clusters(*experiment.checkpoints.once("talkers", lambda: cluster(experiment, settings, train)))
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


def cluster(experiment: Experiment, settings: Settings, train: FeatureSet) -> Clusters:
    frames = torch.tensor([example.frames for example in train.examples])
    samples = experiment.world.map(
        lambda example: covariances_of(train.read(example)[None], torch.tensor([example.frames])).numpy(),
        train.examples,
        "covariances",
    )
    covariances = torch.cat([torch.from_numpy(sample) for sample in samples])
    return cluster_talkers(covariances, frames, settings.talkers.clusters, generator_for(settings.seed, "talkers"))


def coverage(search: StackDecoder, data: Data) -> tuple[int, float]:
    return len(search.vocabulary.words), unknown_word_rate(search, data.test)
