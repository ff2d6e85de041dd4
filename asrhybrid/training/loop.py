"""The training loop that every recipe uses, and speaker adaptation too.

Each random draw is seeded by its place in the run, so a checkpoint needs no generator state, and a resumed run takes
the very steps that an unbroken one would.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from asrhybrid.features.augmentation import Augmentation
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.nets import Posteriors
from asrhybrid.runtime import progress
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.seeds import generator_for, seed_torch
from asrhybrid.training.checkpoints import Checkpoints
from asrhybrid.training.history import MOST_PICTURES, MOST_STEPS, Entry, Epoch, Picture, Step, is_due, posterior_shades
from asrhybrid.training.inference import mean_loss
from asrhybrid.training.objectives import Loss, Objective
from asrhybrid.training.replicas import Replicas
from asrhybrid.training.schedules import SCHEDULES, rate_factor

WATCHED_SHARE = 0.15  # of the training frames
MOST_TIMED_STEPS, TIMED_SECONDS = 12, 2.5


@dataclass
class TrainSettings:
    epochs: int
    batch_frames: int  # over all processes together
    warmup: float  # the share of a stage over which the learning rate rises
    clip: float  # the largest norm of a gradient
    checkpoint_seconds: float
    small_corpus_frames: int  # with more than this, regularisation fades
    augment: Augmentation
    least_batches: int = 1  # in an epoch; a small corpus gets smaller batches
    epoch_share: float = 1.0  # of the batches are used in an epoch
    averaged_epochs: int = 0  # if any, the stage leaves the mean of the weights after its last so many epochs
    schedule: str = "cosine"  # of the learning rate, after the warmup

    def __post_init__(self) -> None:
        require(self.schedule in SCHEDULES, f"train.schedule={self.schedule}", f"Choose one of {', '.join(SCHEDULES)}.")
        require(
            min(self.epochs, self.batch_frames, self.small_corpus_frames, self.least_batches) >= 1
            and self.clip > 0
            and 0 <= self.warmup < 1
            and 0 < self.epoch_share <= 1,
            "train",
            "epochs, frames and batches must be at least 1, clip above 0, and warmup and epoch_share between 0 and 1.",
        )

    def batch_for(self, epoch_frames: float) -> int:
        """The frames in a batch, for a corpus of this size."""
        return min(self.batch_frames, 1 + int(epoch_frames) // self.least_batches)

    def rate_at(self, epoch: int, batches: int, dev_errors: Sequence[float], step: int) -> float:
        """The learning rate as a share of its peak, at one step of an epoch that has so many `batches`."""
        return rate_factor(self.schedule, (epoch + (step + 0.5) / batches) / self.epochs, self.warmup, dev_errors)


@dataclass
class _Position:
    """How far a stage has come."""

    epochs: list[Epoch] = field(default_factory=list)
    step: int = 0  # within the unfinished epoch
    sums: Tensor = field(default_factory=lambda: torch.zeros(3, dtype=torch.float64))  # its Loss so far
    best_weights: dict[str, Tensor] = field(default_factory=dict)
    shares: int = 1  # the processes that the unfinished epoch's batches were planned for
    updates: int = 0  # in the whole stage
    steps: list[Step] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


class Update(NamedTuple):
    """One step of the loop. Unless it `is_finite`, it has left the weights as they were."""

    step: int
    loss: Loss
    rate: float
    norm: float  # of the gradient, before it is clipped

    @property
    def is_finite(self) -> bool:
        return math.isfinite(float(self.loss.total) + self.norm)


class Updates:
    """The loop itself: for each batch its learning rate, augmentation, the gradient, clipping and the optimiser."""

    def __init__(
        self, replicas: Replicas, optimizer: Optimizer, augment: Callable[[Tensor], Tensor], clip: float = math.inf
    ) -> None:
        self.replicas, self.optimizer, self.augment, self.clip = replicas, optimizer, augment, clip
        self.peak_rates = [group["lr"] for group in optimizer.param_groups]

    def run(
        self,
        plan: Sequence[Sequence[int]],
        rate: Callable[[int], float] = lambda step: 1.0,
        first: int = 0,
        seed: Sequence[object] = (),
    ) -> Iterator[Update]:
        """Take a step for each batch of the plan from `first` on. `rate` gives a step's share of the peak rates.

        With the names in `seed`, each step's random draws depend on nothing before it.
        """
        for step, (batch, counts) in enumerate(self.replicas.batches(plan[first:]), start=first):
            for group, peak in zip(self.optimizer.param_groups, self.peak_rates, strict=True):
                group["lr"] = peak * rate(step)
            if seed:
                seed_torch(*seed, step, self.replicas.world.rank)
            loss = self.replicas.backward(batch, counts, self.augment)
            norm = nn.utils.clip_grad_norm_(self.replicas.model.parameters(), self.clip)
            update = Update(step, loss, self.optimizer.param_groups[0]["lr"], float(norm))
            if update.is_finite:
                self.optimizer.step()
            yield update


@dataclass
class Trainer:
    world: World
    checkpoints: Checkpoints
    seed: int
    log: Callable[[str, Entry], None]  # also hears what earlier attempts noted

    def fit(
        self,
        stage: str,
        model: nn.Module,
        objective: Objective,
        make_optimizer: Callable[[Any], Optimizer],
        train: FeatureSet,
        dev: FeatureSet,
        settings: TrainSettings,
    ) -> None:
        """Train `model`, or go on from the stage's checkpoint, and leave it as it was at its best epoch on dev."""
        if not len(train) or not len(dev):
            cause = "no usable training or dev utterances are left"
            raise InputError("unusable", stage, cause, "See the messages above.")
        state = nn.ModuleDict({"model": model, "objective": objective}).to(self.world.device)
        updates = _regularised(Replicas(model, objective, train, self.world), make_optimizer, settings)
        optimizer = updates.optimizer
        at = self._restore(stage, state, optimizer, settings.epochs)
        batch_frames = settings.batch_for(train.frames)
        if settings.averaged_epochs or not objective.judges_epochs:  # Dev then decides nothing, and is only watched.
            dev = dev.thinned(WATCHED_SHARE * train.frames)
        saved = time.monotonic()

        remaining = range(len(at.epochs), settings.epochs)
        with progress.stage(stage, settings.epochs, "epochs") as reach:
            for epoch in remaining:
                at.shares = at.shares if at.step else self.world.size
                plan = train.plan_batches(batch_frames, generator_for(self.seed, stage, epoch), at.shares)
                plan = plan[: math.ceil(settings.epoch_share * len(plan))]
                rate = partial(settings.rate_at, epoch, len(plan), [each.dev_error for each in at.epochs])
                for update in updates.run(plan, rate, at.step, (self.seed, stage, epoch)):
                    step, loss = update.step, update.loss
                    if not update.is_finite:
                        raise _diverged(stage, epoch, step, [train.examples[i].utterance.id for i in plan[step]])
                    done = epoch + (step + 0.5) / len(plan)
                    if loss.statistics is not None:
                        objective.learn(loss.statistics, done / settings.epochs)

                    at.step += 1
                    at.updates += 1
                    if is_due(at.updates, settings.epochs * len(plan), MOST_STEPS):
                        mean = float(loss.total / loss.weight.clamp_min(1e-9))
                        at.steps.append(Step(at.updates, mean, update.rate, update.norm))
                        self.log(stage, at.steps[-1])
                    at.sums += loss.sums()
                    reach(done)
                    if time.monotonic() - saved >= settings.checkpoint_seconds:
                        self._save(stage, at, state, optimizer)
                        saved = time.monotonic()
                self._end_epoch(stage, at, *mean_loss(model, objective, dev, self.world))
                if isinstance(model, Posteriors) and is_due(epoch + 1, settings.epochs, MOST_PICTURES):
                    at.pictures.append(Picture(epoch + 1, posterior_shades(model, dev, self.world.device)))
                    self.log(stage, at.pictures[-1])
                _keep_weights(at, state, objective, settings)

        if remaining:
            self.checkpoints.save(stage, vars(at))
        state.load_state_dict(at.best_weights)
        model.eval()
        best = at.epochs[-1] if settings.averaged_epochs else _best(at.epochs, objective)
        self._say(f"{stage}: keeping epoch {best.number} of {len(at.epochs)}, dev frame error {best.dev_error:.1f}%")

    def time_steps(
        self,
        model: nn.Module,
        objective: Objective,
        make_optimizer: Callable[[Any], Optimizer],
        train: FeatureSet,
        settings: TrainSettings,
    ) -> float:
        """The seconds that `fit` takes for each frame, from some of its steps on a copy of the model."""
        model, objective = deepcopy(model).to(self.world.device), objective.to(self.world.device)
        updates = _regularised(Replicas(model, objective, train, self.world), make_optimizer, settings)
        plan = train.plan_batches(settings.batch_for(train.frames), generator_for("timing"), self.world.size)
        seconds = frames = 0.0
        # Each batch comes twice, and the first time fills the caches that would serve it through many epochs.
        for indices in plan[:MOST_TIMED_STEPS]:
            for _ in range(2):
                start = time.perf_counter()
                next(updates.run([indices]))
                next(model.parameters()).sum().item()  # waits for a GPU
            seconds += max(self.world.gather(time.perf_counter() - start))
            frames += sum(train.examples[index].frames for index in indices)
            if seconds > TIMED_SECONDS:
                break
        return seconds / frames

    def _end_epoch(self, stage: str, at: _Position, dev_loss: float, dev_error: float) -> None:
        total, errors, weight = at.sums.tolist()
        if not weight:
            remedy = "Check that the transcripts fit the audio."
            raise InputError("unusable", stage, "no training frame has a target", remedy)
        epoch = Epoch(len(at.epochs) + 1, total / weight, 100 * errors / weight, dev_loss, dev_error)
        if not math.isfinite(dev_loss):
            cause = f"the dev loss is {dev_loss} after epoch {epoch.number}"
            raise InputError("setting", stage, cause, "Lower optimizer.lr.")
        at.epochs.append(epoch)
        at.step, at.sums = 0, torch.zeros_like(at.sums)
        self.log(stage, epoch)

    def _save(self, stage: str, at: _Position, model: nn.Module, optimizer: Optimizer) -> None:
        self.checkpoints.save(stage, {**vars(at), "weights": model.state_dict(), "optimizer": optimizer.state_dict()})

    def _restore(self, stage: str, model: nn.Module, optimizer: Optimizer, epochs: int) -> _Position:
        state = self.checkpoints.load(stage)
        if state is None:
            return _Position()
        at = _Position([Epoch(*row) for row in state["epochs"]], state["step"], state["sums"], state["best_weights"])
        at.shares, at.updates = state.get("shares", 1), state.get("updates", 0)
        at.steps = [Step(*row) for row in state.get("steps", [])]
        at.pictures = [Picture(*row) for row in state.get("pictures", [])]
        if len(at.epochs) < epochs:
            model.load_state_dict(state["weights"])
            optimizer.load_state_dict(state["optimizer"])
            _match_layouts(optimizer)
            self._say(f"{stage}: resuming in epoch {len(at.epochs) + 1}, after batch {at.step}")
        else:
            self._say(f"{stage}: already trained")
        earlier: list[Entry] = [*at.epochs, *at.steps, *at.pictures]
        for entry in earlier:
            self.log(stage, entry)
        return at

    def _say(self, message: str) -> None:
        if self.world.is_writer:
            progress.say(message)


def _regularised(replicas: Replicas, make_optimizer: Callable[[Any], Optimizer], settings: TrainSettings) -> Updates:
    """Weight decay and the variance of input noise act as a prior, whose share of the loss falls as 1 / frames."""
    train, optimizer = replicas.data, make_optimizer(replicas.model.parameters())
    strength = min(1.0, settings.small_corpus_frames / train.frames)
    for group in optimizer.param_groups:
        if "weight_decay" in group:
            group["weight_decay"] *= strength
    sample = torch.cat([train.read(example) for example in train.examples[:: 1 + len(train) // 100]]).nan_to_num()
    deviation = sample.std(dim=0, correction=0).to(replicas.world.device)
    augment = partial(settings.augment.apply, deviation=deviation, strength=math.sqrt(strength))
    return Updates(replicas, optimizer, augment, settings.clip)


def _match_layouts(optimizer: Optimizer) -> None:
    """Checkpoints hold contiguous tensors, but fused optimisers pair weights and moments in the order of memory."""
    for weights, state in optimizer.state.items():
        for name, value in state.items():
            if isinstance(value, Tensor) and value.shape == weights.shape:
                state[name] = torch.empty_like(weights, dtype=value.dtype, device=value.device).copy_(value)


def _keep_weights(at: _Position, state: nn.Module, objective: Objective, settings: TrainSettings) -> None:
    averaged = len(at.epochs) - max(0, settings.epochs - settings.averaged_epochs)
    if averaged > 1:
        for name, tensor in state.state_dict().items():
            if tensor.is_floating_point():
                at.best_weights[name].lerp_(tensor.cpu(), 1 / averaged)
    elif averaged == 1 or _best(at.epochs, objective) is at.epochs[-1]:
        at.best_weights = {name: tensor.to("cpu", copy=True) for name, tensor in state.state_dict().items()}


def _best(epochs: list[Epoch], objective: Objective) -> Epoch:
    return min(epochs, key=lambda epoch: (epoch.dev_error, epoch.dev_loss)) if objective.judges_epochs else epochs[-1]


def _diverged(stage: str, epoch: int, step: int, ids: list[str]) -> InputError:
    cause = f"the loss or its gradient is NaN or infinite in epoch {epoch + 1}, batch {step + 1} ({', '.join(ids)})"
    remedy = "The last checkpoint is unharmed. Check those recordings, or lower optimizer.lr."
    return InputError("unusable", stage, cause, remedy)
