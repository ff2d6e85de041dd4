"""Training steps against torch.mm, and in one process against two."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import torch

from asrhybrid.corpora import Utterance
from asrhybrid.features.dataset import Example, FeatureReader, FeatureSet
from asrhybrid.features.feature_files import write_features
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.nets import Posteriors, RecurrentNet
from asrhybrid.runtime.parallel import World, join_world
from asrhybrid.training.objectives import FrameCrossEntropy
from asrhybrid.training.replicas import Replicas
from scripts.benchmarks.lfmmi_step import print_lfmmi_rate
from scripts.benchmarks.timing import best_seconds, print_table, torch_threads

INPUTS, UNITS, OUTPUTS = 23, 256, 61
BATCH, FRAMES = 32, 300
GLOBAL_BATCHES = [8, 32, 64, 128]


def run() -> None:
    with torch_threads(1):
        _print_step_rate()
        print_lfmmi_rate()
    one, two = _seconds_in_processes(1), _seconds_in_processes(2)
    rows = [
        [f"{batch} x {FRAMES}", f"{1e3 * alone:.1f}", f"{1e3 * shared:.1f}", f"{alone / shared:.2f}"]
        for batch, alone, shared in zip(GLOBAL_BATCHES, one, two, strict=True)
    ]
    header = ["Global batch", "One process, ms", "Two processes, ms", "Times as fast"]
    print_table("A step of the training loop, one thread in each process", header, rows)


def _print_step_rate() -> None:
    net = RecurrentNet(INPUTS, OUTPUTS, UNITS)
    optimizer = torch.optim.AdamW(net.parameters(), fused=True)
    features, lengths = torch.randn(BATCH, FRAMES, INPUTS), torch.full((BATCH,), FRAMES)
    classes = torch.randint(OUTPUTS, (BATCH, FRAMES))

    def step() -> None:
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(net(features, lengths).flatten(0, 1), classes.flatten()).backward()
        optimizer.step()

    square, product = torch.randn(1024, 1024), torch.empty(1024, 1024)
    seconds = best_seconds({"step": step, "mm": lambda: torch.mm(square, square, out=product)}, repeats=20)
    # Weights that read the state take part in three products a frame. Those that read the input need no third.
    step_rate = 2 * BATCH * (FRAMES + net.delay) * (3 * UNITS + 2 * INPUTS) * (UNITS + OUTPUTS) / seconds["step"]
    mm_rate = 2 * len(square) ** 3 / seconds["mm"]
    figures = [f"{BATCH * FRAMES / seconds['step']:,.0f}", f"{step_rate / 1e9:.1f}", f"{mm_rate / 1e9:.1f}"]
    print_table(
        f"Forward, loss, backward and AdamW for the recurrent net ({INPUTS}, {UNITS}, {OUTPUTS}), {BATCH} x {FRAMES}",
        ["Frames a second", "GFLOP/s", "torch.mm, GFLOP/s", "Share"],
        [[*figures, f"{step_rate / mm_rate:.0%}"]],
    )


def _seconds_in_processes(count: int) -> list[float]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = ["--master-addr=127.0.0.1", "--local-addr=127.0.0.1", f"--master-port={probe.getsockname()[1]}"]
    command = [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={count}", *address, "-m", __name__]
    return json.loads(subprocess.check_output(command, env={**os.environ, "OMP_NUM_THREADS": "1"}))


def _time_steps(world: World, folder: Path) -> list[float]:
    write_features(folder / "features.npy", torch.randn(FRAMES, INPUTS))
    target = Segmentation(torch.randint(OUTPUTS, (FRAMES // 5,)), torch.full((FRAMES // 5,), 5))
    example = Example(Utterance("random", "random", folder), folder / "features.npy", FRAMES, target)
    model = Posteriors(RecurrentNet(INPUTS, OUTPUTS, UNITS))
    replicas = Replicas(model, FrameCrossEntropy(True), FeatureSet([example], FeatureReader(torch.clone)), world)
    optimizer = torch.optim.AdamW(model.parameters(), fused=True)

    def steps(batch: int) -> None:
        for _ in range(5):
            replicas.backward(*next(replicas.batches([[0] * batch])), torch.clone)
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            optimizer.step()

    seconds = best_seconds({str(batch): partial(steps, batch) for batch in GLOBAL_BATCHES}, repeats=4)
    return [value / 5 for value in seconds.values()]


if __name__ == "__main__":
    with join_world("cpu") as joined, tempfile.TemporaryDirectory() as scratch:
        timings = _time_steps(joined, Path(scratch))
        if joined.is_writer:
            print(json.dumps(timings))
