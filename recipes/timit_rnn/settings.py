"""The settings of `timit_rnn`, as types. Their values are in `conf/`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from asrhybrid.corpora import TIMIT_PHONES
from asrhybrid.experiment import NoiseSettings, PartSettings, RunSettings
from asrhybrid.experiment.evaluation import Grid, check_grid
from asrhybrid.runtime.errors import require
from asrhybrid.search import PhoneLoop


@dataclass
class DecoderSettings:
    transitions: str
    durations: bool
    cost: str
    smoothing: float
    balance: bool
    tune: Grid
    tune_counted: bool = True

    def phone_loop(self, phones: Sequence[str] = TIMIT_PHONES) -> PhoneLoop:
        return PhoneLoop(phones, self.transitions, self.durations, self.cost, smoothing=self.smoothing)


@dataclass
class Settings(RunSettings):
    has_plain_network: ClassVar[bool] = True

    loss: PartSettings
    noise: NoiseSettings
    softmax: bool
    weighted_loss: bool
    retrain: int
    decoder: DecoderSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        check_grid("decoder", self.decoder.phone_loop, self.decoder.tune)
        parts = [part["_target_"].rpartition(".")[2] for part in (self.front_end, self.normaliser, self.network)]
        is_reports = parts == ["FilterBank", "HistogramNormaliser", "RecurrentNet"] and "bias" in self.decoder.tune
        require(
            is_reports or not self.ablations,
            "ablations=true",
            "It varies the report's own front end, normaliser, network and decoder.tune.bias: leave those as they are.",
        )
