"""The settings of `abbot_wsj`, as types. Their values are in `conf/`."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

from asrhybrid.corpora import Corpus
from asrhybrid.corpora.layouts.wsj import is_in_si84
from asrhybrid.experiment import PartSettings, RunSettings
from asrhybrid.experiment.evaluation import Grid
from asrhybrid.experiment.large_vocabulary import StackSettings
from asrhybrid.experiment.mixtures import MixtureSettings
from asrhybrid.experiment.settings import checked
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.runtime.errors import InputError, require

SPOKES = ("s5dev93", "s6dev93")  # WSJ's test sets that have a vocabulary of 5,000 words


@dataclass
class TalkerSettings:
    clusters: int
    epochs: int
    rate_share: float
    alphas: list[float]
    from_nothing: bool = False


@dataclass
class GrowthSettings:
    state_units: int
    power: float
    perturb_below: float
    rate_power: float

    def __post_init__(self) -> None:
        are_powers = 0 <= self.power <= 1 and 0 <= self.rate_power <= 1
        require(self.state_units >= 1 and are_powers, "growth", "Give some units, and powers from 0 to 1.")


@dataclass
class BaselineSettings(MixtureSettings):
    normaliser: PartSettings
    tune: Grid


@dataclass
class Settings(RunSettings):
    has_plain_network: ClassVar[bool] = True

    loss: PartSettings
    rules: list[str]
    other_lexicons: list[str]
    rounds: int
    piece_seconds: float
    talkers: TalkerSettings
    exit_weights: list[float]
    small_vocabulary: int
    decoder: StackSettings
    tune_each_row: bool = True
    deactivations: list[float] = field(default_factory=list)
    gmm: BaselineSettings | None = None
    subset: str | None = None
    spoke_lm: str | None = None
    growth: GrowthSettings | None = None
    prior_scales: list[float] = field(default_factory=lambda: [1.0])

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.subset in (None, "si84"), f"subset={self.subset}", "Choose si84, or null for the whole corpus.")
        checked("rules", lambda: PronunciationModel([], rules=self.rules))
        require(
            all(0 < level < 1 for level in self.deactivations),
            "deactivations",
            "List posteriors between 0 and 1, or none.",
        )
        require(
            self.prior_scales and all(0 <= scale <= 1 for scale in self.prior_scales),
            "prior_scales",
            "List one or more powers from 0 to 1.",
        )
        require(
            "lr" in self.optimizer,
            "optimizer",
            "The clusters' nets learn at a share of its rate. Add +optimizer.lr=RATE.",
        )
        has_size = self.growth or self.network.get("state_units", 0) is not None
        require(has_size, "growth=null", "The nets then have no size. Give network.state_units too.")
        talkers = self.talkers
        sizes = [talkers.clusters, talkers.epochs, talkers.rate_share, self.piece_seconds, self.small_vocabulary]
        require(
            min(*sizes, *self.exit_weights) > 0 and talkers.alphas and self.exit_weights,
            "talkers, piece_seconds, exit_weights or small_vocabulary",
            "Give sizes above 0, and no empty list.",
        )

    def network_for(self, hours: float) -> PartSettings:
        """State units that are None grow with the hours, in steps that suit the processor's registers."""
        if not self.growth or self.network.get("state_units", 0) is not None:
            return self.network
        units = self.growth.state_units * max(1.0, hours) ** self.growth.power
        return self.network | {"state_units": 32 * max(1, round(units / 32))}

    def sized(self, hours: float) -> "Settings":
        """The settings for so many hours of training speech."""
        if not self.growth:
            return self
        speeds, gmm = self.speeds, self.gmm
        if hours >= self.growth.perturb_below:
            speeds, gmm = [1.0], gmm and replace(gmm, speeds=[1.0])
        train = replace(self.train, epoch_share=self.train.epoch_share / len(speeds))
        optimizer = self.optimizer | {"lr": self.optimizer["lr"] / max(1.0, hours) ** self.growth.rate_power}
        return replace(self, network=self.network_for(hours), optimizer=optimizer, speeds=speeds, train=train, gmm=gmm)

    def select(self, corpus: Corpus) -> Corpus:
        has_spokes = any(name in corpus.extra_tests for name in SPOKES)
        require(has_spokes or not self.spoke_lm, "spoke_lm", f"It is for WSJ1's {' and '.join(SPOKES)}. Leave it out.")
        if self.spoke_lm and not (file := Path(self.spoke_lm).expanduser()).is_file():
            raise InputError("missing", file, "no such file", "Check the path.")
        train = tuple(filter(is_in_si84, corpus.train)) if self.subset else corpus.train
        require(train, "subset=si84", f"{corpus.name} has no training speech of WSJ0. Leave it out.")
        return replace(corpus, train=train)
