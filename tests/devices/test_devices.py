"""The code for GPUs: on a pretend device everywhere, and on CUDA where there is one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch.testing import assert_close

from asrhybrid import InputError
from asrhybrid.corpora import synthesise
from asrhybrid.hmm import Graph, forward_backward, viterbi
from asrhybrid.runtime import parallel

HERE = Path(__file__).parent
TINY = ["demo.speakers=4", "demo.utterances=2", "speeds=[1]", "train.epochs=1", "train.least_batches=2", "out=run"]
NET_START = ["flat_start.network.hidden_units=[8]", "flat_start.train.least_batches=2"]
ONE_POINT = ["decoder.tune.scale=[0.3]", "decoder.tune.penalty=[0]"]
SMALL_MODERN = [*ONE_POINT, "size=small", "network.width=8", "network.blocks=3", "flat_start.train.epochs=2"]
SMALL_MODERN += ["demo.kind=digits", "adaptation.epochs=1", "adaptation.least_seconds=1", "train.passes=0.1"]
RECIPES = {
    "timit_rnn": ["network.state_units=8", "retrain=1", "decoder.tune.bias=[1]", "decoder.tune.scale=[1]"],
    "digits_fb_targets": [*NET_START, *ONE_POINT, "network.hidden_units=[8]", "rounds=1", "gmm.components=2"],
    "isolated_spam": [
        *NET_START, "demo.utterances=13", "phones.rounds=1", "avents.gaps=[1]", "avents.train.least_batches=2",
        "decoder.avent_penalties=[0]", "decoder.avent_weights=[1]",
    ],
    "syllable_vowelspot": [
        *NET_START, "codebooks.sizes=[4,8,8]", "telephone.run=false", "spotter.train.least_batches=2",
    ],
    "abbot_wsj": [
        *NET_START, *ONE_POINT, "network.state_units=8", "rounds=0", "talkers.clusters=2", "talkers.alphas=[1]",
        "tune_each_row=false", "deactivations=[]", "exit_weights=[1.5]", "piece_seconds=0.3", "front_end=plp",
        "front_end.window=0.05", "front_end.step=0.05",
    ],
    "modern": SMALL_MODERN,
    "pretrained": SMALL_MODERN,
    "aligner": ["flat_start.train.epochs=2"],
}  # fmt: skip

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
needs_python_backend = pytest.mark.skipif(
    not hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend"),
    reason="this torch cannot make a device in Python",
)


@pytest.fixture
def commands(recipe, random_encoder):
    """Train the recipe, and use its model."""
    own = [*RECIPES[recipe], *([f"encoder={random_encoder('Whisper')[0]}"] if recipe == "pretrained" else [])]
    audio = synthesise("digits", Path(os.environ["ASRHYBRID_CACHE"]), 4, 2).test[0].audio
    uses = [] if recipe == "aligner" else [["transcribe", "run/model", str(audio)]]
    return [["train", f"recipe={recipe}", *TINY, *own], *uses]


def on_pretend_device(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE), str(HERE.parents[1])])}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


@needs_python_backend
@pytest.mark.parametrize("recipe", RECIPES)
def test_every_recipe_trains_and_transcribes_on_a_pretend_device(recipe, commands, tmp_path):
    ended = on_pretend_device(tmp_path, HERE / "pretend_device.py", json.dumps(commands))
    assert ended.returncode == 0, ended.stderr[-3000:]
    assert all(json.loads(ended.stdout)) or recipe == "aligner"  # whose Gaussians stay on the CPU
    assert (tmp_path / "run/model/model.json").exists()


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


def test_an_unsupported_card_is_explained(monkeypatch, capsys):
    def no_kernel(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nmore")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", no_kernel)
    assert parallel.choose_device("auto").type == "cpu"
    assert "The CPU is used instead" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"no kernel image.*Install a build"):
        parallel.choose_device("cuda")


@needs_cuda
@pytest.mark.parametrize("recipe", RECIPES)
def test_every_recipe_trains_and_transcribes_on_cuda(recipe, commands, asrhybrid):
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
