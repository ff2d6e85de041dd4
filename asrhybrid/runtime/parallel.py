"""The processes that torchrun started, and how work is shared among them. One process alone is the plain case."""

import atexit
import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import torch
import torch.distributed as dist
from torch import Tensor

from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.progress import counted, say

Item = TypeVar("Item")
Result = TypeVar("Result")

# One process may read a corpus or estimate an n-gram for long. torchrun, and no timeout, ends a run that has failed.
LONGEST_WAIT = timedelta(days=1)


@dataclass(frozen=True)
class World:
    """This process's place among those of a run, and their collective operations.

    Every process must call `sum`, `gather`, `map` and `from_writer` at the same points, with or without work.
    They go over gloo, in host memory. So a process that waits for slower ones holds no GPU busy, and meets no NCCL
    timeout: that carries only what lies on the GPUs in a training step.
    """

    rank: int = 0
    size: int = 1
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    host_group: Any = None  # gloo's, where the default group is NCCL's

    @property
    def is_writer(self) -> bool:
        """Whether this is the one process that writes files and reports."""
        return self.rank == 0

    def share(self, items: Sequence[Item]) -> Sequence[Item]:
        """This process's part of `items`, which may be empty."""
        return items[self.rank :: self.size]

    def sum(self, values: Tensor) -> Tensor:
        """The sum of every process's `values` (an all-reduce)."""
        if self.size == 1:
            return values
        total = values.to("cpu", copy=True)
        dist.all_reduce(total, group=self.host_group)
        return total.to(values.device)

    def gather(self, value: Result) -> list[Result]:
        """Each process's `value`, in rank order."""
        values = [value] * self.size
        if self.size > 1:
            dist.all_gather_object(values, value, group=self.host_group)
        return values

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], title: str) -> list[Result]:
        """`function` of every item, in order, on every process. Each is computed once."""
        shares = self.gather([function(item) for item in counted(self.share(items), title)])
        return [shares[index % self.size][index // self.size] for index in range(len(items))]

    def from_writer(self, function: Callable[[], Result]) -> Result:
        """Run `function` in the writer alone, and give its result to all."""
        values: list[Any] = [function() if self.is_writer else None]
        if self.size > 1:
            dist.broadcast_object_list(values, src=0, group=self.host_group)
        return values[0]


@contextmanager
def join_world(device: str) -> Iterator[World]:
    """Meet the other processes, if there are any: over NCCL on GPUs, and gloo on CPUs."""
    size = int(os.environ.get("WORLD_SIZE", 1))
    chosen = choose_device(device, int(os.environ.get("LOCAL_RANK", 0)))
    if chosen.type == "cuda":
        torch.cuda.set_device(chosen)
    if size == 1:
        yield World(device=chosen)
        return
    host_group = _join_processes(chosen.type, size)
    yield World(dist.get_rank(), size, chosen, host_group)
    dist.barrier(group=host_group)  # not after a failure, when waiting for the others could hang. torchrun stops them


@cache
def _join_processes(device_type: str, size: int) -> Any:
    """Make the process group once, since it cannot be made again for a sweep's next job. Return a group over gloo."""
    if sys.platform == "linux" and os.environ.get("LOCAL_WORLD_SIZE") == str(size):
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")  # the host's own name need not resolve
    if "TORCHELASTIC_RUN_ID" in os.environ:
        threading.Thread(target=_exit_when_orphaned, args=(os.getppid(),), daemon=True).start()
    if not dist.is_initialized():
        # DDP imports this later. Its default arguments would then hold the group, which could never be freed.
        import_module("torch.distributed.nn")
        dist.init_process_group("nccl" if device_type == "cuda" else "gloo", timeout=LONGEST_WAIT)
        atexit.register(_leave_processes)
    return dist.new_group(backend="gloo", timeout=LONGEST_WAIT) if dist.get_backend() == "nccl" else None


def _leave_processes() -> None:
    """Free the groups, which ends gloo's threads. One that drops a tensor while Python shuts down aborts it."""
    _join_processes.cache_clear()
    gc.collect()  # DDP holds its group, from within a cycle
    if dist.is_initialized():
        dist.destroy_process_group()


def choose_device(name: str, index: int = 0) -> torch.device:
    """The device for the setting auto, cpu or cuda. `index` picks the GPU."""
    require(name in ("auto", "cpu", "cuda"), f"device={name}", "Choose auto, cpu or cuda.")
    if name == "cpu" or (name == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    if index >= torch.cuda.device_count():
        cause = f"needs at least {index + 1} GPU(s), and torch finds {torch.cuda.device_count()}"
        raise InputError("system", f"device={name}", cause, "Use device=cpu, or start one process for each GPU.")
    device = torch.device("cuda", index)
    try:
        torch.ones(1, device=device).add_(1).item()
    except RuntimeError as error:
        problem = f"torch {torch.__version__} cannot use the GPU ({str(error).strip().splitlines()[0]})"
        if name == "cuda" or "WORLD_SIZE" in os.environ:
            remedy = "Install a build of torch for this card, or use device=cpu."
            raise InputError("system", None, problem, remedy) from error
        say(f"{problem}. The CPU is used instead. Install a build of torch for this card to use it.")
        return torch.device("cpu")
    return device


def _exit_when_orphaned(launcher: int) -> None:
    """A killed torchrun cannot stop its workers, which would then keep the run folder locked."""
    while os.getppid() == launcher:
        time.sleep(0.2)
    os._exit(1)
