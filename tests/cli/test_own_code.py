"""A researcher's own net and recipe: tried first, and never scored by the results of older code."""

import runpy
import shutil
import sys
from pathlib import Path

import pytest

from asrhybrid import InputError
from asrhybrid.experiment.network_trial import try_network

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
    ("old", "new", "line", "words"),
    [
        ("features, lengths):", "features):", 9, "forward(self, features, lengths)"),
        ("(features))", "(features)).transpose(1, 2)", 9, "[batch, frames, outputs]"),
        ("(features))", "(features)), lengths", 9, "gives a tuple"),
        ("Linear(inputs,", "Linear(5,", 11, "mat1 and mat2"),
        ("(features))", "(features)).log()", 9, "NaN"),
        ("(features))", "(features)).detach()", 9, "no weight that can be trained"),
    ],
)
def test_a_faulty_net_is_refused_with_its_line(tmp_path, old, new, line, words):
    (file := tmp_path / "my_net.py").write_text(
        NET.replace(old, new).replace("my_layers.bend", "").replace("my_layers", "os")
    )
    with pytest.raises(InputError) as raised:
        try_network(runpy.run_path(str(file))["Net"](4, 3), 4, 3)
    [fault] = raised.value.faults
    assert (fault.kind, fault.file, fault.line, words in str(fault)) == ("unusable", file, line, True)


def test_a_net_is_tried_before_training_and_one_that_hears_the_padding_gets_a_warning(train):
    assert train(my_net=NET.replace("(features))", "(features)).detach()")).status == 2
    assert not list(Path().rglob("*.safetensors"))
    run = train(my_net=NET.replace("(features))", "(features - features.mean(dim=1, keepdim=True)))"))
    assert (run.status, "when it is padded" in run.err) == (0, True), run.err
