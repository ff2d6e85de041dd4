"""One copy of a model in each process, together taking the gradient of a global batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

from asrhybrid.features.dataset import FeatureSet
from asrhybrid.runtime.parallel import World
from asrhybrid.training.objectives import Loss, Objective


class Replicas:
    """Data-parallel training: each process runs the model on its share of a batch."""

    def __init__(self, model: nn.Module, objective: Objective, data: FeatureSet, world: World) -> None:
        self.model, self.objective, self.data, self.world = model, objective, data, world
        self.forward = model if world.size == 1 else DistributedDataParallel(model)
        if world.size > 2 and world.device.type == "cpu":
            # DDP lays its buckets out anew after the first pass, which changes the order of sums of three or more.
            # Spending that pass here makes a resumed run round like an unbroken one.
            objective.eval()(self.forward.eval(), data.batch([0], world.device)).total.backward()

    def backward(self, indices: Sequence[int], augment: Callable[[Tensor], Tensor]) -> Loss:
        """Leave the gradient of the batch's mean loss in every copy, and return the whole batch's sums."""
        mine = self.world.share(indices)
        # A process with no share must still join in the backward pass, so it runs an example that counts for nothing.
        batch = self.data.batch(mine or indices[-1:], self.world.device)
        self.forward.train().zero_grad()
        loss = self.objective.train()(self.forward, replace(batch, features=augment(batch.features)))
        counted = 1.0 if mine else 0.0
        (loss.total * counted * self.world.size).backward()  # DDP takes the mean over processes

        sums = loss.sums() if loss.statistics is None else torch.cat([loss.sums(), loss.statistics])
        sums = self.world.sum(counted * sums)
        whole = Loss(sums[0], sums[1], sums[2], None if loss.statistics is None else sums[3:])
        for parameter in self.model.parameters():
            if parameter.grad is not None:
                parameter.grad /= whole.weight.clamp_min(1e-9)
        return whole
