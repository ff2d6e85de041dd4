import json
import subprocess
import sys
from pathlib import Path

import pytest

from asrhybrid import Recognizer, __version__

ROOT = Path(__file__).parents[2]

OWN_PARTS = """
import torch

class Gru(torch.nn.Module):
    def __init__(self, inputs, outputs, width=8):
        super().__init__()
        self.gru, self.output = torch.nn.GRU(inputs, width, batch_first=True), torch.nn.Linear(width, outputs)

    def forward(self, features, lengths):
        return self.output(self.gru(features)[0])

class Spectrum(torch.nn.Module):
    sample_rate, step = 8000, 0.02

    def forward(self, waveform):
        return torch.fft.rfft(waveform.unfold(0, 160, 160)).abs()[:, ::8].log1p()
"""


def parts_of(run):
    return json.loads(Path(run, "model/model.json").read_text())["model"]["arguments"]


def test_built_in_parts_are_swapped_on_the_command_line(asrhybrid, tiny_run):
    swaps = [
        "network=mlp",
        "network.frames=3",
        "optimizer=per_weight_steps",
        "normaliser=linear",
        "front_end.pitch=false",
    ]
    assert asrhybrid("train", *tiny_run, *swaps, "decoder.durations=true", "noise.snr=20", "out=run").status == 0
    assert Recognizer.load("run/model").scorer.network.hidden[0].in_features == 3 * 22
    assert parts_of("run")["normaliser"]["part"] == "asrhybrid.LinearNormaliser"


def test_a_users_own_classes_train_and_load_once_they_are_registered(asrhybrid, tiny_run, shared):
    Path("own_parts.py").write_text(OWN_PARTS)
    network = ["network=custom", "network._target_=own_parts.Gru", "+network.width=5"]
    others = ["front_end=custom", "front_end._target_=own_parts.Spectrum", "optimizer=custom"]
    run = asrhybrid("train", *tiny_run, *network, *others, "optimizer._target_=torch.optim.SGD", "out=run")
    assert run.status == 0, run.err
    assert parts_of("run")["scorer"]["arguments"]["network"]["arguments"] == {"inputs": 11, "outputs": 61, "width": 5}

    script = f"import sys; sys.path[0] = {str(ROOT)!r}; from asrhybrid.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "transcribe", "run/model", shared / "formats/htk/test.wav"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert (refused.returncode, "not registered" in refused.stderr) == (2, True)
    plugins = ["--plugin=own_parts.Gru", "--plugin=own_parts.Spectrum"]
    assert subprocess.run([*command, *plugins], capture_output=True, text=True).stdout.startswith("test\t")


def test_a_sweep_gives_each_job_a_folder_and_a_seed_gives_one_result(asrhybrid, tiny_run):
    assert asrhybrid("train", "-m", *tiny_run, "seed=1,2", "out=sweep").status == 0
    assert asrhybrid("train", *tiny_run, "seed=2", "out=l'été (2), b").status == 0
    first, second, again = (
        Path(run, "model/weights.safetensors").read_bytes() for run in ("sweep/seed=1", "sweep/seed=2", "l'été (2), b")
    )
    assert first != second == again


def test_a_sweep_under_torchrun_runs_every_job(tiny_run, torchrun, tmp_path):
    command = [*torchrun(2), ROOT / "train.py", "-m", *tiny_run, "train.epochs=1", "seed=1,2,3", "out=sweep"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.count("39_prime") == 3
    assert len({file.read_bytes() for file in tmp_path.glob("sweep/seed=?/model/weights.safetensors")}) == 3


def test_a_sweep_checks_every_job_against_its_own_recipe_before_any_runs(asrhybrid):
    run = asrhybrid("train", "-m", "recipe=timit_rnn,abbot_wsj", "retrain=1")
    assert (run.status, run.err.startswith("error: retrain: this recipe")) == (2, True)
    assert not list(Path().rglob("config.yaml"))


def test_help_and_settings_are_shown_with_a_folder_of_ones_own(asrhybrid):
    Path("mine/network").mkdir(parents=True)
    Path("mine/network/gru.yaml").write_text("_target_: my_nets.Gru")
    assert "gru" in asrhybrid("train", "--help", "--config-dir", "mine").out
    shown = asrhybrid("train", "recipe=modern", "-cd", "mine", "network=gru", "--cfg", "job", "-p", "network._target_")
    assert (shown.status, shown.out) == (0, "my_nets.Gru\n")
    assert asrhybrid("--version").out == f"asrhybrid {__version__}\n"


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("", "timit_rnn"),
        ("train.epochs=3", "no recipe is chosen"),
        ("recipe=timit", "recipe=timit: there is no such recipe"),
        ("recipe=timit_rnn train.epoch=3", "Did you mean train.epochs?"),
        ("recipe=timit_rnn speeds=[1", "cannot be read"),
        ("recipe=timit_rnn network=3", "must be a string"),
        ("recipe=timit_rnn seed=1,2", "--multirun"),
        ("recipe=timit_rnn seed=1,2 -m --cfg=job", "show one job"),
        ("recipe=timit_rnn --config-dir=nowhere", "no such folder"),
        ("recipe=timit_rnn device=gpu", "auto, cpu or cuda"),
        ("recipe=timit_rnn data=nowhere", "nowhere"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(asrhybrid, typed, message):
    run = asrhybrid("train", *typed.split())
    assert (run.status, run.out, message in run.err) == (2, "", True), run.err
