"""Hochberg, Renals, Robinson and Cook (1995): ABBOT, for large vocabularies."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import ClassVar

from torch import nn

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment, RunSettings
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.experiment.flat_start import align_from_flat_start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import TUNING_SECONDS, StackSettings, coverage, tune_in_turn
from asrhybrid.experiment.settings import checked
from asrhybrid.experiment.vocabulary import LanguageResources, open_language_model, words_in_phones
from asrhybrid.features import Joined
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import Merge, Posteriors, ScaledLikelihoods, TalkerMerge, View
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.registry import arguments_of, with_arguments
from asrhybrid.training.objectives import SampledFrames

from . import abbot_wsj_tables as tables
from .abbot_wsj_talkers import TalkerNets, TalkerSettings

MOST_PRUNING_ERRORS = 1.02  # times those without it, as NOWAY's authors allowed


@dataclass
class Settings(RunSettings):
    has_plain_network: ClassVar[bool] = True

    rules: list[str]
    other_lexicons: list[str]
    rounds: int
    piece_seconds: float
    talkers: TalkerSettings
    exit_weights: list[float]
    small_vocabulary: int
    decoder: StackSettings
    tune_each_row: bool = True
    deactivations: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("rules", lambda: PronunciationModel([], rules=self.rules))
        require(
            all(0 < level < 1 for level in self.deactivations),
            "deactivations",
            "List posteriors between 0 and 1, or none.",
        )
        if "lr" not in self.optimizer:
            raise InputError(
                "setting", "optimizer", "the clusters' nets learn at a share of its rate", "Add +optimizer.lr=RATE."
            )
        talkers = self.talkers
        sizes = [talkers.clusters, talkers.epochs, talkers.rate_share, self.piece_seconds, self.small_vocabulary]
        if min(*sizes, *self.exit_weights) <= 0 or not (talkers.alphas and self.exit_weights):
            raise InputError(
                "setting",
                None,
                "talkers, piece_seconds, exit_weights and small_vocabulary: give sizes above 0, and no empty list",
            )


def run(experiment: Experiment, settings: Settings) -> None:
    ngrams = open_language_model(settings, experiment.corpus, settings.decoder.order, experiment.note)
    others = [Path(path) for path in settings.other_lexicons]
    words = words_in_phones(settings, experiment.corpus, ngrams, experiment.note, settings.rules, others)
    corpus = align_from_flat_start(experiment, settings, experiment.corpus, words.lexicon)
    data = experiment.features(settings.front_end, settings.normaliser, corpus=corpus)
    models = PhoneModels.minimum_durations(mean_frames(corpus, words, data.step))
    views, outputs = views_of(data), len(models.names)

    def new_net(stage: str, number: int) -> nn.Module:
        first, end, backward = views[number]
        network = experiment.network(stage, settings.network, end - first, outputs)
        return Posteriors(View(network, first, end, backward))

    # Section 2.1: a net for each front end and direction of time. Their log merge realigns the speech.
    nets = [new_net(f"net{number}", number) for number in range(len(views))]
    hybrid = Hybrid.of(experiment, data, models, words.lexicon, Merge(nets), SampledFrames())
    hybrid.piece_frames = max(1, round(settings.piece_seconds / data.step))
    hybrid.train_on_even_targets("first")
    for number in range(1, settings.rounds + 1):
        hybrid.retrain_on_viterbi_targets(f"round{number}")

    # Section 2.2: each of those nets again, for each cluster of talkers.
    talkers = TalkerNets(experiment, settings.talkers, hybrid, new_net, (1 + settings.rounds) * settings.train.epochs)
    by_talker = [talkers.by_cluster(n, None if settings.talkers.from_nothing else net) for n, net in enumerate(nets)]

    search, grid = settings.decoder.decoder(models, words, hybrid.scorer), settings.decoder.tune
    merged = with_deactivation(experiment, data.recognizer(hybrid.scorer, search), settings.deactivations, data.dev)
    merged = tune_in_turn(experiment, "decoder", merged, grid, data.dev)

    def with_posteriors(posteriors: nn.Module) -> Recognizer:
        scorer = ScaledLikelihoods(posteriors, outputs)
        scorer.log_prior = hybrid.scorer.log_prior
        return merged.with_parts(scorer=scorer)

    def tuned(row: str, recognizer: Recognizer) -> Recognizer:
        return tune_in_turn(experiment, row, recognizer, grid if settings.tune_each_row else {}, data.dev)

    def try_alphas(stage: str, merge: TalkerMerge) -> dict[float, float]:
        """Figure 3: the dev error, by how sharply an utterance chooses among the clusters."""
        candidates = [with_posteriors(with_arguments(merge, alpha=alpha)) for alpha in settings.talkers.alphas]
        counts = experiment.dev_errors(stage, candidates, data.dev)
        return {alpha: each.error_rate for alpha, each in zip(settings.talkers.alphas, counts, strict=True)}

    # Section 2, tables 1 and 2.
    rates = try_alphas("alpha", by_talker[0])
    by_talker = [with_arguments(merge, alpha=min(rates, key=rates.__getitem__)) for merge in by_talker]
    merges = {
        "single": tuned("single", with_posteriors(nets[0])),
        "linear_merge": tuned("linear_merge", with_posteriors(Merge(nets, in_logs=False))),
        "log_merge": merged,
        "cluster_merge": tuned("cluster_merge", with_posteriors(by_talker[0])),
        "both_merges": tuned("both_merges", with_posteriors(Merge(by_talker))),
    }
    for row, recognizer in merges.items():
        experiment.evaluate(row, recognizer, data)
    merge = experiment.best_on_dev(list(merges))

    # Section 3, table 3.
    penalised = tune_in_turn(experiment, "durations", merges[merge], {"exit_weight": settings.exit_weights}, data.dev)
    penalised = tuned("deletion_penalty", penalised)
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

    # Table 2 as the paper has it: nets from nothing, against one that heard a part alone, and against random parts.
    if settings.ablations:
        clusters, parts = talkers.by_cluster(0, None), talkers.by_chance(0)
        own_rates = try_alphas("new_alpha", clusters)
        rivals = {
            "one_random_part": parts[0],
            "random_parts": Merge(parts, in_logs=False),
            "new_clusters": with_arguments(clusters, alpha=min(own_rates, key=own_rates.__getitem__)),
        }
        for row, posteriors in rivals.items():
            experiment.evaluate(row, tuned(row, with_posteriors(posteriors)), data)

    tables.add_to_report(experiment.report, experiment.systems, rates)
    experiment.finish("abbot", tables.PAPER)


def views_of(data: Data) -> list[tuple[int, int, bool]]:
    """For each net, the first and the end of its front end's values, and whether it hears them backward."""
    front_end = data.cache.front_end
    columns = front_end.columns() if isinstance(front_end, Joined) else [(0, data.channels)]
    return [(first, end, backward) for first, end in columns for backward in (False, True)]


def mean_frames(corpus: Corpus, words: LanguageResources, step: float) -> dict[str, float]:
    """Each phone's mean length in the flat start's alignments."""
    lengths = defaultdict(list)
    for phone in (phone for utterance in corpus.train for phone in utterance.phones):
        lengths[phone.label].append((phone.end - phone.start) / step)
    return {phone: fmean(lengths[phone] or [1.0]) for phone in phones_of(words.lexicon)}


def with_deactivation(
    experiment: Experiment, recognizer: Recognizer, levels: list[float], dev: FeatureSet
) -> Recognizer:
    """Switch phones off at the highest of `levels` that costs hardly any errors on dev."""
    if not levels:
        return recognizer
    candidates = [recognizer, *(vary_search(recognizer, deactivation=level) for level in sorted(levels))]
    counts = experiment.dev_errors("deactivation", candidates, dev.thinned(TUNING_SECONDS / recognizer.step))
    best = max(n for n, each in enumerate(counts) if each.errors <= MOST_PRUNING_ERRORS * counts[0].errors)
    chosen = {"deactivation": arguments_of(candidates[best].search)["deactivation"]}
    experiment.say_choice("decoder", counts[best].error_rate, chosen)
    return candidates[best]
