"""From transcripts and a lexicon to timed phones, with no labels and no other model to start from."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path

import torch
from torch import Tensor, nn

from asrhybrid.corpora import BUILT_IN_LEXICON, TIMIT_PHONES, Corpus, Utterance
from asrhybrid.corpora.digests import audio_digest
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.gaussian_aligner import NOT_CONVERGED, train_gaussian_aligner
from asrhybrid.experiment.settings import FlatStartSettings, RunSettings
from asrhybrid.experiment.sources import toolkit_digest
from asrhybrid.experiment.vocabulary import open_lexicon, word_files
from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.formats.segment import Segments
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Span
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE, UNKNOWN, phones_of
from asrhybrid.nets import Posteriors
from asrhybrid.nets.gaussians import SharedCovarianceGaussians
from asrhybrid.nets.growing import with_more_columns
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.nesting import flatten
from asrhybrid.runtime.parallel import World
from asrhybrid.search import WordLoop
from asrhybrid.training.checkpoints import Checkpoints
from asrhybrid.training.flat_start import FlatStart
from asrhybrid.training.inference import map_scores
from asrhybrid.training.targets import with_transcripts

LEAST_EPOCHS = 4
DEV_FRAMES = 20_000  # of the training speech are watched, if there is no dev set

_STAGES = ("flat_start", "flat_start.phones")
_Timing = tuple[list[str], Tensor]  # an utterance's phones, and their first frames and ends [2, phones]


def train_aligner(
    experiment: Experiment,
    settings: RunSettings,
    corpus: Corpus,
    lexicon: Lexicon,
    most_frames: int | None = None,
    initial: Aligner | None = None,
) -> Aligner:
    """Train an aligner on the transcripts alone: from a flat start, or on from the `initial` one, by its own method."""
    flat = settings.flat_start
    frames = min(flat.most_frames, most_frames or flat.most_frames)
    if isinstance(initial.scorer, SharedCovarianceGaussians) if initial else flat.method == "gaussians":
        return train_gaussian_aligner(experiment, flat, corpus, lexicon, frames, initial)
    return _train_network(experiment, flat, corpus, lexicon, frames, initial)


def _train_network(
    experiment: Experiment,
    flat: FlatStartSettings,
    corpus: Corpus,
    lexicon: Lexicon,
    frames: int,
    initial: Aligner | None,
) -> Aligner:
    if initial is None:
        data = experiment.features(flat.front_end, flat.normaliser, speeds=[1.0], corpus=corpus)
        models = PhoneModels.context_free(phones_of(lexicon), flat.states)
        network = experiment.network("flat_start", flat.network, data.channels, len(models.names))
        for parameter in list(network.modules())[-1].parameters():
            nn.init.zeros_(parameter)  # so that the first targets come from the transcripts alone
        scorer = ScaledLikelihoods(Posteriors(network), len(models.names))
    else:
        assert isinstance(initial.scorer, ScaledLikelihoods)
        data = experiment.features_for(initial, speeds=[1.0], corpus=corpus)
        models = initial.models.extended(PhoneModels.context_free(phones_of(lexicon), flat.states))
        scorer = with_more_columns(initial.scorer, models.families())

    objective = FlatStart(models, flat.first_scale, flat.prior_rate)
    objective.prior.copy_(scorer.log_prior.exp())
    train, dev = (with_transcripts(part, models, lexicon, flat.pause) for part in (data.train, data.dev))
    schedule = replace(flat.train, epoch_share=min(1, frames / flat.train.epochs / train.frames))
    if initial is None and schedule.epochs < LEAST_EPOCHS:
        experiment.note(NOT_CONVERGED.format(f"a network needs {LEAST_EPOCHS} epochs or more"))
    experiment.train(
        "flat_start", scorer.posteriors, objective, train, dev or train.thinned(DEV_FRAMES), schedule, flat.optimizer
    )
    scorer.set_prior(objective.prior)
    return Aligner(data.cache.front_end, data.normaliser, scorer, models, flat.pause)


def force_align(experiment: Experiment, aligner: Aligner, corpus: Corpus, lexicon: Lexicon) -> Corpus:
    """Return the corpus with each utterance's phones timed. One that is too short for its words gets none."""
    search = WordLoop(aligner.models, PronunciationModel.of(lexicon, guess="nothing"), {}, pause=aligner.pause)

    def align(scores: Tensor, batch: Batch) -> list[_Timing | None]:
        found = search.align(scores, batch.lengths, [example.utterance.words for example in batch.examples])
        return [each and _timing(each.phones) for each in found]

    def time_phones() -> dict[str, _Timing]:
        data = experiment.features_for(aligner, speeds=[1.0], corpus=corpus)
        parts = [data.train, data.dev, *data.tests.values()]
        everything = FeatureSet([example for part in parts for example in part.examples], data.train.read)
        aligned = zip(everything.examples, map_scores(align, aligner.scorer, everything, experiment.world), strict=True)
        return {example.utterance.id: timing for example, timing in aligned if timing}

    timings = experiment.once("flat_start.phones", time_phones)

    def timed(utterance: Utterance) -> Utterance:
        timing = timings.get(utterance.id, [])
        labels, frames = _timing(timing) if isinstance(timing, list) else timing  # The first release stored lists.
        return replace(utterance, phones=Segments(labels, *(aligner.step * frames.double()).tolist()))

    if skipped := [utterance.id for utterance in (*corpus.train, *corpus.dev) if not timings.get(utterance.id)]:
        experiment.note(f"Too short for their transcripts, and not trained on: {len(skipped)} ({', '.join(skipped)}).")
    return corpus.edited(timed)


def _timing(spans: Sequence[Span]) -> _Timing:
    frames = torch.tensor([[span[side] for span in spans] for side in (1, 2)], dtype=torch.int32)
    return [span[0] for span in spans], frames


def align_from_flat_start(experiment: Experiment, settings: RunSettings, corpus: Corpus, lexicon: Lexicon) -> Corpus:
    """Train an aligner, and return the corpus with the phones that it finds.

    The cache keeps its checkpoints, for other runs that would compute the very same.
    """
    own, cache = experiment.checkpoints, Checkpoints(Path(settings.cache).expanduser() / "flat_starts", World())
    key = (
        None
        if own.has(_STAGES[0])
        else experiment.world.from_writer(lambda: _key(experiment, settings, corpus, lexicon))
    )

    def copy_from_cache() -> bool:
        with suppress(InputError):  # A damaged one is computed again.
            if key and (states := cache.load(key)):
                for stage in _STAGES:
                    own.save(stage, states[stage])
                experiment.say("The flat start is that of an earlier run on this corpus.")
                return True
        return False

    was_cached = experiment.world.from_writer(copy_from_cache)
    aligned = force_align(experiment, train_aligner(experiment, settings, corpus, lexicon), corpus, lexicon)
    if key and not was_cached:
        states = {stage: own.load(stage) for stage in _STAGES}
        experiment.world.from_writer(lambda: cache.save(key, states))
    return aligned


def _key(experiment: Experiment, settings: RunSettings, corpus: Corpus, lexicon: Lexicon) -> str | None:
    """A digest of all that decides a flat start. One with a user's own parts has none, since their code may change."""
    flat, world = flatten(asdict(settings.flat_start)), experiment.world
    if any(not flat[name].startswith(("asrhybrid.", "torch.")) for name in flat if name.endswith("_target_")):
        return None
    parts = [corpus.train, corpus.dev, corpus.test, *corpus.extra_tests.values()]
    # Which recordings share a file or a folder matters, but not where the corpus is.
    places = defaultdict[Path, int](count().__next__)
    speech = [
        [(u.id, u.speaker, places[u.audio], places[u.audio.parent], u.words, audio_digest(u)) for u in part]
        for part in parts
    ]
    facts = toolkit_digest(), flat, settings.seed, world.device.type, world.size, speech, lexicon
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def with_phone_labels(experiment: Experiment, settings: RunSettings, corpus: Corpus) -> Corpus:
    """Return the corpus with a reference for scoring phones: its own labels, or else those of a flat start.

    ARPAbet is then spelt as TIMIT spells it. An utterance that the lexicon cannot label in full is left out.
    """
    if all(utterance.phones for utterance in corpus.utterances()):
        return corpus
    lexicon, note = _lexicon_or_letters(settings, corpus)
    experiment.note(note)
    is_arpabet = {phone.lower() for phone in phones_of(lexicon)} <= set(TIMIT_PHONES)

    def relabelled(utterance: Utterance) -> Utterance | None:
        if not utterance.phones or any(phone.label == UNKNOWN for phone in utterance.phones):
            return None
        return replace(utterance, phones=_as_in_timit(utterance.phones)) if is_arpabet else utterance

    labelled = align_from_flat_start(experiment, settings, corpus, lexicon).edited(relabelled)
    if not (labelled.train and labelled.dev and labelled.test):
        raise InputError(
            "unusable", corpus.name, "a part has no utterance that the lexicon covers", "Name another with lexicon=."
        )
    experiment.note(
        "The phones are model-labelled: the lexicon's pronunciations, as a flat start chose and timed them."
    )
    if lost := len(corpus.utterances()) - len(labelled.utterances()):
        experiment.note(f"Left out of training and scoring, as too short or for an unknown word: {lost} utterance(s).")
    return labelled


def _lexicon_or_letters(settings: RunSettings, corpus: Corpus) -> tuple[Lexicon, str]:
    """The run's lexicon and a note on it. Words are spelt if it has no file, and the built-in one lacks most."""
    words = [word for utterance in corpus.utterances() for word in utterance.words]
    if word_files(settings, corpus)[0] or 2 * sum(word in BUILT_IN_LEXICON for word in words) >= len(words):
        return open_lexicon(settings, corpus)
    letters = PronunciationModel([], guess="letters", orthography=settings.reading.orthography)
    return letters.pronounce(words, plain=True), "There is no lexicon, so the units are letters."


def _as_in_timit(phones: Sequence[Segment]) -> tuple[Segment, ...]:
    silences = ["h#", *["pau"] * (len(phones) - 2), "h#"]
    pairs = zip(phones, silences, strict=False)
    return tuple(replace(p, label=silence if p.label == SILENCE else p.label.lower()) for p, silence in pairs)
