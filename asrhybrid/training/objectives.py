"""What the training loop minimises."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import Batch
from asrhybrid.runtime.seeds import generator_for
from asrhybrid.training.losses import CrossEntropy, frame_losses


class Loss(NamedTuple):
    """An objective's sums over a batch. The loop adds them across processes before it divides by `weight`."""

    total: Tensor
    errors: Tensor  # the weight of the frames whose best class is wrong
    weight: Tensor
    statistics: Tensor | None = None  # [any] for `Objective.learn`

    def sums(self) -> Tensor:
        """`total`, `errors` and `weight` as one detached tensor."""
        return torch.stack([self.total, self.errors, self.weight]).detach()


class Objective(nn.Module, ABC):
    """A training criterion. Its buffers are checkpointed with the model."""

    judges_epochs = True  # whether its dev error says which epoch is best; if not, the last is kept

    @abstractmethod
    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        """Run the model once on the batch, and weigh its scores against the targets of the batch's examples."""

    def learn(self, statistics: Tensor, progress: float) -> None:
        """Update the objective's own state, after a step whose Loss had statistics.

        `statistics` is their sum over processes, and `progress` the share of the stage that is done.
        """


class FrameCrossEntropy(Objective):
    """A frame-level loss, by default cross-entropy, against each example's Segmentation.

    `per_segment` weighs a frame by the inverse of its segment's length, so that every phone counts the same
    (Robinson 1991, section 7). `independent` is for sigmoid outputs: it adds the cross-entropy of the wrong units.
    """

    def __init__(self, per_segment: bool = False, independent: bool = False, loss: nn.Module | None = None) -> None:
        super().__init__()
        self.per_segment, self.independent, self.loss = per_segment, independent, loss or CrossEntropy()

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        scores = model(batch.features, batch.lengths).flatten(0, 1)
        labels = [example.target for example in batch.examples]
        classes = batch.padded([each.frame_classes() for each in labels]).view(-1, 1)
        lengths = batch.padded([each.durations.repeat_interleave(each.durations) for each in labels]).flatten()
        weights = (lengths > 0) / (lengths.clamp_min(1) if self.per_segment else 1.0)

        losses = frame_losses(self.loss, scores, torch.zeros_like(scores).scatter_(-1, classes, 1.0))
        if self.independent:
            log_off = (-scores.expm1()).clamp_min(torch.finfo(scores.dtype).tiny).log()
            losses = losses - log_off.scatter(-1, classes, 0).sum(dim=-1)
        is_wrong = scores.detach().amax(dim=-1) > scores.gather(-1, classes)[:, 0]
        return Loss((weights * losses).sum(), (weights * is_wrong).sum(), weights.sum())


class SampledFrames(Objective):
    """A frame-level loss, by default cross-entropy, against each example's FrameTargets, hard or soft.

    In training a frame is drawn at random, with a chance of `share` times how much it counts, and the others are not
    computed at all. With `fixed`, every epoch draws the same frames.
    """

    def __init__(self, loss: nn.Module | None = None, share: float = 1.0, fixed: bool = False) -> None:
        super().__init__()
        self.loss, self.share, self.fixed = loss or CrossEntropy(), share, fixed

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        classes = batch.padded([example.target.classes for example in batch.examples])
        weights = batch.padded([example.target.weights for example in batch.examples])
        mass = weights.sum(dim=-1)
        chosen = self._draws(batch, mass) < self.share * mass if self.training else mass > 0.01
        scores = model(batch.features, batch.lengths, chosen)
        classes, targets = classes[chosen].long(), weights[chosen] / mass[chosen][:, None]

        losses = frame_losses(self.loss, scores, torch.zeros_like(scores).scatter_add_(-1, classes, targets))
        likeliest = classes.gather(-1, targets.argmax(dim=-1, keepdim=True))
        is_wrong = scores.detach().amax(dim=-1) > scores.gather(-1, likeliest)[:, 0]
        counts = torch.ones_like(losses) if self.training else mass[chosen]
        return Loss((counts * losses).sum(), (counts * is_wrong).sum(), counts.sum())

    def _draws(self, batch: Batch, like: Tensor) -> Tensor:
        if not self.fixed:
            return torch.rand_like(like)
        return batch.padded(
            [
                torch.rand(e.frames, generator=generator_for("subsample", e.utterance.id, e.first))
                for e in batch.examples
            ]
        )
