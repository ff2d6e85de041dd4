"""How long to train: by the size of the corpus, or to fit the time allowed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from asrhybrid.experiment import Experiment
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.training.loop import WATCHED_SHARE, TrainSettings

FORWARD_SHARE = 0.35  # of a training step's time
LEAST_SHARE = 0.1  # of the time allowed goes to training, however long the rest takes
REPORT_SECONDS = 5.0
LEAST_TIMED_SECONDS = 10.0  # a shorter stage is mostly setting up


@dataclass
class BudgetSettings(TrainSettings):
    passes: float = 1.0  # over one hour of speech, in all stages together
    perturbed_passes: float = 1.0  # times as many, with speed perturbation
    growth: float = 0.7  # the power of the hours that the training grows with
    minutes: float | None = None
    least_batch_frames: int = 1  # goes before least_batches

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.growth <= 1, "train.growth", "Give a power from 0 to 1.")
        if not (
            0 < self.passes * self.perturbed_passes < math.inf and (self.minutes is None or 0 < self.minutes < math.inf)
        ):
            raise InputError(
                "setting", None, "train.passes and train.minutes must be above 0", "train.minutes=null sets no limit."
            )

    def batch_for(self, epoch_frames: float) -> int:
        return min(self.batch_frames, max(self.least_batch_frames, super().batch_for(epoch_frames)))

    def frames_for(self, hours: float, step: float) -> float:
        """The frames to train on in all stages together, where no time limit decides."""
        return self.passes * hours**self.growth * 3600 / step

    def schedule_for(self, frames: float, epoch_frames: int) -> TrainSettings:
        """The epochs and batches of a stage that is to see so many frames."""
        epochs = min(self.epochs, max(2 * self.averaged_epochs, math.ceil(frames / epoch_frames)))
        share, batch = min(1.0, frames / epochs / epoch_frames), self.batch_for(epoch_frames)
        return replace(self, epochs=epochs, epoch_share=share, batch_frames=batch, least_batches=1)


class Pace(NamedTuple):
    """The seconds that a frame takes: in the two stages of training, and in decoding."""

    frame_stage: float
    sequence: float
    decoding: float


class Scoring(NamedTuple):
    """The frames that a run works on once its net is trained."""

    decoded: float
    self_trained: float


@dataclass
class Budget:
    """Decides how many frames each stage trains on, and says when the run should end. More speech gets fewer passes."""

    experiment: Experiment
    settings: BudgetSettings
    step: float  # seconds from frame to frame
    epoch_frames: int
    dev_frames: int
    frame_stage: float  # the share of training that is by cross-entropy
    further: float  # the training on speech that is put back, as a share of the first
    repeats: int  # of that further training
    pace: Pace
    scoring: Scoring

    @contextmanager
    def first_stage(self) -> Iterator[TrainSettings]:
        """Give the schedule of cross-entropy. The time that the block then takes corrects the pace of both stages."""
        is_resumed, frames = self.experiment.checkpoints.has("frames"), self._settled("frames", done=0.0)
        self._forecast(frames, done=0.0)
        started = self.experiment.seconds
        yield self._schedule(self.frame_stage * frames)
        expected = self._training_seconds(frames, 0.0) - self._training_seconds(frames, self.frame_stage)
        if not is_resumed and expected > LEAST_TIMED_SECONDS:
            ratio = (self.experiment.seconds - started) / expected
            self.pace = Pace(*(ratio * seconds for seconds in self.pace))

    def decoded(self, seconds: float) -> None:
        """Correct the time that it takes to decode a frame."""
        self.pace = self.pace._replace(decoding=seconds)

    def later_schedules(self) -> tuple[TrainSettings, TrainSettings]:
        """The schedules of LF-MMI and of further training."""
        checkpoints = self.experiment.checkpoints
        is_of_first_release = checkpoints.has("sequence") and not checkpoints.has("later_frames")
        frames = self._settled("frames" if is_of_first_release else "later_frames", done=self.frame_stage)
        self._forecast(frames, done=self.frame_stage)
        return self._schedule((1 - self.frame_stage) * frames), self._schedule(self.further * frames)

    def _settled(self, stage: str, done: float) -> float:
        """Decide once, for every process and every attempt, the frames that both stages would have together."""
        return self.experiment.once(stage, lambda: self.experiment.world.from_writer(lambda: self._frames(done)))

    def _frames(self, done: float) -> float:
        """A time limit is filled, unless that would overfit with more than twice the default."""
        wanted = self.settings.frames_for(self.experiment.training_hours(), self.step)
        if self.settings.minutes is None:
            return wanted
        allowed = 60 * self.settings.minutes
        seconds = max(LEAST_SHARE * allowed, allowed - self.experiment.seconds - self._scoring_seconds())
        frames = 2 * wanted
        for _ in range(8):  # Time is nearly, but not quite, in step with the frames.
            frames = min(2 * wanted, frames * seconds / self._training_seconds(frames, done))
        return frames

    def _schedule(self, frames: float) -> TrainSettings:
        return self.settings.schedule_for(frames, self.epoch_frames)

    def _training_seconds(self, frames: float, done: float) -> float:
        watched = FORWARD_SHARE * min(self.dev_frames, WATCHED_SHARE * self.epoch_frames)
        stages = [] if done else [(self.frame_stage, self.pace.frame_stage)]
        stages += [(share, self.pace.sequence) for share in (1 - self.frame_stage, *[self.further] * self.repeats)]
        schedules = ((self._schedule(share * frames), pace) for share, pace in stages)
        return sum(each.epochs * (each.epoch_share * self.epoch_frames + watched) * pace for each, pace in schedules)

    def _scoring_seconds(self) -> float:
        decoded, self_trained = self.scoring
        return decoded * self.pace.decoding + self_trained * self.pace.frame_stage + REPORT_SECONDS

    def _forecast(self, frames: float, done: float) -> None:
        if self.experiment.checkpoints.has("sequence" if done else "later_frames"):
            return  # An earlier attempt has done an unknown part of the work.
        seconds = self._training_seconds(frames, done) + self._scoring_seconds()
        end, whole = datetime.now() + timedelta(seconds=seconds), (self.experiment.seconds + seconds) / 60
        forecast = f"The run should end at about {end:%H:%M}, in {seconds / 60:.1f} min, after {whole:.1f} in all."
        self.experiment.say(forecast, seconds_left=seconds)
        if done and self.settings.minutes and whole > 1.15 * self.settings.minutes:
            self.experiment.note(
                f"Warning: train.minutes={self.settings.minutes:g} cannot be kept, since features, alignment, "
                "scoring and a first run's compiling take most of it."
            )
