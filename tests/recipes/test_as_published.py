"""`paper=true`, briefly."""

import json
from pathlib import Path

import pytest
import yaml

from asrhybrid.runtime.nesting import flatten
from tests.recipes.test_transcript_recipes import ABBOT, DIGITS, SMALL, SYLLABLES, WORDS

FROM_THE_PAPERS = {
    "timit_rnn": {"optimizer._target_": "asrhybrid.training.PerWeightSteps", "network.state_units": 184},
    "digits_fb_targets": {
        "loss._target_": "asrhybrid.training.SquaredError",
        "network.frames": 7,
        "target_scale": 1,
    },
    "isolated_spam": {"network.spacing": 1, "avents.spacing": 1, "front_end.round_edges": True},
    "syllable_vowelspot": {"optimizer.momentum": 0.9, "train.batch_frames": 1, "syllables.bigram": False},
    "abbot_wsj": {"talkers.from_nothing": True, "exit_weights": [1.5]},
}
# Brief runs on synthetic speech, each with the error that a working recogniser stays under.
BRIEF = [
    (["recipe=timit_rnn", "demo.kind=digits", *DIGITS[1:3], "train.epochs=10", "train.batch_frames=300"], 40),
    ([*DIGITS, "train.epochs=6", "rounds=1", "gmm.components=1", "decoder.tune.penalty=[4,9]"], 60),
    ([*WORDS, "train.epochs=5"], 35),
    ([*SYLLABLES, "train.epochs=3", "telephone.run=false", "spotter.train.epochs=20"], 30),
    ([*ABBOT, "train.epochs=4", "train.least_batches=20", "rounds=0", "tune_each_row=false", "gmm=null"], 65),
]


@pytest.mark.parametrize(("brief", "most_error"), BRIEF, ids=[brief[0] for brief, _ in BRIEF])
def test_it_recognises_with_the_papers_choices_and_none_of_ours(asrhybrid, rows, brief, most_error):
    run = asrhybrid("train", *brief, *SMALL[1:], "paper=true", "out=run")
    assert run.status == 0, run.err
    headline = json.loads(Path("run/results.json").read_text())["headline"]
    assert all(row["tokens"] for row in rows().values())
    bounded = "vowels" if "vowels" in rows() else headline  # Without a bigram, so brief a run gets few syllables right.
    assert rows()[bounded]["error_rate"] < most_error, run.out
    settings = flatten(yaml.safe_load(Path("run/config.yaml").read_text()))
    assert FROM_THE_PAPERS[settings["recipe"]].items() <= settings.items()
    assert (settings["paper"], settings["speeds"]) == (True, [1.0])
    assert not settings.get("optimizer.weight_decay")
    own = {name: value for name, value in settings.items() if not name.startswith("flat_start")}
    assert not any(value for name, value in own.items() if ".augment." in name and "stack" not in name)
    assert "cosine" not in own.values()


def test_the_command_line_goes_before_the_paper_and_other_recipes_refuse_it(asrhybrid):
    shown = asrhybrid("train", "recipe=timit_rnn", "paper=true", "optimizer=muon", "speeds=[0.9]", "--cfg=job")
    settings = yaml.safe_load(shown.out)
    assert (settings["optimizer"]["_target_"], settings["speeds"]) == ("asrhybrid.training.Muon", [0.9])
    assert settings["optimizer"]["weight_decay"] == 0.3
    assert "follows no paper" in asrhybrid("train", "recipe=modern", "paper=true").err
    assert "true or false" in asrhybrid("train", "recipe=timit_rnn", "paper=yes").err
