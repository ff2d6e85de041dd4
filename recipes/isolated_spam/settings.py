"""The settings of `isolated_spam`, as types. Their values are in `conf/`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from asrhybrid.experiment import NoiseSettings, PartSettings, RunSettings
from asrhybrid.experiment.settings import checked
from asrhybrid.formats.audio.reading import read_audio
from asrhybrid.graphs.avents import AventModels
from asrhybrid.nets import MLP
from asrhybrid.runtime.errors import require
from asrhybrid.training.loop import TrainSettings


@dataclass
class AventSettings:
    hidden_units: int
    frames: int
    spacing: int
    rounds: int
    soft_scale: float
    gaps: list[int]
    confusion: float
    train: TrainSettings
    beyond_paper: bool = True

    def __post_init__(self) -> None:
        require(
            self.rounds >= 0 and self.soft_scale > 0 and 0 <= self.confusion <= 1,
            "avents",
            "rounds must be at least 0, soft_scale above 0, and confusion from 0 to 1.",
        )
        checked("avents", lambda: (self.network(1, 1), AventModels([], self.gaps)))

    def network(self, inputs: int, outputs: int) -> MLP:
        return MLP(inputs, outputs, [self.hidden_units], self.frames, self.spacing)


@dataclass
class PhoneSettings:
    states: int
    frame_share: float
    rounds: int


@dataclass
class DecoderSettings:
    avent_penalties: list[float]
    avent_weights: list[float]


@dataclass
class SweepSettings:
    snrs: list[float]
    files: list[str]


@dataclass
class Settings(RunSettings):
    has_plain_network: ClassVar[bool] = True

    loss: PartSettings
    jackknife: int
    noise: NoiseSettings
    sweep: SweepSettings
    phones: PhoneSettings
    avents: AventSettings
    decoder: DecoderSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            1 <= self.phones.states <= 9 and 0 < self.phones.frame_share <= 1,
            "phones",
            "states must be from 1 to 9, and frame_share above 0 and up to 1.",
        )
        require(
            self.decoder.avent_penalties and min(self.decoder.avent_weights, default=-1) >= 0,
            "decoder",
            "List some avent_penalties, and some avent_weights of at least 0.",
        )
        require(self.lm is None, "lm", "This recipe takes all the corpus's words as equally likely. Leave lm out.")
        require(
            self.noise.snr is not None, "noise.snr=null", "This recipe always tests in noise. Give its level in dB."
        )
        is_papers = self.front_end["_target_"].endswith(".JRastaPLP") and "hidden_units" in self.network
        require(
            is_papers or not self.ablations,
            "ablations=true",
            "It varies the paper's own front end and MLP: keep those.",
        )
        require(
            len(self.sweep_noises) >= len(self.sweep.files),
            "sweep.files",
            "Rows are named after the files, so give each a name of its own.",
        )
        for file in filter(None, [self.noise.file, *self.sweep.files]):
            read_audio(Path(file).expanduser())

    @property
    def sweep_noises(self) -> dict[str, str | None]:
        """The noise files of the sweep, by their names in the rows."""
        files: list[str | None] = [*self.sweep.files] or [self.noise.file]
        return {re.sub(r"\W", "_", Path(file).stem) if file else "gaussian": file for file in files}
