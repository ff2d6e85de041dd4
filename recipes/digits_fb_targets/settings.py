"""The settings of `digits_fb_targets`, as types. Their values are in `conf/`."""

from dataclasses import dataclass
from typing import ClassVar

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import PartSettings, RunSettings
from asrhybrid.experiment.evaluation import Grid, check_grid
from asrhybrid.experiment.mixtures import MixtureSettings
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.runtime.errors import require
from asrhybrid.search import WordLoop

from .numbers import digit_strings


@dataclass
class TyingSettings:
    least_tokens: int
    least_seconds: float


@dataclass
class DecoderSettings:
    pause: float
    tune: Grid


@dataclass
class Settings(RunSettings):
    has_plain_network: ClassVar[bool] = True

    tying: TyingSettings
    loss: PartSettings
    frame_share: float
    rounds: int
    target_scale: float
    gmm: MixtureSettings
    decoder: DecoderSettings
    fixed_subsample: bool = False
    frames_a_class: int | None = None
    first_loss: PartSettings | None = None
    subset: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.subset in (None, "digits"), f"subset={self.subset}", "Choose digits, or null for the whole corpus."
        )
        require(0 < self.frame_share <= 1, "frame_share", "Give a share above 0 and up to 1.")
        require(
            self.frames_a_class is None or self.frames_a_class >= 1,
            "frames_a_class",
            "Give at least 1, or null for no limit.",
        )
        no_phones = PhoneModels.context_free([], 1)
        check_grid(
            "decoder",
            lambda: WordLoop(no_phones, PronunciationModel([]), {}, pause=self.decoder.pause),
            self.decoder.tune,
        )
        require(min(self.rounds, self.target_scale) > 0, "rounds or target_scale", "Give a number above 0.")

    def select(self, corpus: Corpus) -> Corpus:
        return digit_strings(corpus) if self.subset else corpus
