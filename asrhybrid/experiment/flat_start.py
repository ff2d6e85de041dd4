"""From transcripts and a lexicon to timed phones, with no labels and no other model to start from."""

from collections.abc import Sequence
from dataclasses import replace

from torch import Tensor, nn

from asrhybrid.corpora import TIMIT_PHONES, Utterance
from asrhybrid.experiment.data import Data
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.formats import Lexicon, Segment
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.language.dictionary import Dictionary
from asrhybrid.language.phones import SILENCE, UNKNOWN, phones_of
from asrhybrid.nets import Posteriors, ScaledLikelihoods
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError
from asrhybrid.search import WordLoop
from asrhybrid.training.flat_start import FlatStart
from asrhybrid.training.inference import map_scores
from asrhybrid.training.targets import with_transcripts

Timings = dict[str, list[tuple[str, int, int]]]  # by utterance: each phone, and its frames


def align_corpus(
    experiment: Experiment, lexicon: Lexicon, most_frames: int | None = None, start: Aligner | None = None
) -> tuple[Data, nn.Module, WordLoop]:
    """Give the experiment's utterances the phones that a flat start finds, and return the aligner.

    Those too short for their words get none. With `start`, that aligner is trained further instead.
    """
    settings = experiment.settings.flat_start
    if start is None:
        data = experiment.features(settings.front_end, settings.normaliser, speeds=[1.0])
        models = PhoneModels.context_free(phones_of(lexicon), settings.states)
        scorer = _blank_scorer(experiment, data.channels, len(models.names))
    else:
        assert isinstance(start.scorer, ScaledLikelihoods)
        data, models, scorer = experiment.features_for(start, speeds=[1.0]), start.models, start.scorer
    _train(experiment, data, models, scorer, lexicon, min(settings.most_frames, most_frames or settings.most_frames))
    search = WordLoop(models, Dictionary.of(lexicon, guess="nothing"), {}, pause=settings.pause)

    def align(scores: Tensor, batch: Batch) -> list[Hypothesis | None]:
        return search.align(scores, batch.lengths, [example.utterance.words for example in batch.examples])

    def time_phones() -> Timings:
        parts = [data.train, data.dev, *data.tests.values()]
        everything = FeatureSet([example for part in parts for example in part.examples], data.train.read)
        aligned = zip(everything.examples, map_scores(align, scorer, everything, experiment.world), strict=True)
        return {example.utterance.id: list(found.phones) for example, found in aligned if found}

    timings = experiment.checkpoints.once("flat_start.phones", time_phones)

    def timed(utterance: Utterance) -> Utterance:
        found = timings.get(utterance.id, [])
        return replace(
            utterance, phones=tuple(Segment(p, start * data.step, end * data.step) for p, start, end in found)
        )

    experiment.corpus = experiment.corpus.edited(timed)
    if skipped := [u.id for u in (*experiment.corpus.train, *experiment.corpus.dev) if not u.phones]:
        experiment.note(f"Too short for their transcripts, and not trained on: {len(skipped)} ({', '.join(skipped)}).")
    return data, scorer, search


def ensure_phone_labels(experiment: Experiment) -> None:
    """For recipes that are scored on phones: keep the corpus's own labels, or else take a flat start's.

    ARPAbet is then spelt as TIMIT spells it. An utterance that the lexicon cannot label in full is left out.
    """
    if all(utterance.phones for utterance in experiment.corpus.utterances()):
        return
    lexicon = experiment.lexicon()
    align_corpus(experiment, lexicon)
    is_arpabet = {phone.lower() for phone in phones_of(lexicon)} <= set(TIMIT_PHONES)

    def labelled(utterance: Utterance) -> Utterance | None:
        if not utterance.phones or any(phone.label == UNKNOWN for phone in utterance.phones):
            return None
        return replace(utterance, phones=_as_in_timit(utterance.phones)) if is_arpabet else utterance

    before, corpus = len(experiment.corpus.utterances()), experiment.corpus.edited(labelled)
    if not (corpus.train and corpus.dev and corpus.test):
        raise InputError(f"{corpus.name}: a part has no utterance that the lexicon covers. Name another with lexicon=.")
    experiment.corpus = corpus
    experiment.note(
        "The phones are model-labelled: the lexicon's pronunciations, as a flat start chose and timed them."
    )
    if lost := before - len(corpus.utterances()):
        experiment.note(f"Left out of training and scoring, as too short or for an unknown word: {lost} utterance(s).")


def _as_in_timit(phones: Sequence[Segment]) -> tuple[Segment, ...]:
    silences = ["h#", *["pau"] * (len(phones) - 2), "h#"]
    pairs = zip(phones, silences, strict=False)
    return tuple(replace(p, label=silence if p.label == SILENCE else p.label.lower()) for p, silence in pairs)


def _blank_scorer(experiment: Experiment, inputs: int, columns: int) -> ScaledLikelihoods:
    network = experiment.network("flat_start", experiment.settings.flat_start.network, inputs, columns)
    for parameter in list(network.modules())[-1].parameters():
        nn.init.zeros_(parameter)  # so that the first targets come from the transcripts alone
    return ScaledLikelihoods(Posteriors(network), columns)


def _train(
    experiment: Experiment, data: Data, models: PhoneModels, scorer: ScaledLikelihoods, lexicon: Lexicon, frames: int
) -> None:
    settings = experiment.settings.flat_start
    objective = FlatStart(models, settings.first_scale, settings.prior_rate)
    objective.prior.copy_(scorer.log_prior.exp())
    train, dev = (with_transcripts(part, models, lexicon, settings.pause) for part in (data.train, data.dev))
    epochs = min(settings.train.epochs, experiment.settings.train.epochs)
    schedule = replace(settings.train, epochs=epochs, epoch_share=min(1, frames / epochs / train.frames))
    experiment.train("flat_start", scorer.posteriors, objective, train, dev, schedule, settings.optimizer)
    scorer.set_prior(objective.prior)
