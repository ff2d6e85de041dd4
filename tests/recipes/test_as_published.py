"""`paper=true`, briefly."""

from pathlib import Path

import pytest
import yaml

from asrhybrid.runtime.nesting import flatten
from tests.recipes.test_transcript_recipes import ABBOT, DIGITS, SYLLABLES, WORDS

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
BRIEF = [
    ["recipe=timit_rnn", "demo.speakers=3", "demo.utterances=2"],
    [*DIGITS, "rounds=1", "gmm.components=1"],
    WORDS,
    [*SYLLABLES, "telephone.run=false", "spotter.train.epochs=2"],
    [*ABBOT, "rounds=0", "tune_each_row=false"],
]


@pytest.mark.parametrize("brief", BRIEF, ids=lambda brief: brief[0])
def test_it_runs_with_the_papers_choices_and_none_of_ours(asrhybrid, rows, brief):
    run = asrhybrid("train", *brief, "paper=true", "train.epochs=1", "device=cpu", "out=run")
    assert run.status == 0, run.err
    assert all(row["tokens"] for row in rows().values())
    settings = flatten(yaml.safe_load(Path("run/config.yaml").read_text()))
    assert FROM_THE_PAPERS[settings["recipe"]].items() <= settings.items()
    assert (settings["paper"], settings["speeds"], settings["train.epochs"]) == (True, [1.0], 1)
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
