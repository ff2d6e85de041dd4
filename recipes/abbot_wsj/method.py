"""The steps of `abbot_wsj`, in the order of the paper."""

import sys
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import fmean

from torch import nn

from asrhybrid.corpora import Corpus
from asrhybrid.corpora.layouts.wsj import is_in_si84
from asrhybrid.experiment import Data, Experiment, PartSettings
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.experiment.flat_start import align_from_flat_start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import coverage, tune_in_turn
from asrhybrid.experiment.mixtures import train_mixtures
from asrhybrid.experiment.settings import create
from asrhybrid.experiment.vocabulary import LanguageResources, open_language_model, words_in_phones
from asrhybrid.features import Joined
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language import load_ngrams
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import Posteriors
from asrhybrid.nets.merging import Merge, View
from asrhybrid.runtime.files import file_digest
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import Vocabulary
from asrhybrid.training.objectives import SampledFrames

from . import tables
from .decoding import Rows, SpokeWords, with_best_alpha, with_deactivation
from .settings import BaselineSettings, Settings
from .talkers import TalkerNets


def run(experiment: Experiment, settings: Settings) -> None:
    settings = settings.sized(experiment.training_hours())
    if settings.growth:
        units = f"{size} state units, " if (size := settings.network.get("state_units")) else ""
        used = f"{units}a learning rate of {settings.optimizer['lr']:.2g} and the speeds {settings.speeds}"
        experiment.note(f"For {experiment.training_hours():.2f} hours of speech, growth gives {used}.")

    # Section 4: the lexicon gets flaps, closures, and the words that it lacks.
    ngrams = open_language_model(settings, experiment.corpus, settings.decoder.order, experiment.note)
    others = [Path(path) for path in settings.other_lexicons]
    words = words_in_phones(settings, experiment.corpus, ngrams, experiment.note, settings.rules, others)
    spoke_words = open_spoke_words(experiment, settings, words) if settings.spoke_lm else None
    corpus = align_from_flat_start(experiment, settings, experiment.corpus, words.lexicon)
    data = experiment.features(settings.front_end, settings.normaliser, speeds=settings.speeds, corpus=corpus)
    models = PhoneModels.minimum_durations(mean_frames(corpus, words, data.step))

    # Section 2.1: a net for each front end and direction of time. Their log merge realigns the speech.
    makers = [partial(new_net, experiment, settings.network, view, len(models.names)) for view in views_of(data)]
    nets = [make(f"net{number}") for number, make in enumerate(makers)]
    hybrid = Hybrid.of(
        experiment, data, models, words.lexicon, Merge(nets), SampledFrames(create("loss", settings.loss))
    )
    hybrid.schedule, hybrid.optimizer = settings.train, settings.optimizer
    hybrid.piece_frames = max(1, round(settings.piece_seconds / data.step))
    hybrid.train_on_even_targets("first")
    for number in range(1, settings.rounds + 1):
        hybrid.retrain_on_viterbi_targets(f"round{number}")

    # Section 2.2: each of those nets again, for each cluster of talkers.
    talkers = TalkerNets(experiment, settings.talkers, hybrid, makers, (1 + settings.rounds) * settings.train.epochs)
    by_talker = [talkers.by_cluster(n, None if settings.talkers.from_nothing else net) for n, net in enumerate(nets)]

    # Section 5: the stack decoder, tuned for the log merge.
    search = settings.decoder.decoder(models, words, hybrid.scorer)
    merged = with_deactivation(experiment, data.recognizer(hybrid.scorer, search), settings.deactivations, data.dev)
    if settings.prior_scales != [1.0]:
        merged = tune_in_turn(experiment, "decoder", merged, {"prior_scale": settings.prior_scales}, data.dev)
    merged = tune_in_turn(experiment, "decoder", merged, settings.decoder.tune, data.dev)
    rows = Rows(experiment, data, merged, settings.decoder.tune if settings.tune_each_row else {}, spoke_words)

    # Tables 1 and 2: the ways to merge.
    alpha_errors = rows.errors_by_alpha("alpha", by_talker[0], settings.talkers.alphas)
    by_talker = [with_best_alpha(merge, alpha_errors) for merge in by_talker]
    merges = {
        "single": rows.evaluate("single", nets[0]),
        "linear_merge": rows.evaluate("linear_merge", Merge(nets, in_logs=False)),
        "log_merge": rows.evaluate_as_it_is("log_merge", merged),
        "cluster_merge": rows.evaluate("cluster_merge", by_talker[0]),
        "both_merges": rows.evaluate("both_merges", Merge(by_talker)),
    }
    merge = experiment.best_on_dev(list(merges))
    if 0 < sum(map(is_in_si84, corpus.train)) < len(corpus.train):
        rows.evaluate("si84", talkers.on_si84(0))

    # Section 3 and table 3: the duration models.
    penalised = tune_in_turn(experiment, "durations", merges[merge], {"exit_weight": settings.exit_weights}, data.dev)
    penalised = tune_in_turn(experiment, "deletion_penalty", penalised, rows.grid, data.dev)
    durations = {
        "min_duration": rows.evaluate_as_it_is("min_duration", merges[merge], stage=merge),
        "deletion_penalty": rows.evaluate_as_it_is("deletion_penalty", penalised),
    }
    best = experiment.best_on_dev(list(durations))
    abbot = durations[best]
    experiment.note(f"abbot is {merge} with {best}, which is best on dev.")

    # Section 6: a small vocabulary against the whole.
    small = vary_search(abbot, vocabulary=with_arguments(search.vocabulary, most_words=settings.small_vocabulary))
    experiment.evaluate("vocabulary_20k", small, data)
    rows.evaluate_as_it_is("abbot", abbot, stage=best)
    experiment.save_model("abbot")
    for row, recognizer in [("vocabulary_20k", small), ("abbot", abbot)]:
        size, oov_rate = coverage(recognizer, data.test)
        experiment.note(f"{row} knows {size:,} words, and its OOV rate on the test set is {oov_rate:.1f}%.")

    if settings.gmm:
        cepstra = experiment.features(
            settings.gmm.front_end, settings.gmm.normaliser, None, settings.gmm.speeds, corpus=corpus
        )
        evaluate_gaussians(experiment, settings.gmm, cepstra, words.lexicon, search)
    if settings.ablations:
        compare_with_random_parts(rows, talkers, settings.talkers.alphas)
    tables.add_to_report(experiment.report, experiment.systems, alpha_errors)
    tables.draw_half_rate(experiment.report, nets[0], data.dev, models.names, data.step)
    experiment.finish("abbot", tables.PAPER)


def open_spoke_words(experiment: Experiment, settings: Settings, words: LanguageResources) -> SpokeWords:
    """Read the language model of WSJ's spokes, and pronounce its words as those of `words` were."""
    file, cache = Path(str(settings.spoke_lm)).expanduser(), Path(settings.cache).expanduser()
    ngrams, others = load_ngrams(file, cache / "language", words.ngrams.orthography), map(Path, settings.other_lexicons)
    own = words_in_phones(settings, experiment.corpus, ngrams, experiment.note, settings.rules, list(others))
    return SpokeWords(Vocabulary(own.dictionary, ngrams, sorted(phones_of(words.lexicon))), file_digest(file))


def evaluate_gaussians(
    experiment: Experiment, settings: BaselineSettings, data: Data, lexicon: Lexicon, search: StackDecoder
) -> None:
    """Score the baseline: context-independent Gaussian mixtures, with the nets' lexicon and decoder."""
    alignments = [example.utterance.phones for example in data.train.examples]
    models = PhoneModels.tied(phones_of(lexicon), alignments, least_tokens=sys.maxsize, least_seconds=2 * data.step)
    mixtures = train_mixtures(experiment, settings, data, models, lexicon)
    recognizer = data.recognizer(mixtures, with_arguments(search, models=models, log_prior=None, deactivation=0.0))
    experiment.evaluate("gmm", tune_in_turn(experiment, "gmm", recognizer, settings.tune, data.dev), data)


def compare_with_random_parts(rows: Rows, talkers: TalkerNets, alphas: list[float]) -> None:
    """Table 2 as the paper has it: nets from nothing, against one that heard a part alone, and against random parts."""
    clusters, parts = talkers.by_cluster(0, None), talkers.by_chance(0)
    rows.evaluate("one_random_part", parts[0])
    rows.evaluate("random_parts", Merge(parts, in_logs=False))
    rows.evaluate("new_clusters", with_best_alpha(clusters, rows.errors_by_alpha("new_alpha", clusters, alphas)))


def views_of(data: Data) -> list[tuple[int, int, bool]]:
    """For each net, the first and the end of its front end's values, and whether it hears them backward."""
    front_end = data.cache.front_end
    columns = front_end.columns() if isinstance(front_end, Joined) else [(0, data.channels)]
    return [(first, end, backward) for first, end in columns for backward in (False, True)]


def new_net(
    experiment: Experiment, network: PartSettings, view: tuple[int, int, bool], outputs: int, stage: str
) -> nn.Module:
    """Make an untrained net for one of `views_of`."""
    first, end, backward = view
    return Posteriors(View(experiment.network(stage, network, end - first, outputs), first, end, backward))


def mean_frames(corpus: Corpus, words: LanguageResources, step: float) -> dict[str, float]:
    """Each phone's mean length in the flat start's alignments."""
    lengths = defaultdict(list)
    for phone in (phone for utterance in corpus.train for phone in utterance.phones):
        lengths[phone.label].append((phone.end - phone.start) / step)
    return {phone: fmean(lengths[phone] or [1.0]) for phone in phones_of(words.lexicon)}
