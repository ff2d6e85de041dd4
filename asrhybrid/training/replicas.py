"""One copy of a model in each process, together taking the gradient of a global batch."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.runtime.parallel import World
from asrhybrid.training.objectives import Loss, Objective

BATCHES_AHEAD = 2


class Replicas:
    """Data-parallel training: each process runs the model on its share of a batch."""

    def __init__(self, model: nn.Module, objective: Objective, data: FeatureSet, world: World) -> None:
        self.model, self.objective, self.data, self.world = model, objective, data, world
        self.forward = model if world.size == 1 else DistributedDataParallel(model)
        if world.size > 2 and world.device.type == "cpu":
            # DDP lays its buckets out anew after the first pass, which changes the order of sums of three or more.
            # Spending that pass here makes a resumed run round like an unbroken one.
            objective.eval()(self.forward.eval(), data.batch([0], world.device)).total.backward()

    def batches(self, plan: Sequence[Sequence[int]]) -> Iterator[tuple[Batch, bool]]:
        """This process's part of each batch, and whether it counts. Off the CPU, the next is read during a step."""
        if self.world.device.type == "cpu":
            yield from map(self._own_part, plan)
            return
        with ThreadPoolExecutor(1) as reader:
            coming = deque(reader.submit(self._own_part, indices) for indices in plan[:BATCHES_AHEAD])
            for indices in plan[BATCHES_AHEAD:]:
                coming.append(reader.submit(self._own_part, indices))
                yield coming.popleft().result()
            yield from (batch.result() for batch in coming)

    def _own_part(self, indices: Sequence[int]) -> tuple[Batch, bool]:
        # A process with no share must still join in the backward pass, so it runs an example that counts for nothing.
        mine = self.world.share(indices)
        return self.data.batch(mine or indices[-1:], self.world.device), bool(mine)

    def backward(self, batch: Batch, counts: bool, augment: Callable[[Tensor], Tensor]) -> Loss:
        """Leave the gradient of the whole batch's mean loss in every copy, and return its sums, on the CPU."""
        self.forward.train().zero_grad()
        loss = self.objective.train()(self.forward, replace(batch, features=augment(batch.features)))
        counted = float(counts)
        (loss.total * counted * self.world.size).backward()  # DDP takes the mean over processes

        sums = loss.sums() if loss.statistics is None else torch.cat([loss.sums(), loss.statistics])
        sums = self.world.sum(counted * sums.detach().cpu())
        whole = Loss(sums[0], sums[1], sums[2], None if loss.statistics is None else sums[3:].to(self.world.device))
        for parameter in self.model.parameters():
            if parameter.grad is not None:
                parameter.grad /= whole.weight.clamp_min(1e-9)
        return whole
