"""A forced aligner from a corpus alone: a flat start on all of it, with nothing held out."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from asrhybrid.cli.align import SUFFIXES, Destination, write_alignments
from asrhybrid.corpora import Listing
from asrhybrid.experiment import Experiment, RunSettings
from asrhybrid.experiment.flat_start import train_aligner
from asrhybrid.experiment.settings import FlatStartSettings
from asrhybrid.experiment.vocabulary import alignment_dictionary, transcript_words
from asrhybrid.features import StandardNormaliser
from asrhybrid.features.encoders.speech_encoder import RATE
from asrhybrid.features.for_alignment import WithEncoder
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.recognizer import Recognizer, model_folder
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.search.align_only import AlignOnly

from .aligner_long_recordings import LongSettings, train_on_long_recordings

METHOD = "Gaussians with one covariance, trained from a flat start and adapted to each speaker by fMLLR."
LEAST_MINUTES = 2.0


@dataclass
class Settings(RunSettings):
    takes_init: ClassVar[bool] = True
    holds_out: ClassVar[bool] = False

    encoder: str | None
    encoder_layers: Any
    format: str | None
    long: LongSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.format in (None, *SUFFIXES), f"format={self.format}", f"Choose one of {', '.join(SUFFIXES)}, or null."
        )
        if self.encoder and (self.init or self.flat_start.method != "gaussians"):
            raise InputError(
                "setting", "encoder", "is for Gaussians that start flat", "An initial model keeps its own front end."
            )


def run(experiment: Experiment, settings: Settings) -> None:
    corpus, initial = experiment.corpus, open_initial_model(settings)
    dictionary = alignment_dictionary(settings, corpus, experiment.note, initial.search.dictionary if initial else None)
    lexicon = dictionary.pronounce(transcript_words(corpus), plain=True)
    flat, start = with_encoder(settings), initial.aligner if initial else None

    if any(3600 * experiment.hours([utterance]) > settings.long.seconds for utterance in corpus.train):
        if flat.method != "gaussians":
            experiment.note("Only Gaussians can be trained on long recordings, so they take the net's place.")
        aligner = train_on_long_recordings(experiment, flat, settings.long, dictionary, lexicon, start)
    else:
        aligner = train_aligner(experiment, replace(settings, flat_start=flat), corpus, lexicon, initial=start)
    if initial is None and 60 * experiment.training_hours() < LEAST_MINUTES:
        experiment.note("Warning: so little speech gives rough times, whatever the fits say. Add more, or a model.")
    if isinstance(aligner.front_end, WithEncoder):
        experiment.note(f"The aligner uses a pretrained encoder, {aligner.front_end.encoder.name}.")

    model = aligning_model(aligner, dictionary, corpus.synthetic)
    if experiment.world.is_writer:
        model.save(experiment.folder / "model")
    if experiment.world.is_writer and settings.format:
        root = Path(settings.data).expanduser() if settings.data else Path(settings.cache).expanduser()
        to = Destination(root, experiment.folder / "alignments", settings.format)
        listing = Listing(corpus.name, {"train": corpus.train})
        write_alignments(model, model_folder.digest(experiment.folder / "model"), listing, settings.reading, to)
        experiment.say(f"The alignments are in {to.out}, and the model is {experiment.folder / 'model'}")
    experiment.finish("aligner", METHOD)


def open_initial_model(settings: Settings) -> Recognizer | None:
    model = None if settings.init is None else Recognizer.load(Path(settings.init).expanduser())
    if model and not model.aligner:
        raise InputError(
            "setting", f"init={settings.init}", "has no aligner", "Name a model of aligner, modern or pretrained."
        )
    return model


def with_encoder(settings: Settings) -> FlatStartSettings:
    """The flat start's settings, with the encoder's states beside the spectrum if there is one."""
    flat = settings.flat_start
    if settings.encoder is None or flat.gaussians is None:
        return flat
    front_end = {
        "_target_": f"{WithEncoder.__module__}.WithEncoder",
        "spectrum": {**flat.gaussians.front_end, "sample_rate": RATE},
        "encoder": {
            "_target_": "asrhybrid.features.load_encoder",
            "name": settings.encoder,
            "layers": settings.encoder_layers,
        },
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
