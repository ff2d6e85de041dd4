"""The settings of `modern` and `pretrained`, as types. Their values are in `conf/recipe/`."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

from asrhybrid.experiment import PartSettings, RunSettings
from asrhybrid.experiment.evaluation import Grid
from asrhybrid.experiment.large_vocabulary import StackSettings
from asrhybrid.features.augmentation import Augmentation
from asrhybrid.features.degrading import Degradations
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.runtime.errors import InputError, require

from .budget import BudgetSettings

UNITS = ("auto", "letters", "phones", "labels")


@dataclass
class SequenceSettings:
    scale: float
    frame_weight: float
    rate_share: float
    word_loop: bool
    tolerance: float
    always_limited: bool


@dataclass
class AdaptationSettings:
    epochs: int
    rate: float
    least_seconds: float
    most_seconds: float

    def __post_init__(self) -> None:
        require(
            self.epochs >= 0 and 0 < min(self.rate, self.least_seconds) <= self.most_seconds < math.inf,
            "adaptation",
            "epochs must be at least 0, and the rate and the seconds above 0.",
        )

    def build(self, augment: Augmentation, step: float, epochs: int) -> Adaptation:
        least, most = (math.ceil(seconds / step) for seconds in (self.least_seconds, self.most_seconds))
        return Adaptation(dataclasses.asdict(augment), epochs, self.rate, least, most)


@dataclass
class StateGaussianSettings:
    seconds: float
    cepstra: int
    terms: int
    mean_frames: float
    covariance_frames: float

    def __post_init__(self) -> None:
        if not min(vars(self).values()) > 0:
            raise InputError("setting", "gaussians", "every value must be above 0", "gaussians=null leaves them out.")


@dataclass
class SubwordSettings:
    order: int
    least_oov_rate: float
    tune: Grid

    def __post_init__(self) -> None:
        require(1 <= self.order <= 12, "subwords.order", "Give the order of an n-gram, from 1 to 12.")


@dataclass
class PutBackSettings:
    dev: bool
    everything: bool
    share: float

    def __post_init__(self) -> None:
        require(0 < self.share <= 10, "put_back.share", "Give a share of the training before it, above 0 and up to 10.")


@dataclass
class Size:
    nets: int
    frame_stage: float
    network: dict[str, Any]
    gaussians: float = 0.0
    length: float = 1.0
    deactivation: float = 0.0

    def __post_init__(self) -> None:
        require(
            self.nets >= 1 and self.length > 0 and (0 < self.frame_stage < 1) and (0 <= self.gaussians <= 1),
            "size",
            "nets must be at least 1, length above 0, and frame_stage and gaussians between 0 and 1.",
        )


@dataclass
class Settings(RunSettings):
    takes_init: ClassVar[bool] = True
    has_plain_network: ClassVar[bool] = True

    train: BudgetSettings
    perturb_below: float | None
    units: str
    vocabulary: str
    subwords: SubwordSettings
    put_back: PutBackSettings
    size: str
    sizes: dict[str, Size]
    sizes_from: dict[str, float]
    least_tokens: int
    own_phones_from: int
    init_rate_share: float
    init_adds_units: bool
    sequence: SequenceSettings
    decoder: StackSettings
    adaptation: AdaptationSettings
    gaussians: StateGaussianSettings | None = field(default=None, kw_only=True)
    degraded: Degradations = field(default_factory=Degradations, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.units in UNITS, f"units={self.units}", f"Choose one of {', '.join(UNITS)}.")
        require(
            self.vocabulary in ("auto", "open", "closed"),
            f"vocabulary={self.vocabulary}",
            "Choose auto, open or closed.",
        )
        dataclasses.replace(self.decoder, tune=self.subwords.tune)  # checks the grid
        require(
            self.sizes_from and {self.size, *self.sizes_from} <= {"auto", *self.sizes},
            f"size={self.size}",
            f"Choose auto, or one of {', '.join(self.sizes)}.",
        )
        sequence = self.sequence
        require(
            min(sequence.scale, sequence.rate_share, self.init_rate_share) > 0
            and min(sequence.frame_weight, sequence.tolerance) >= 0,
            "init_rate_share",
            "init_rate_share and sequence.* must be above 0.",
        )

    def size_for(self, hours: float) -> Size:
        names = sorted(self.sizes_from, key=self.sizes_from.__getitem__)
        fitting = [names[0], *(name for name in names if self.sizes_from[name] <= hours)]
        return self.sizes[fitting[-1] if self.size == "auto" else self.size]

    def speeds_for(self, hours: float) -> list[float]:
        return self.speeds if self.perturb_below is None or hours < self.perturb_below else [1.0]

    def degraded_for(self, hours: float) -> Degradations:
        """Speech that gets no speed perturbation gets no degraded copy either."""
        return self.degraded if len(self.speeds_for(hours)) > 1 else Degradations()

    def decoder_for(self, hours: float) -> StackSettings:
        own = self.decoder.deactivation
        return dataclasses.replace(self.decoder, deactivation=self.size_for(hours).deactivation if own is None else own)

    def gaussian_share(self, hours: float) -> float:
        return self.size_for(hours).gaussians if self.gaussians else 0.0

    def train_for(self, hours: float) -> BudgetSettings:
        more = self.train.perturbed_passes if len(self.speeds_for(hours)) > 1 else 1.0
        return dataclasses.replace(self.train, passes=more * self.size_for(hours).length * self.train.passes)

    def optimizer_at(self, share: float) -> PartSettings:
        share *= 1.0 if self.init is None else self.init_rate_share
        return {**self.optimizer, "lr": share * self.optimizer["lr"]}
