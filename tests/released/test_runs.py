"""Runs that a release left half-finished go on to the weights that the release reached, and finished ones open."""

import json
import shutil
import tarfile
from pathlib import Path

import pytest
import torch

from asrhybrid import Recognizer, compare
from tests.released.make_fixtures import command, counts, setting_names
from tests.released.releases import each

ADDED_SETTING = """

import dataclasses


@dataclasses.dataclass
class Settings(Settings):
    added_later: int = 0
"""


def assert_resumed(ended, name, expected):
    assert not ended["status"], ended["err"]
    assert f"{expected['stage']}: resuming" in ended["err"]
    assert_as_released(name, expected)


def assert_as_released(name, expected):
    now, then = (Recognizer.load(folder).state_dict() for folder in (f"{expected['folder']}/model", f"models/{name}"))
    torch.testing.assert_close(now, then, rtol=1e-3, atol=1e-3)
    rows = counts(expected["folder"])
    assert {row: rows.get(row) for row in expected["counts"]} == expected["counts"]


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("[!.]*") if file.is_file()}


@each("runs")
def test_the_same_command_resumes_it_and_another_setting_is_refused(files, name, expected):
    before = contents(expected["folder"])
    refused = command("train", *expected["settings"], "train.clip=0.25", f"out={expected['folder']}")
    assert (refused["status"], "train.clip" in refused["err"]) == (2, True)
    assert contents(expected["folder"]) == before

    assert_resumed(command("train", *expected["settings"]), name, expected)


@each("runs")
def test_a_finished_run_is_compared_and_its_command_trains_nothing_again(files, release, name, expected):
    shutil.rmtree("outputs")
    with tarfile.open(release / "finished.tar.xz") as archive:
        archive.extractall(filter="data")
    folder = Path(expected["folder"])
    results = json.loads((folder / "results.json").read_bytes())
    [system] = compare(folder).comparison.as_json()["systems"]
    assert system["test"]["mean"] == pytest.approx(results["systems"][results["headline"]]["error_rate"], abs=0.01)

    checkpoint = folder / f"checkpoints/{expected['stage']}.safetensors"
    before = checkpoint.read_bytes()
    ended = command("train", *expected["settings"])
    assert not ended["status"], ended["err"]
    assert checkpoint.read_bytes() == before
    assert_as_released(name, expected)


@each("runs")
def test_it_resumes_after_defaults_are_changed_and_added(files, checkout, name, expected):
    config = (checkout / "conf/config.yaml").read_text()
    for old, new in [("seed: 0", "seed: 7"), ("clip: 1.0", "clip: 0.25"), ("warmup: 0.05", "warmup: 0.9")]:
        assert old in config
        config = config.replace(old, new)
    (checkout / "conf/config.yaml").write_text(f"{config}\nadded_later: 0\n")
    module = checkout / "recipes" / (f"{name}/__init__.py" if (checkout / "recipes" / name).is_dir() else f"{name}.py")
    module.write_text(module.read_text() + ADDED_SETTING)
    assert "added_later" in setting_names(name)

    # To ask for the new default is to ask for another setting than the run's.
    refused = command("train", *expected["settings"], "train.clip=0.25", f"out={expected['folder']}")
    named = [setting for setting in ("train.clip", "seed", "warmup", "added_later") if setting in refused["err"]]
    assert (refused["status"], named) == (2, ["train.clip"])

    assert_resumed(command("train", *expected["settings"]), name, expected)
