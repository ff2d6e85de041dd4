"""Run by pytest, this starts itself again under torchrun."""

import atexit
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch
from torch.testing import assert_close

from asrhybrid.features.dataset import Example, FeatureReader, FeatureSet
from asrhybrid.features.feature_files import write_features
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.nets import Posteriors, RecurrentNet
from asrhybrid.runtime.parallel import World, join_world
from asrhybrid.training.inference import map_scores, mean_loss
from asrhybrid.training.objectives import FrameCrossEntropy
from asrhybrid.training.replicas import Replicas

LENGTHS = [40, 7, 23, 12, 31]
BATCHES = [[0, 1, 2, 3, 4], [2], [1, 0]]  # with [2], one process has nothing to do


def everything_computed(folder, world):
    torch.manual_seed(0)
    targets = [Segmentation(torch.tensor([0, 2]), torch.tensor([3, n - 3])) for n in LENGTHS]
    examples = [Example(None, folder / f"{n}.npy", n, target) for n, target in zip(LENGTHS, targets, strict=True)]
    data, model = FeatureSet(examples, FeatureReader(torch.clone)), Posteriors(RecurrentNet(4, 3, state_units=8))
    replicas, results = Replicas(model, FrameCrossEntropy(), data, world), []
    for batch in BATCHES:
        results.append(replicas.backward(*next(replicas.batches([batch])), torch.clone).sums())
        results.append([parameter.grad.clone() for parameter in model.parameters()])
    results.append(torch.tensor(mean_loss(model, FrameCrossEntropy(), data, world)))
    results.append(map_scores(lambda scores, _: scores[:, 0], model, data, world))
    results.append(world.map(abs, [-1], "fewer items than processes"))
    return results


def test_two_processes_compute_what_one_does(tmp_path, torchrun, monkeypatch):
    for length in LENGTHS:
        write_features(
            tmp_path / f"{length}.npy",
            torch.from_numpy(np.random.default_rng(length).normal(size=(length, 4)).astype("f4")),
        )
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    subprocess.run([*torchrun(2), __file__, tmp_path], check=True, timeout=120)
    for rank in range(2):
        assert_close(torch.load(tmp_path / f"rank{rank}.pt"), everything_computed(tmp_path, World()))
        # A thread of gloo's that outlives Python aborts the process now and then, after all its work is done.
        assert "gloo" not in (tmp_path / f"threads{rank}.txt").read_text()


def write_thread_names(folder):
    names = [path.read_text() for path in Path("/proc/self/task").glob("*/comm")]
    Path(folder, f"threads{os.environ['RANK']}.txt").write_text("".join(names))


if __name__ == "__main__":
    atexit.register(write_thread_names, sys.argv[1])  # registered first, so run last
    with join_world("cpu") as joined:
        torch.save(everything_computed(Path(sys.argv[1]), joined), Path(sys.argv[1], f"rank{joined.rank}.pt"))
