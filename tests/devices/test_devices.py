"""The code for GPUs: on a pretend device everywhere, and on CUDA where there is one."""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import torch
from torch.testing import assert_close

from asrhybrid import InputError
from asrhybrid.hmm import Graph, forward_backward, viterbi
from asrhybrid.runtime import parallel
from asrhybrid.runtime.progress import listening
from tests.released.make_fixtures import PROBE, RECIPES, TINY

HERE = Path(__file__).parent
ARCHIVE = HERE.parent / "released/edcd299/files.tar.xz"  # has a few seconds of speech
BRIEF = [*TINY.split(), "train.epochs=1", "flat_start=narrow_mlp"]
MODERN = ["data=corpus", "train.epochs=1", "train.passes=1", "size=small", "network.width=8", "network.blocks=1"]
MODERN += ["decoder.tune.scale=[0.5]", "decoder.tune.penalty=[0]", "flat_start.train.epochs=2", "speeds=[1,1.1]"]
MODERN += ["adaptation.epochs=1", "adaptation.least_seconds=1"]

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
needs_python_backend = pytest.mark.skipif(
    not hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend"),
    reason="this torch cannot make a device in Python",
)


@pytest.fixture
def commands(random_encoder, tmp_path):
    """For each recipe, one command that trains it and one that uses its model."""
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    settings = {name: [*own.split(), *BRIEF] for name, own in RECIPES.items()}
    settings["abbot_wsj"] += ["front_end.parts.0.step=0.032", "front_end.parts.1.step=0.032", "tune_each_row=false"]
    settings["modern"], settings["aligner"] = MODERN, ["data=corpus", "flat_start.train.epochs=2"]
    settings["pretrained"] = [*MODERN, f"encoder={random_encoder('Whisper')[0]}"]
    found = []
    for name, own in settings.items():
        found.append(["train", f"recipe={name}", *own, f"out={name}"])
        is_aligner = name == "aligner"
        found.append(
            ["align", f"{name}/model", "corpus/test", "grids"] if is_aligner else ["transcribe", f"{name}/model", PROBE]
        )
    return found


def on_pretend_device(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE), str(HERE.parents[1])])}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


@needs_python_backend
def test_every_recipe_trains_and_is_used_on_a_pretend_device(commands, tmp_path):
    ended = on_pretend_device(tmp_path, "-Xfaulthandler", HERE / "pretend_device.py", json.dumps(commands))
    assert ended.returncode == 0, ended.stderr[-4000:]
    operations = zip(commands, json.loads(ended.stdout), strict=True)
    assert [command[1] for command, count in operations if not count] in ([], ["recipe=aligner"])  # trains on the CPU


PLANTED = """
import pytest, torch
from pretend_device import DEVICE, aten, operations
from asrhybrid.hmm import Graph, forward_backward, placement, viterbi
from asrhybrid.nets import MLP

for fault in [lambda x: x + torch.ones(3), lambda x: x.numpy(), lambda x: torch.ones(3)[x.long()],
              lambda x: x.normal_(generator=torch.Generator()), lambda x: MLP(3, 2)(x[None, None], torch.tensor([1]))]:
    with pytest.raises((RuntimeError, TypeError)):
        fault(torch.zeros(3, device=DEVICE))

scores, graph = torch.randn(2, 9, 4, requires_grad=True), Graph.loop([[0, 1], [2, 3]])
expected = forward_backward(scores, [9, 5], graph)
for launch_seconds, works_there in [(1.0, False), (0.0, True)]:
    placement.LAUNCH_SECONDS_A_FRAME = launch_seconds
    operations.clear()
    found = forward_backward(scores.to(DEVICE), [9, 5], graph)
    assert (operations.total() > 100) == works_there
    assert found.occupancy.device == DEVICE
    torch.testing.assert_close(found.occupancy.cpu(), expected.occupancy)
    torch.testing.assert_close(torch.autograd.grad(found.log_partition.sum(), scores)[0], expected.occupancy)
    assert viterbi(scores.to(DEVICE), [9, 5], graph).labels.cpu().equal(viterbi(scores, [9, 5], graph).labels)
"""


@needs_python_backend
def test_it_catches_planted_faults_and_the_hmm_layers_agree_on_it_and_on_the_host(tmp_path):
    ended = on_pretend_device(tmp_path, "-c", PLANTED)
    assert ended.returncode == 0, ended.stderr[-3000:]


def test_an_unsupported_card_is_explained(monkeypatch):
    def no_kernel(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nmore")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", no_kernel)
    events = []
    with listening(events.append):
        assert parallel.choose_device("auto").type == "cpu"
    assert "The CPU is used instead" in events[0].message
    with pytest.raises(InputError, match=r"no kernel image.*Install a build"):
        parallel.choose_device("cuda")


@needs_cuda
def test_every_recipe_trains_and_is_used_on_cuda(commands, asrhybrid):
    for command in commands:
        run = asrhybrid(*command, "device=cuda" if command[0] == "train" else "--device=cuda")
        assert run.status == 0, run.err


@needs_cuda
@pytest.mark.parametrize("backend", ["auto", "torch"])
def test_the_hmm_layers_agree_on_cuda_and_on_the_cpu(backend):
    scores, lengths, graph = torch.randn(4, 50, 6), [50, 31, 7, 0], Graph.loop([[0, 1, 2], [3, 4], [5]])
    for layer in (forward_backward, viterbi):
        found = layer(scores.cuda(), lengths, graph, backend=backend)
        assert found[1].is_cuda
        assert_close(found[:2], layer(scores, lengths, graph)[:2], check_device=False, atol=1e-4, rtol=1e-4)
