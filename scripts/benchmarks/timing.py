"""Timing and tables for the benchmarks."""

import gc
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import torch

# A process starts out with the peak memory of its parent, so this small one goes between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"{used.ru_utime + used.ru_stime:.1f} {used.ru_maxrss // 1024}")
"""


class Usage(NamedTuple):
    output: str
    cells: list[str]  # processor seconds, and peak megabytes


def usage(command: Sequence[str], cache: Path | None = None) -> Usage:
    """Run it on one thread, and with another `cache` of features if one is given."""
    measured, environment = [sys.executable, "-c", _MEASURE, *command], os.environ | {"OMP_NUM_THREADS": "1"}
    environment |= {"ASRHYBRID_CACHE": str(cache)} if cache else {}
    *output, figures = subprocess.check_output(measured, env=environment, encoding="utf-8").splitlines()
    return Usage("\n".join(output), figures.split())


def best_seconds(calls: Mapping[str, Callable[[], object]], repeats: int = 9) -> dict[str, float]:
    """Each call's shortest time, after one run to warm up.

    The calls take turns, so that a busy spell on the machine hits them all, and the minimum is the run least disturbed.
    """
    for call in calls.values():
        call()
    best = dict.fromkeys(calls, math.inf)
    gc.disable()
    try:
        for _ in range(repeats):
            for name, call in calls.items():
                start = time.perf_counter()
                call()
                best[name] = min(best[name], time.perf_counter() - start)
    finally:
        gc.enable()
    return best


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table under a heading."""
    lines = ["| " + " | ".join(cells) + " |" for cells in (header, ["---"] * len(header), *rows)]
    print(f"### {title}\n", *lines, "", sep="\n", flush=True)
