"""Real processes, really killed."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

TRAIN = str(Path(__file__).parents[2] / "train.py")


@pytest.fixture
def settings(tiny_run):
    return [*tiny_run, "train.epochs=12", "train.batch_frames=400", "train.checkpoint_seconds=0", "retrain=1"]


def stop_when(command, folder, pattern, how):
    """Start the command, and send it the signal as soon as such a file is in the folder."""
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as process:
        while not any(folder.glob(pattern)):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.0002)
        process.send_signal(how)
        return process.stderr.read(), process.wait()


def finish(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def outcome(folder):
    return (folder / "model/weights.safetensors").read_bytes(), json.loads((folder / "results.json").read_text())[
        "systems"
    ]


def test_kills_ctrl_c_and_a_full_disk_end_in_the_weights_of_an_unbroken_run(settings, asrhybrid, tmp_path):
    assert asrhybrid("train", *settings, "out=unbroken").status == 0
    command, checkpoints = [sys.executable, TRAIN, *settings, "out=broken"], tmp_path / "broken/checkpoints"

    message, status = stop_when(command, checkpoints, "network.safetensors", signal.SIGINT)
    assert (status, "Traceback" in message) == (130, False)

    before = (checkpoints / "network.safetensors").read_bytes()
    limit = (len(before) // 2,) * 2
    full = finish(command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit))
    assert (full.returncode, "Traceback" in full.stderr) == (2, False)
    assert "network.safetensors: File too large" in full.stderr
    assert (checkpoints / "network.safetensors").read_bytes() == before

    message, _ = stop_when(command, checkpoints, ".network.safetensors.*.partial", signal.SIGKILL)
    assert "network: resuming" in message
    stop_when(command, checkpoints, "network.retrained1.safetensors", signal.SIGKILL)

    last = asrhybrid("train", *settings, "out=broken")
    assert "network: already trained" in last.err
    assert "network.retrained1: resuming" in last.err
    assert outcome(tmp_path / "broken") == outcome(tmp_path / "unbroken")
    assert not list((tmp_path / "broken").rglob("*.partial"))


def test_three_processes_with_too_little_work_survive_a_kill_of_their_launcher(settings, torchrun, tmp_path):
    settings += ["train.epochs=4", "retrain=0"]
    unbroken = finish([*torchrun(3), TRAIN, *settings, f"out={tmp_path / 'unbroken'}"])
    assert unbroken.returncode == 0, unbroken.stderr
    assert unbroken.stdout.count("39_standard") == 1
    assert len(list((tmp_path / "unbroken/tensorboard").rglob("events*"))) <= 2
    ids = [line.split()[-1] for line in (tmp_path / "unbroken/decode/61.hyp.trn").read_text().splitlines()]
    assert (
        len(set(ids))
        == len(ids)
        == json.loads((tmp_path / "unbroken/results.json").read_text())["corpus"]["utterances"]["test"]
    )

    arguments = [TRAIN, *settings, f"out={tmp_path / 'broken'}"]
    stop_when([*torchrun(3), *arguments], tmp_path / "broken/checkpoints", "network.safetensors", signal.SIGKILL)
    resumed = finish([*torchrun(3), *arguments]).stderr
    assert "network: resuming" in resumed or "network: already trained" in resumed  # workers outlive it by a moment
    assert outcome(tmp_path / "broken") == outcome(tmp_path / "unbroken")


def test_when_one_process_fails_all_stop(tiny_run, torchrun, tmp_path):
    (tmp_path / "faulty.py").write_text(
        "import os\n"
        "from asrhybrid.nets import MLP\n"
        "class Net(MLP):\n"
        "    def forward(self, *batch):\n"
        "        assert os.environ['RANK'] == '0', 'the second process fails'\n"
        "        return super().forward(*batch)\n"
    )
    ended = finish([*torchrun(2), TRAIN, *tiny_run, "network=custom", "network._target_=faulty.Net"], cwd=tmp_path)
    assert ended.returncode != 0
    assert "the second process fails" in ended.stderr


def test_two_nodes_on_loopback_reach_the_weights_of_two_processes_on_one(tiny_run, torchrun, tmp_path):
    assert finish([*torchrun(2), TRAIN, *tiny_run, f"out={tmp_path / 'one'}"]).returncode == 0
    launcher, environment = [*torchrun(1), "--nnodes=2"], os.environ | {"GLOO_SOCKET_IFNAME": "lo"}
    commands = [[*launcher, f"--node-rank={node}", TRAIN, *tiny_run, f"out={tmp_path / 'two'}"] for node in (0, 1)]
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(partial(finish, env=environment), commands)
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert ("39_standard" in first.stdout, second.stdout) == (True, "")
    assert outcome(tmp_path / "two") == outcome(tmp_path / "one")
