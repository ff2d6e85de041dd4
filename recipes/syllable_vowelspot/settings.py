"""The settings of `syllable_vowelspot`, as types. Their values are in `conf/`."""

from dataclasses import dataclass
from typing import Any

from asrhybrid.experiment import RunSettings
from asrhybrid.experiment.evaluation import Grid, check_grid
from asrhybrid.experiment.settings import checked
from asrhybrid.nets.discrete import Codebooks
from asrhybrid.runtime.errors import require
from asrhybrid.syllables.models import SyllableModels
from asrhybrid.syllables.search import SyllableSearch
from asrhybrid.syllables.spotter import VowelSpotter
from asrhybrid.syllables.vowel_hmms import VowelHMMs
from asrhybrid.training.loop import TrainSettings


@dataclass
class CodebookSettings:
    widths: list[int]
    sizes: list[int]


@dataclass
class DiscreteSettings:
    iterations: int
    blur: float
    prior_frames: float
    tune: Grid


@dataclass
class SpotterSettings:
    hidden_units: list[int]
    balance: float
    blur: float
    prior_frames: float
    rules: dict[str, Any]
    tune_mlp: Grid
    tune_hmms: Grid
    train: TrainSettings
    activation: str = "tanh"
    humps: bool = True
    one_sentence_each: bool = False


@dataclass
class TelephoneSettings:
    run: bool
    data: str | None


@dataclass
class SyllableSettings:
    least_tokens: int
    least_context_tokens: int
    slack: int
    bigram: bool = True


@dataclass
class CheckSettings:
    everywhere: bool
    tune: Grid
    only_under_threshold: bool = False


@dataclass
class Settings(RunSettings):
    vowels: list[str]
    codebooks: CodebookSettings
    quantised: bool
    telephone: TelephoneSettings
    syllables: SyllableSettings
    discrete: DiscreteSettings
    spotter: SpotterSettings
    check: CheckSettings
    shares: list[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("codebooks", lambda: Codebooks(self.codebooks.widths, self.codebooks.sizes))
        hmms, models = VowelHMMs(["a"], []), SyllableModels([], ["a"], [], [])
        for grid in (self.spotter.tune_mlp, self.spotter.tune_hmms):
            check_grid("spotter", lambda: VowelSpotter(hmms, **self.spotter.rules), grid)
        for name, grid in [("discrete", self.discrete.tune), ("check", self.check.tune)]:
            check_grid(name, lambda: SyllableSearch(VowelSpotter(hmms), models, 0.01), grid)
        require(all(0 < share <= 1 for share in self.shares), "shares", "each must be above 0 and up to 1.")
        least = min(self.discrete.iterations, self.discrete.prior_frames, self.spotter.prior_frames)
        require(least > 0, "discrete.iterations", "discrete.iterations, and each prior_frames, must be above 0.")
