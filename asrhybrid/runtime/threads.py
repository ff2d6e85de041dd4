"""Keeping torch's threads from getting in each other's way on a busy machine."""

import os
import statistics
import time
from pathlib import Path

# How often an OpenMP thread polls for work before it sleeps. GNU's own 300,000 lasts milliseconds, in which the
# thread that it waits for may be kept from a core. Sleeping at once costs an idle machine a fifth of its speed.
_SPINS_WHEN_IDLE, _SPINS_WHEN_BUSY = 10_000, 1000
_LOAD = Path("/proc/loadavg")


def limit_spinning() -> None:
    """Choose how long idle threads spin, and use fewer if half the cores are busy. Call it before torch is imported."""
    if not os.access(_LOAD, os.R_OK) or {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys():
        return
    others, cores = round(_running_threads()) - 1, len(os.sched_getaffinity(0))
    os.environ["GOMP_SPINCOUNT"] = str(_SPINS_WHEN_BUSY if others > 0 else _SPINS_WHEN_IDLE)
    if 2 * others >= cores:
        os.environ.setdefault("OMP_NUM_THREADS", str(max(1, cores - others)))


def _running_threads() -> float:
    """Those of the whole machine that want a core, this one among them."""
    counts = []
    for _ in range(15):
        counts.append(int(_LOAD.read_text().split()[3].partition("/")[0]))
        time.sleep(0.002)
    return statistics.median(counts)
