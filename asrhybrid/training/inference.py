"""Passes over a set that change no weights, shared among the processes."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.progress import counted
from asrhybrid.training.objectives import Objective

BATCH_FRAMES = 8000

Result = TypeVar("Result")


def scored_batches(model: nn.Module, data: FeatureSet, world: World) -> Iterator[tuple[list[int], Batch, Tensor]]:
    """This process's share of the set: the examples' indices, their batch, and the model's scores."""
    model.eval().to(world.device)
    for indices in counted(world.share(data.plan_batches(BATCH_FRAMES)), "aligning"):
        batch = data.batch(indices, world.device)
        with torch.no_grad():
            scores = model(batch.features, batch.lengths)
        yield indices, batch, scores


def map_scores(
    function: Callable[[Tensor, Batch], Sequence[Result]], model: nn.Module, data: FeatureSet, world: World
) -> list[Result]:
    """One result for each example, in the set's order, on every process. Each example is scored once."""
    mine: dict[int, Result] = {}
    for indices, batch, scores in scored_batches(model, data, world):
        mine.update(zip(indices, function(scores, batch), strict=True))
    results = {index: result for share in world.gather(mine) for index, result in share.items()}
    return [results[index] for index in range(len(data))]


@torch.no_grad()
def mean_loss(model: nn.Module, objective: Objective, data: FeatureSet, world: World) -> tuple[float, float]:
    """The loss for a unit of weight, and the frame error in per cent."""
    sums = torch.zeros(3, dtype=torch.float64)
    for indices in world.share(data.plan_batches(BATCH_FRAMES)):
        sums += objective.eval()(model.eval(), data.batch(indices, world.device)).sums().cpu()
    total, errors, weight = world.sum(sums)
    return float(total / weight), float(100 * errors / weight)
