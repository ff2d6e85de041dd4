"""`pretrained` as users run it: on real speech, with a real encoder from the hub."""

import json
import os

import pytest

from asrhybrid import InputError
from asrhybrid.features import load_encoder

ENCODER = "openai/whisper-tiny"
CLIPS = {"train": 60, "dev": 8, "test": 30}  # the first of each part
BRIEF = ["speeds=[1]", "train.passes=5", "subwords.tune.scale=[0.5]", "subwords.tune.penalty=[0]", "vocabulary=open"]


def test_a_few_minutes_of_kichwa_get_most_letters_right(shared, asrhybrid, tmp_path):
    try:
        load_encoder(ENCODER)
    except InputError as error:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(str(error))
    whole = shared / "corpora/kichwa/10min"
    (tmp_path / "kichwa").mkdir()
    for part, count in CLIPS.items():
        clips = [line.split("\t") for line in (whole / f"{part}.tsv").read_text("utf-8").splitlines()[1:]][:count]
        lines = ["path\ttext", *(f"{whole / path}\t{text}" for path, text in clips)]
        (tmp_path / f"kichwa/{part}.tsv").write_text("\n".join(lines), "utf-8")
    done = asrhybrid("train", "recipe=pretrained", f"encoder={ENCODER}", "data=kichwa", "out=run", "device=cpu", *BRIEF)
    assert done.status == 0, done.err
    results = json.loads((tmp_path / "run/results.json").read_text())
    characters = results["systems"][results["headline"]]["characters"]
    assert characters["tokens"] > 1000
    assert characters["error_rate"] < 21  # It is about 16.
