import json
from dataclasses import dataclass

import pytest

from asrhybrid import InputError, migrations
from asrhybrid.experiment import run_folder

STORED = {"seed": 5, "speeds": [1.0], "optimizer._target_": "AdamW", "optimizer.lr": 0.005}


@dataclass
class Settings:
    seed: int
    speeds: list
    optimizer: dict
    added: str = "new way"
    overwrite: bool = False


def resumed(folder, earlier, asked, seed=5, speeds=(1.0,), **optimizer):
    """`earlier` is what the run's record holds of its command: nothing in the first release, and later its words."""
    record = {"format_version": 1, "corpus": "", "settings": STORED} | earlier
    (folder / "checkpoints").mkdir()
    (folder / "checkpoints/run.json").write_text(json.dumps(record))
    (folder / "results.json").touch()
    now = Settings(seed, list(speeds), {"_target_": "AdamW", "lr": 0.005} | optimizer)
    return run_folder.resumed_settings(folder, now, asked)[0]


@pytest.mark.parametrize("earlier", [{}, {"overrides": ["optimizer=adamw"]}, {"asked": {"optimizer": "adamw"}}])
def test_the_same_command_keeps_the_stored_settings_and_the_old_behaviour(tmp_path, monkeypatch, earlier):
    monkeypatch.setitem(migrations.BEFORE_IT_EXISTED, "added", "old way")
    settings = resumed(tmp_path, earlier, {"optimizer": "adamw"}, seed=0, lr=0.1, eps=0.1)
    assert settings == Settings(5, [1.0], {"_target_": "AdamW", "lr": 0.005}, "old way")


@pytest.mark.parametrize("earlier", [{}, {"overrides": []}])
def test_a_class_that_has_moved_is_found_in_its_new_place(tmp_path, monkeypatch, earlier):
    monkeypatch.setitem(migrations.RENAMED_IMPORTS, "AdamW", "moved.AdamW")
    settings = resumed(tmp_path, earlier, {"optimizer": "adamw"}, _target_="moved.AdamW")
    assert settings.optimizer["_target_"] == "moved.AdamW"


@pytest.mark.parametrize(
    ("earlier", "asked", "now", "change"),
    [
        ({"overrides": ["seed=5"]}, {}, {"seed": 0}, "seed was 5 and is now 0"),
        ({"overrides": ["seed=${oc.env:SEED}"]}, {"seed": 6}, {"seed": 6}, "seed was 5 and is now 6"),
        ({"asked": {}}, {"speeds.0": 0.9}, {"speeds": [0.9]}, "speeds was"),
        ({}, {"optimizer": "adamw_mlp"}, {"lr": 0.03}, "optimizer.lr was"),
        ({"overrides": ["group@optimizer=one"]}, {"optimizer": "other"}, {"lr": 0.03}, "optimizer.lr was"),
        ({}, {"optimizer": "muon"}, {"_target_": "Muon"}, "was AdamW"),
    ],
)
def test_other_values_are_refused(tmp_path, earlier, asked, now, change):
    with pytest.raises(InputError) as raised:
        resumed(tmp_path, earlier, asked, **now)
    [fault] = raised.value.faults
    assert (fault.kind, fault.file, change in fault.cause) == ("conflict", tmp_path, True)
