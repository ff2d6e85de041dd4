"""Runs that a release left half-finished go on to the weights that the release reached."""

from pathlib import Path

import torch

from asrhybrid import Recognizer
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
