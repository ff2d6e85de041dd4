"""A forced aligner from a corpus alone: a flat start on all of it, with nothing held out."""

from collections.abc import Sequence
from dataclasses import replace

from asrhybrid.corpora import Corpus, by_recording
from asrhybrid.experiment import Experiment
from asrhybrid.experiment.flat_start import train_aligner
from asrhybrid.experiment.settings import FlatStartSettings
from asrhybrid.experiment.vocabulary import alignment_dictionary, transcript_words
from asrhybrid.features import StandardNormaliser
from asrhybrid.features.encoders.speech_encoder import RATE
from asrhybrid.features.for_alignment import WithEncoder
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.recognizer.passages import in_step, is_subtitle
from asrhybrid.runtime.errors import InputError
from asrhybrid.search.align_only import AlignOnly

from .long_recordings import train_on_long_recordings
from .settings import Settings

METHOD = "Gaussians with one covariance, trained from a flat start and adapted to each speaker by fMLLR."
LEAST_MINUTES = 2.0


def run(experiment: Experiment, settings: Settings) -> None:
    """Learn an aligner and save it. The corpus is then aligned with the saved model, in the settings' `format`."""
    corpus, initial = experiment.corpus, settings.initial_model
    if initial and not initial.aligner:
        remedy = "Name a model of aligner, modern or pretrained."
        raise InputError("setting", f"init={settings.init}", "has no aligner", remedy)
    corpus = with_subtitles_in_step(experiment, corpus)
    dictionary = alignment_dictionary(settings, corpus, experiment.note, initial.search.dictionary if initial else None)
    corpus = corpus.edited(lambda u: replace(u, words=tuple(p for word in u.words for p in dictionary.parts(word))))
    lexicon = dictionary.pronounce(transcript_words(corpus), plain=True)
    flat = with_encoder(settings.flat_start, settings.encoder, settings.encoder_layers)
    start = initial.aligner if initial else None

    if any(3600 * experiment.hours([utterance]) > settings.long.seconds for utterance in corpus.train):
        if flat.method != "gaussians":
            experiment.note("Only Gaussians can be trained on long recordings, so they take the net's place.")
        aligner = train_on_long_recordings(experiment, corpus, flat, settings.long, dictionary, lexicon, start)
    else:
        aligner = train_aligner(experiment, replace(settings, flat_start=flat), corpus, lexicon, initial=start)
    if initial is None and 60 * experiment.training_hours() < LEAST_MINUTES:
        experiment.note("Warning: so little speech gives rough times, whatever the fits say. Add more, or a model.")
    if isinstance(aligner.front_end, WithEncoder):
        experiment.note(f"The aligner uses a pretrained encoder, {aligner.front_end.encoder.name}.")

    experiment.save_unscored_model(aligning_model(aligner, dictionary, corpus.synthetic), "model")
    experiment.finish("aligner", METHOD)


def with_subtitles_in_step(experiment: Experiment, corpus: Corpus) -> Corpus:
    """Subtitles that are all early or late would teach the wrong sounds."""
    if not (recordings := by_recording(filter(is_subtitle, corpus.train))):
        return corpus
    shifted = experiment.world.map(in_step, recordings, "timing subtitles")
    moved = {cue.id: cue for own in shifted for cue in own}
    return corpus.edited(lambda utterance: moved.get(utterance.id) if is_subtitle(utterance) else utterance)


def with_encoder(flat: FlatStartSettings, name: str | None, layers: int | Sequence[int] | None) -> FlatStartSettings:
    """The flat start's settings, with an encoder's states beside the spectrum if one is named."""
    if name is None or flat.gaussians is None:
        return flat
    front_end = {
        "_target_": f"{WithEncoder.__module__}.WithEncoder",
        "spectrum": {**flat.gaussians.front_end, "sample_rate": RATE},
        "encoder": {"_target_": "asrhybrid.features.load_encoder", "name": name, "layers": layers},
    }
    return replace(flat, gaussians=replace(flat.gaussians, front_end=front_end))


def aligning_model(aligner: Aligner, dictionary: PronunciationModel, synthetic: bool) -> Recognizer:
    """A Recognizer whose own parts are the aligner's, but for an encoder, which is saved only once."""
    parts = aligner.front_end, aligner.normaliser, aligner.scorer
    if isinstance(aligner.front_end, WithEncoder) and aligner.edges:
        spectrum = aligner.front_end.spectrum
        normaliser = StandardNormaliser(spectrum.channels)
        normaliser.load_state_dict({k: v[: spectrum.channels] for k, v in aligner.normaliser.state_dict().items()})
        parts = spectrum, normaliser, aligner.edges
    return Recognizer(*parts, AlignOnly(aligner.models, dictionary, aligner.pause), synthetic, aligner).eval()
