"""How long to train: by the size of the corpus, or to fit the time allowed."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import torch
from torch import nn
from torch.optim import Optimizer

from asrhybrid.experiment import Experiment
from asrhybrid.features.cache import FeatureCache
from asrhybrid.runtime.errors import InputError
from asrhybrid.training.loop import TrainSettings

TIMED_STEPS, TIMED_SECONDS = 4, 8
SEQUENCE_COST = 1.5  # of a frame, with the graphs, the augmentation and the dev set, against the net's bare step
OTHER_WORK = 0.3  # the flat start and decoding, against the default training
DECODING_SHARE = 0.1  # of the time allowed is kept for tuning and scoring


@dataclass
class BudgetSettings(TrainSettings):
    passes: float = 1.0  # over one hour of speech, in all stages together
    perturbed_passes: float = 1.0  # times as many, with speed perturbation
    growth: float = 0.7  # the power of the hours that the training grows with
    minutes: float | None = None
    least_batch_frames: int = 1  # goes before least_batches

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.growth <= 1:
            raise InputError("train.growth: give a power from 0 to 1.")
        if not (
            0 < self.passes * self.perturbed_passes < math.inf and (self.minutes is None or 0 < self.minutes < math.inf)
        ):
            raise InputError("train.passes and train.minutes must be above 0. train.minutes=null sets no limit.")

    def batch_for(self, epoch_frames: float) -> int:
        return min(self.batch_frames, max(self.least_batch_frames, 1 + int(epoch_frames) // self.least_batches))


@dataclass
class Budget:
    """Decides how many frames the net trains on. More speech gets fewer passes."""

    settings: BudgetSettings
    hours: float
    step: float  # seconds from frame to frame
    frames_a_second: float
    frame_stage: float  # the share of training that is by cross-entropy
    repeats: float = 0.0  # further training on speech that is put back, as a share of the first

    def settle_frames(self, experiment: Experiment) -> float:
        """Decide once, for every process and every attempt, how many frames to train on."""
        world = experiment.world
        return experiment.once("frames", lambda: world.from_writer(lambda: self.frames(experiment.seconds)))

    def frames(self, seconds_spent: float) -> float:
        """The frames to train on. A time limit is filled, unless that would overfit with twice the default."""
        wanted = self.settings.passes * self.hours**self.settings.growth * 3600 / self.step
        if self.settings.minutes is None:
            return wanted
        allowed = 60 * self.settings.minutes
        seconds = max(0.2 * allowed, (1 - DECODING_SHARE) * allowed - seconds_spent)
        return min(2 * wanted, seconds * self.frames_a_second / (1 + self.repeats))

    def schedules(self, frames: float, epoch_frames: int, further: float) -> list[TrainSettings]:
        """The schedules of cross-entropy, of LF-MMI, and of a `further` share of training."""
        return [
            self.schedule(share * frames, epoch_frames) for share in (self.frame_stage, 1 - self.frame_stage, further)
        ]

    def schedule(self, frames: float, epoch_frames: int) -> TrainSettings:
        """The epochs and batches of a stage that is to see so many frames."""
        epochs = min(self.settings.epochs, max(2 * self.settings.averaged_epochs, math.ceil(frames / epoch_frames)))
        share, batch = min(1.0, frames / epochs / epoch_frames), self.settings.batch_for(epoch_frames)
        return replace(self.settings, epochs=epochs, epoch_share=share, batch_frames=batch, least_batches=1)

    def forecast(self, seconds_spent: float, speeds: int, extraction_seconds: float) -> str:
        most = 2 * self.settings.epochs * speeds * self.hours * 3600 / self.step
        seconds = min(most, self.frames(seconds_spent)) / self.frames_a_second * (1 + self.repeats + OTHER_WORK)
        seconds += extraction_seconds
        seconds = max(0.0, min(seconds, 60 * (self.settings.minutes or math.inf)) - seconds_spent)
        end = datetime.now() + timedelta(seconds=seconds)
        when = f"at about {end:%H:%M}, in {math.ceil(seconds / 60)} min"
        return f"There are {self.hours:.2f} hours of training speech. The run should end {when}."


def time_front_end(cache: FeatureCache) -> float:
    """The seconds that a front end takes for each second of audio."""
    start = time.perf_counter()
    with torch.no_grad():
        cache.front_end(torch.linspace(0, 1e4, TIMED_SECONDS * cache.rate).square().sin())
    return (time.perf_counter() - start) / TIMED_SECONDS


def time_training(
    network: nn.Module, make_optimizer: Callable[..., Optimizer], inputs: int, frames: int, device: torch.device
) -> float:
    """Frames a second, from a few steps on noise. They spoil the network's weights."""
    features, optimizer = torch.randn(8, 1 + frames // 8, inputs, device=device), make_optimizer(network.parameters())
    lengths, seconds = torch.full((8,), features.shape[1], device=device), []
    network.to(device).train()
    for _ in range(TIMED_STEPS):
        start = time.perf_counter()
        network(features, lengths).log_softmax(dim=-1).mean().backward()
        optimizer.step()
        next(network.parameters()).sum().item()  # waits for a GPU
        seconds.append(time.perf_counter() - start)
    return frames / min(seconds) / SEQUENCE_COST
