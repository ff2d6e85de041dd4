import json
import os
import shutil
import sys
from pathlib import Path

import pytest
import torch
import yaml
from filelock import FileLock
from omegaconf import OmegaConf

import asrhybrid as library
from asrhybrid import InputError, Recognizer
from asrhybrid.tasks.configuration import Composer

TINY = {"demo": {"speakers": 3, "utterances": 2}, "speeds": (1,), "train.epochs": 2, "decoder.tune.bias": [0, 2]}


@pytest.fixture
def train(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(settings=(), data=None, out="run", recipe="timit_rnn", **options):
        return library.train(data, out, recipe, TINY | dict(settings), **{"device": "cpu"} | options)

    return run


def faults_of(call, *arguments, **options):
    with pytest.raises(InputError) as raised:
        call(*arguments, **options)
    return raised.value.faults


def test_it_prints_nothing_leaves_the_process_alone_and_makes_the_commands_run(train, tiny_run, asrhybrid, capsys):
    def state():
        return list(sys.argv), list(sys.path), os.getcwd(), torch.get_rng_state().tolist()

    before, events = state(), []
    run = train({"network": "mlp", "network.frames": 3}, out=Path("l'été ${x}, [2]=b\\"), progress=events.append)
    assert (state(), *capsys.readouterr()) == (before, "", "")
    assert any(event.share == 1 for event in events)
    assert any("synthetic" in event.message for event in events)
    assert run.model == Path("l'été ${x}, [2]=b\\/model")
    assert Recognizer.load(run.model).scorer.network.hidden[0].in_features == 3 * 23
    stored = json.loads((run.folder / "results.json").read_bytes())["systems"][run.results.headline]
    assert run.results.systems[run.results.headline].counts.substitutions == stored["sub"]

    again = train({"network": "mlp", "network.frames": 3}, out="again")
    assert (again.model / "model.json").read_bytes() == (run.model / "model.json").read_bytes()

    continued = asrhybrid("train", *tiny_run, "network=mlp", "network.frames=3", "out=again")
    assert (continued.status, "already trained" in continued.err, "differ" in continued.err) == (0, True, False)


@pytest.mark.parametrize(
    ("typed", "settings"),
    [
        ("recipe=pretrained encoder=a/b", {"recipe": "pretrained", "encoder": "a/b"}),
        (
            "recipe=abbot_wsj paper=true optimizer.growth=2",
            {"recipe": "abbot_wsj", "paper": True, "optimizer.growth": 2},
        ),
        ("recipe=modern flat_start.network.frames=3", {"recipe": "modern", "flat_start": {"network": {"frames": 3}}}),
        ("recipe=modern network=mlp +network.more=1", {"recipe": "modern", "network": "mlp", "+network.more": 1}),
    ],
)
def test_values_give_the_configuration_that_the_command_shows(asrhybrid, typed, settings):
    shown = yaml.safe_load(asrhybrid("train", *typed.split(), "--cfg=job", "--resolve").out)
    assert OmegaConf.to_container(Composer().from_values(settings), resolve=True) == shown


def test_settings_choose_the_files_that_they_need_and_a_swapped_part_gets_nothing_of_the_old():
    def composed(recipe, **settings):
        return Composer().from_values({"recipe": recipe, **settings})

    assert composed("modern").flat_start.method == "gaussians"
    assert composed("modern", **{"flat_start.network.frames": 3}).flat_start.method == "network"
    assert (composed("modern").front_end.stack, composed("modern", front_end="log_mel").network.stack) == (3, 3)
    assert "stack" not in composed("modern", front_end="plp").front_end
    assert composed("abbot_wsj", paper=True).optimizer.weight_decay == 0
    assert composed("abbot_wsj", paper=True, optimizer="adamw").optimizer.weight_decay > 0


def test_a_recipe_of_ones_own_has_the_last_word_and_its_mistakes_are_named(tmp_path):
    (tmp_path / "recipe").mkdir()
    (file := tmp_path / "recipe/mine.yaml").write_text(head := "# @package _global_\ndefaults: [modern, _self_]\n")
    file.write_text(f"{head}network: {{width: 7}}\n")
    assert Composer(tmp_path).from_values({"recipe": "mine"}).network.width == 7
    file.write_text(f"{head}when: {{network=mpl: {{seed: 1}}}}\n")
    [fault] = faults_of(Composer(tmp_path).from_values, {"recipe": "mine"})
    assert (fault.kind, fault.place) == ("setting", "when: network=mpl in recipe/mine.yaml")
    file.write_text(f"{head}seed: 1\n  out: 2\n")
    [fault] = faults_of(Composer(tmp_path).from_values, {"recipe": "mine"})
    assert (fault.kind, fault.file, fault.line) == ("malformed", file, 4)


@pytest.mark.parametrize("text", ["${seed}", "a\\${", "null", "1,2", "it's [é]=\\", "caf\udce9 ${"])
def test_values_are_taken_as_they_are(text):
    config = Composer().from_values({"recipe": "pretrained", "encoder": text, "tier": [text], "channel": {text: 1}})
    plain = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    assert (plain["front_end"]["name"], plain["tier"], plain["channel"]) == (text, [text], {text: 1})


def test_a_run_is_refused_or_continued_by_the_values_of_its_settings(train):
    assert faults_of(train, {"optimizer.lr": -1})
    model = train(seed=1, tier=["???"]).model
    before = Path("run/config.yaml").read_text()
    for settings, change in [
        ({"seed": 5, "network.delay": 2}, "network.delay was 4 and is now 2; seed was 1 and is now 5"),
        ({}, "seed was 1 and is now 0"),
        ({"seed": 1, "optimizer": "adamw_mlp"}, "optimizer.lr was 0.005 and is now 0.03"),
        ({"seed": 1, "paper": True}, "paper was False and is now True"),
    ]:
        [fault] = faults_of(train, settings, tier=["???"])
        assert (fault.kind, fault.file, change in fault.cause) == ("conflict", Path("run"), True)
    assert Path("run/config.yaml").read_text() == before

    events = []
    train(
        {"seed": "1", "speeds": [1.0], "optimizer": "adamw", "network": {"delay": 4}},
        tier=["???"],
        progress=events.append,
    )
    assert any("already trained" in event.message for event in events)
    with FileLock("run/.lock"):
        assert [fault.kind for fault in faults_of(train, seed=1, tier=["???"])] == ["protected"]

    (model / "README.md").write_text("of the old model")
    assert train(overwrite=True).model == model
    assert not any(b"of the old model" in file.read_bytes() for file in model.iterdir())


def test_a_folder_of_other_files_is_left_alone(train):
    Path("thesis").mkdir()
    Path("thesis/results.json").write_text("mine")
    for overwrite in (False, True):
        [fault] = faults_of(train, out="thesis", overwrite=overwrite)
        assert (fault.kind, fault.file) == ("protected", Path("thesis"))
    assert [(path.name, path.read_text()) for path in Path("thesis").iterdir()] == [("results.json", "mine")]


@pytest.mark.parametrize(
    ("settings", "place", "words"),
    [
        ({"train.epoch": 3}, "train.epoch", "Did you mean train.epochs?"),
        ({"+train.epoch": 3}, "train.epoch", "no such setting"),
        ({"+network.units": 3}, "network", "unexpected keyword argument 'units'"),
        ({"train.epochs": "many"}, "train.epochs", "Value 'many'"),
        ({"train.epochs": 0}, "train", "at least 1"),
        ({"network.state_units": 0}, "network", "state_units must be at least 1"),
        ({"network": "lstm"}, "network=lstm", "Choose one of: combined, convolutional, custom"),
        ({"network": "custom"}, "network._target_", "has no value"),
        ({"network._target_": "nowhere.Net"}, "network._target_=nowhere.Net", "cannot be imported"),
        ({"decoder.transitions": "trigram"}, "decoder", "transitions must be one of"),
        ({"paper": "yes"}, "paper=yes", "true or false"),
        ({"module": "absent"}, "module=absent", "no such module"),
    ],
)
def test_a_wrong_setting_is_a_fault_before_training(train, settings, place, words):
    [fault] = faults_of(train, settings)
    assert (fault.kind, str(fault.place).startswith(place), words in str(fault)) == ("setting", True, True), fault
    assert not list(Path().rglob("*.safetensors"))


def test_all_faulty_files_are_named_at_once_before_training(train, shared):
    shutil.copytree(shared / "corpora/timit-sample", "copy", copy_function=shutil.copyfile)
    broken, overlong = sorted(Path("copy/TRAIN").rglob("SX*.WAV"))[0], sorted(Path("copy/TEST").rglob("SX*.PHN"))[0]
    broken.write_bytes(b"not audio")
    overlong.write_text(overlong.read_text() + "900000 990000 aa\n")
    places = {(fault.file, fault.line) for fault in faults_of(train, data="copy")}
    assert places == {(broken, None), (overlong, len(overlong.read_text().splitlines()))}
    assert not Path("run").exists()


def test_a_copied_recipe_that_asks_for_settings_that_are_gone_is_refused(tmp_path):
    (tmp_path / "recipe").mkdir()
    defaults = "[timit_rnn, {optional /suited/modern/network: mlp}, _self_]"
    (tmp_path / "recipe/mine.yaml").write_text(f"# @package _global_\ndefaults: {defaults}\n")
    with pytest.raises(InputError) as refusal:
        Composer(tmp_path).from_values({"recipe": "mine"})
    assert "/suited/modern/network" in refusal.value.faults[0].cause


def test_a_full_disk_is_a_fault(train, monkeypatch):
    def fill(*_):
        raise OSError(28, "No space left on device", "run/config.yaml")

    monkeypatch.setattr("asrhybrid.tasks.train.run_recipe", fill)
    [fault] = faults_of(train)
    assert (fault.kind, fault.file, fault.cause) == ("system", Path("run/config.yaml"), "No space left on device")


def test_a_recipe_that_imports_a_moved_name_is_pointed_to_the_changelog(train):
    Path("old_copy.py").write_text("from asrhybrid.recipes import timit_rnn_tables\n")
    [fault] = faults_of(train, {"module": "old_copy"})
    assert (fault.kind, "CHANGELOG.md" in fault.remedy) == ("setting", True)
