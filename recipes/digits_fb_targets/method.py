"""The steps of `digits_fb_targets`, in the order of the paper."""

from torch import nn

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.experiment.flat_start import align_from_flat_start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.mixtures import train_mixtures
from asrhybrid.experiment.settings import create
from asrhybrid.experiment.vocabulary import open_unigrams
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import phones_of
from asrhybrid.recognizer import Recognizer
from asrhybrid.search import WordLoop
from asrhybrid.training.objectives import SampledFrames

from . import tables
from .settings import Settings


def run(experiment: Experiment, settings: Settings) -> None:
    lexicon = experiment.lexicon()
    unigrams = open_unigrams(settings, experiment.corpus, lexicon)
    corpus = align_from_flat_start(experiment, settings, experiment.corpus, lexicon)

    def word_loop(models: PhoneModels, transitions: bool = True) -> WordLoop:
        dictionary = PronunciationModel.of(lexicon, orthography=settings.reading.orthography)
        return WordLoop(models, dictionary, unigrams, transitions, pause=settings.decoder.pause)

    # Section 4.3.1: the net that both hybrids start from.
    data = experiment.features(settings.front_end, settings.normaliser, corpus=corpus)
    models = tied_models(corpus, lexicon, settings.tying.least_tokens, settings.tying.least_seconds)
    experiment.note(f"The tied phone models have {len(models.names)} states, each an output of the net.")
    first, objective = (
        SampledFrames(create("loss", loss), settings.frame_share, settings.fixed_subsample)
        for loss in (settings.first_loss or settings.loss, settings.loss)
    )
    baseline = Hybrid.untrained(experiment, "initial", data, models, lexicon, settings.network, first)
    baseline.frames_a_class = settings.frames_a_class
    baseline.train_on_even_targets("initial")
    baseline.objective = objective
    soft = baseline.copy()

    # Section 4.3.2, and as much training again on hard targets, so that the comparison is fair.
    for number in range(1, settings.rounds + 1):
        hard_targets = baseline.retrain_on_viterbi_targets(f"viterbi{number}", transitions=False)
        soft_targets = soft.retrain_on_forward_backward_targets(f"fb_targets{number}", settings.target_scale)

    # Section 4.2: the Gaussian baseline.
    cepstra = experiment.features(
        settings.gmm.front_end, settings.normaliser, speeds=settings.gmm.speeds, corpus=corpus
    )
    three_states = tied_models(corpus, lexicon, settings.tying.least_tokens, 0.0)
    mixtures = train_mixtures(experiment, settings.gmm, cepstra, three_states, lexicon)

    def tune_and_evaluate(row: str, data: Data, scorer: nn.Module, search: WordLoop) -> Recognizer:
        recognizer = experiment.tune_on_dev(row, data.recognizer(scorer, search), settings.decoder.tune, data.dev)
        experiment.evaluate(row, recognizer, data)
        return recognizer

    tune_and_evaluate("gmm", cepstra, mixtures, word_loop(three_states))
    tune_and_evaluate("viterbi", data, baseline.scorer, word_loop(baseline.models, transitions=False))
    recognizer = tune_and_evaluate("fb_targets", data, soft.scorer, word_loop(soft.models))
    experiment.save_model("fb_targets")

    # Section 4.4: each net as the other is decoded, with transitions or without.
    timed = baseline.with_reestimated_transitions("viterbi_transitions", settings.target_scale)
    tune_and_evaluate("viterbi_transitions", data, baseline.scorer, word_loop(timed))
    experiment.evaluate("fb_targets_no_transitions", vary_search(recognizer, transitions=False), data)
    tune_and_evaluate("fb_targets_no_transitions_retuned", data, soft.scorer, word_loop(soft.models, transitions=False))

    experiment.systems |= tables.digit_rows(experiment.systems)
    tables.add_to_report(experiment.report, experiment.systems, hard_targets, soft_targets, models.names, data.step)
    experiment.finish("fb_targets", tables.PAPER)


def tied_models(corpus: Corpus, lexicon: Lexicon, least_tokens: int, least_seconds: float) -> PhoneModels:
    alignments = [utterance.phones for utterance in corpus.train]
    return PhoneModels.tied(phones_of(lexicon), alignments, least_tokens, least_seconds)
