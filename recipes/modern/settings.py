"""The settings of `modern` and `pretrained`, as types. Their values are in `conf/recipe/`."""

import math
from dataclasses import asdict, dataclass, field, replace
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
        return Adaptation(asdict(augment), epochs, self.rate, least, most)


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
    most_oov_rate: float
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
class RetrainingSettings:
    length: float
    most_kept: float

    def __post_init__(self) -> None:
        require(self.length > 0 and 0 <= self.most_kept < 1, "retraining", "Give length above 0, most_kept under 1.")


@dataclass(frozen=True)
class Sized:
    """The settings of the acoustic model and its decoder, as they are for one amount of speech."""

    size: Size
    front_end: PartSettings
    normaliser: PartSettings
    network: PartSettings
    speeds: list[float]
    degraded: Degradations
    least_tokens: int
    pause: float
    train: BudgetSettings
    optimizer: PartSettings
    init_rate_share: float
    retraining_length: float
    sequence: SequenceSettings
    gaussians: StateGaussianSettings | None
    decoder: StackSettings
    grids: dict[str, Grid]
    adaptation: AdaptationSettings
    put_back: PutBackSettings

    def optimizer_at(self, share: float) -> PartSettings:
        return {**self.optimizer, "lr": share * self.optimizer["lr"]}

    def for_retraining(self, gently: bool) -> "Sized":
        """Shorter training, for a net that begins with what another has learnt, and `gently` at a lower rate."""
        train = replace(self.train, passes=self.retraining_length * self.train.passes)
        return replace(self, train=train, optimizer=self.optimizer_at(self.init_rate_share if gently else 1.0))


@dataclass
class Settings(RunSettings):
    takes_init: ClassVar[bool] = True
    has_plain_network: ClassVar[bool] = True

    train: BudgetSettings
    perturb_below: float | None
    units: str
    tones: bool
    tuning_risk: float | None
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
    retraining: RetrainingSettings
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
        require(0 <= (self.tuning_risk or 0) <= 1, "tuning_risk", "Give a probability, or null.")
        replace(self.decoder, tune=self.subwords.tune)  # checks the grid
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

    def network_for(self, hours: float) -> PartSettings:
        """An argument that is None takes the value for the corpus's size."""
        own = self._size_for(hours).network
        return {name: own.get(name) if value is None else value for name, value in self.network.items()}

    def sized(self, hours: float) -> Sized:
        """Resolve the settings for so many hours of training speech."""
        size, deactivation = self._size_for(hours), self.decoder.deactivation
        speeds = self.speeds if self.perturb_below is None or hours < self.perturb_below else [1.0]
        length = size.length * (self.train.perturbed_passes if len(speeds) > 1 else 1.0)
        return Sized(
            size=size,
            front_end=self.front_end,
            normaliser=self.normaliser,
            network=self.network_for(hours),
            speeds=speeds,
            degraded=self.degraded if len(speeds) > 1 else Degradations(),
            least_tokens=self.least_tokens,
            pause=self.flat_start.pause,
            train=replace(self.train, passes=length * self.train.passes),
            optimizer=self.optimizer,
            init_rate_share=self.init_rate_share,
            retraining_length=self.retraining.length,
            sequence=self.sequence,
            gaussians=self.gaussians if size.gaussians else None,
            decoder=replace(self.decoder, deactivation=size.deactivation if deactivation is None else deactivation),
            grids={"open": self.subwords.tune, "closed": self.decoder.tune},
            adaptation=self.adaptation,
            put_back=self.put_back,
        )

    def _size_for(self, hours: float) -> Size:
        names = sorted(self.sizes_from, key=self.sizes_from.__getitem__)
        fitting = [names[0], *(name for name in names if self.sizes_from[name] <= hours)]
        return self.sizes[fitting[-1] if self.size == "auto" else self.size]
