"""A researcher's own net and recipe: tried first, and never scored by the results of older code."""

import shutil
import sys
from pathlib import Path

import pytest

NET = """
from torch import nn

class Net(nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.output = nn.Linear(inputs, outputs)

    def forward(self, features, lengths):
        import my_layers
        return self.output(my_layers.bend(features))
"""
LAYERS = "def bend(features):\n    return features.tanh()\n"
OWN = ["network=custom", "network._target_=my_net.Net", "train.epochs=1", "out=run"]


@pytest.fixture
def train(asrhybrid, tiny_run, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(*settings, **modules):
        for name, source in ({"my_net": NET, "my_layers": LAYERS} | modules).items():
            Path(f"{name}.py").write_text(source)
            monkeypatch.delitem(sys.modules, name, raising=False)
        sys.path_importer_cache.clear()
        return asrhybrid("train", *tiny_run, *OWN, *settings)

    return run


def test_edited_code_is_refused_until_overwrite_starts_again(train):
    assert train().status == 0
    weights = Path("run/model/weights.safetensors").read_bytes()
    Path("run/model_notes.txt").write_text("mine")
    assert "already trained" in train(my_net=f"# A comment changes nothing.\n{NET}", unrelated="edited = 1").err
    edits = {"my_net": NET.replace("(features))", "(-features))"), "my_layers": LAYERS.replace("tanh", "relu")}
    for name, source in edits.items():
        refused = train(**{name: source})
        assert (refused.status, refused.out) == (2, "")
        assert f"the code of {name} has changed" in refused.err
    assert train("overwrite=true", my_net=NET.replace(".bend", ".bent")).status == 2
    assert train("overwrite=true", "optimizer.lr=-1").status == 2
    assert Path("run/model/weights.safetensors").read_bytes() == weights
    again = train("overwrite=true", **edits)
    assert (again.status, "already trained" in again.err) == (0, False)
    assert Path("run/model/weights.safetensors").read_bytes() != weights
    assert Path("run/model_notes.txt").read_text() == "mine"
    assert "already trained" in train(**edits).err


def test_a_copy_of_a_recipes_folder_runs_and_its_edits_are_noticed(train):
    shutil.copytree(Path(__file__).parents[2] / "recipes/timit_rnn", "my_rnn")
    assert "whole folder" in train("module=lone", lone=Path("my_rnn/method.py").read_text()).err
    assert train("module=my_rnn").status == 0
    with Path("my_rnn/tables.py").open("a") as file:
        file.write("EDITED = True\n")
    assert "the code of my_rnn.tables has changed" in train("module=my_rnn").err


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("features, lengths):", "features):", 2, "forward(self, features, lengths)"),
        ("(features))", "(features)).transpose(1, 2)", 2, "[batch, frames, outputs]"),
        ("(features))", "(features)), lengths", 2, "gives a tuple"),
        ("Linear(inputs,", "Linear(5,", 2, "my_net.py:11: mat1 and mat2"),
        ("(features))", "(features)).detach()", 2, "no weight that can be trained"),
        ("(features))", "(features - features.mean(dim=1, keepdim=True)))", 0, "when it is padded"),
    ],
)
def test_a_faulty_net_is_named_before_training(train, old, new, status, message):
    run = train(my_net=NET.replace(old, new))
    assert (run.status, message in run.err) == (status, True), run.err
    assert bool(list(Path().rglob("*.safetensors"))) == (status == 0)
