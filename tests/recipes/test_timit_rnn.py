import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from asrhybrid.scoring.foldings import TIMIT_FOLDINGS


def results(run):
    return json.loads(Path(run, "results.json").read_text())


def sclite_counts(run, system):
    program = ["sclite"] if shutil.which("sclite") else ["sctk", "sclite"]
    if not shutil.which(program[0]):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs sclite")
    files = ["-r", f"{run}/decode/{system}.ref.trn", "trn", "-h", f"{run}/decode/{system}.hyp.trn", "trn"]
    table = subprocess.run([*program, *files, "-i", "spu_id", "-o", "rsum", "stdout"], capture_output=True, text=True)
    _, tokens, _, *errors = map(int, re.findall(r"\d+", re.search(r"\| Sum .*", table.stdout)[0]))
    return [tokens, *errors[:3]]


def test_a_short_run_on_real_speech_learns_and_its_model_and_sclite_agree_with_it(asrhybrid, shared):
    corpus = shared / "corpora/timit-sample"
    assert asrhybrid("train", "recipe=timit_rnn", f"data={corpus}", "train.epochs=8", "out=run").status == 0
    found = results("run")
    assert found["corpus"]["utterances"] == {"train": 80, "dev": 16, "test": 32}
    assert list(found["systems"]) == ["61", "61_prime", "39", "39_prime", "39_standard"]
    assert found["systems"][found["headline"]]["tokens"] == 1236
    assert found["systems"]["39_standard"]["error_rate"] < 60

    heard = asrhybrid("transcribe", "run/model", corpus / "TEST")
    lines = (line.split("\t") for line in heard.out.splitlines())
    phones = {"_".join(name.lower().split("/")[1:]): text.split() for name, text in lines}
    for line in Path("run/decode/39_standard.hyp.trn").read_text().splitlines():
        *scored, name = line.split()
        assert TIMIT_FOLDINGS["39_standard"](phones[name.strip("()")]) == scored

    for system, row in found["systems"].items():
        assert sclite_counts("run", system) == [row["tokens"], row["sub"], row["del"], row["ins"]]


def test_the_demo_says_everywhere_that_it_is_synthetic(asrhybrid, tiny_run):
    run = asrhybrid("train", *tiny_run, "out=run")
    assert "synthetic" in run.out
    assert results("run")["corpus"]["synthetic"] is True
    assert "Synthetic speech." in Path("run/report.html").read_text()
    assert "synthetic speech" in Path("run/config.yaml").read_text()
    assert '"synthetic": true' in Path("run/model/model.json").read_text()

    board = EventAccumulator("run/tensorboard").Reload()
    assert b"synthetic" in board.Tensors("corpus/text_summary")[0].tensor_proto.string_val[0]
    assert [event.step for event in board.Scalars("network/dev_loss")] == [1, 2]
    assert board.Scalars("test_error_rate/61")[0].value == pytest.approx(
        results("run")["systems"]["61"]["error_rate"], abs=0.01
    )
    assert set(board.Tags()["images"]) == {"posteriors", "confusions", "learning_curves", "posteriors_by_epoch/network"}
    assert [event.step for event in board.Images("posteriors_by_epoch/network")] == [1, 2]
    dev_error = results("run")["systems"]["39_standard"]["dev"]["error_rate"]
    assert board.Scalars("headline/dev_error_rate")[0].value == pytest.approx(dev_error, abs=0.01)
    rates = [event.value for event in board.Scalars("network/step_learning_rate")]
    assert 0 < rates[-1] < max(rates) <= 0.005
    assert len(board.Scalars("network/step_loss")) == len(board.Scalars("network/step_gradient_norm")) == len(rates)
    assert board.PluginTagToContent("hparams")


def test_a_choice_at_the_edge_of_its_grid_gets_a_warning(asrhybrid, tiny_run):
    run = asrhybrid("train", *tiny_run, "decoder.tune.bias=[-30,-20,-4]", "decoder.tune.scale=[1]")
    assert "decoder chose bias -4, at the edge of its grid" in run.err


def test_ablations_give_every_table_and_share_nets_between_rows(asrhybrid, tiny_run):
    assert asrhybrid("train", *tiny_run, "train.epochs=1", "ablations=true", "out=run").status == 0
    page = Path("run/report.html").read_text()
    assert re.findall(r"<h2>Table (\d+)", page) == ["14", *map(str, range(2, 13))]
    assert len(results("run")["systems"]) == 5 + 28
    trained = [path for path in Path("run/checkpoints").glob("*.safetensors") if "." not in path.stem]
    assert len(trained) == 18
