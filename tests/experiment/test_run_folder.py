import json
from dataclasses import dataclass

import pytest

from asrhybrid import InputError
from asrhybrid.experiment import run_folder

STORED = {"seed": 5, "speeds": [1.0], "optimizer._target_": "AdamW", "optimizer.lr": 0.005}


@dataclass
class Settings:
    seed: int
    speeds: list
    optimizer: dict
    added: str = "new way"
    overwrite: bool = False


def resumed(folder, earlier, overrides, seed=5, speeds=(1.0,), **optimizer):
    record = {"format_version": 1, "corpus": "", "settings": STORED} | (
        {} if earlier is None else {"overrides": earlier}
    )
    (folder / "checkpoints").mkdir()
    (folder / "checkpoints/run.json").write_text(json.dumps(record))
    (folder / "results.json").touch()
    now = Settings(seed, list(speeds), {"_target_": "AdamW", "lr": 0.005} | optimizer)
    return run_folder.resumed_settings(folder, now, overrides, ["optimizer"])[0]


@pytest.mark.parametrize("earlier", [None, ["optimizer=adamw"]])
def test_the_same_command_keeps_the_stored_settings_and_the_old_behaviour(tmp_path, monkeypatch, earlier):
    monkeypatch.setitem(run_folder._BEFORE_IT_EXISTED, "added", "old way")
    settings = resumed(tmp_path, earlier, ["optimizer=adamw"], seed=0, lr=0.1, eps=0.1)
    assert settings == Settings(5, [1.0], {"_target_": "AdamW", "lr": 0.005}, "old way")


@pytest.mark.parametrize(
    ("earlier", "overrides", "now", "message"),
    [
        (["seed=5"], [], {"seed": 0}, "seed was 5 and is now 0"),
        ([], ["speeds.0=0.9"], {"speeds": [0.9]}, "speeds was"),
        (None, ["optimizer=adamw_mlp"], {"lr": 0.03}, "optimizer.lr was"),
        ([], ["group@optimizer=other"], {"lr": 0.03}, "optimizer.lr was"),
        (None, ["optimizer=muon"], {"_target_": "Muon"}, "was AdamW"),
    ],
)
def test_another_command_is_refused(tmp_path, earlier, overrides, now, message):
    with pytest.raises(InputError, match=message):
        resumed(tmp_path, earlier, overrides, **now)
