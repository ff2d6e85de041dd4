"""The settings of `abbot_wsj`, as types. Their values are in `conf/`."""

from dataclasses import dataclass, field
from typing import ClassVar

from asrhybrid.experiment import PartSettings, RunSettings
from asrhybrid.experiment.large_vocabulary import StackSettings
from asrhybrid.experiment.settings import checked
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.runtime.errors import require


@dataclass
class TalkerSettings:
    clusters: int
    epochs: int
    rate_share: float
    alphas: list[float]
    from_nothing: bool = False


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

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("rules", lambda: PronunciationModel([], rules=self.rules))
        require(
            all(0 < level < 1 for level in self.deactivations),
            "deactivations",
            "List posteriors between 0 and 1, or none.",
        )
        require(
            "lr" in self.optimizer,
            "optimizer",
            "The clusters' nets learn at a share of its rate. Add +optimizer.lr=RATE.",
        )
        talkers = self.talkers
        sizes = [talkers.clusters, talkers.epochs, talkers.rate_share, self.piece_seconds, self.small_vocabulary]
        require(
            min(*sizes, *self.exit_weights) > 0 and talkers.alphas and self.exit_weights,
            "talkers, piece_seconds, exit_weights or small_vocabulary",
            "Give sizes above 0, and no empty list.",
        )
