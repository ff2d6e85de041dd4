"""Runs on one corpus share their flat start."""

import shutil
from pathlib import Path

import asrhybrid

TINY = {"speeds": [1], "train.epochs": 1, "flat_start.network.hidden_units": [8], "network.state_units": 8}
TINY |= {"decoder.tune.bias": [0], "decoder.tune.scale": [1], "device": "cpu"}


def test_it_is_shared_only_where_it_would_come_out_the_same(demo, tmp_path):
    corpus = demo("digits", 8, 4)
    for part in ("train", "dev", "test"):
        for utterance in getattr(corpus, part)[:3]:
            file = tmp_path / "speech" / part / utterance.speaker / utterance.audio.name
            file.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(utterance.audio, file)
            file.with_suffix(".txt").write_text(" ".join(utterance.words))

    def train(out, changes, data="speech"):
        stages = set()
        settings = TINY | changes | {"cache": tmp_path / "cache"}
        run = asrhybrid.train(
            tmp_path / data,
            tmp_path / out,
            "timit_rnn",
            settings,
            progress=lambda at: at.done and stages.add(at.stage),
        )
        return "flat_start" in stages, Path(run.model, "weights.safetensors").read_bytes()

    is_trained, weights = train("first", {})
    assert is_trained
    assert train("second", {}) == (False, weights)
    shutil.copytree(tmp_path / "speech", tmp_path / "copy")
    assert train("copied", {}, "copy") == (False, weights)
    assert not train("other_net", {"network.state_units": 6})[0]

    [cached] = (tmp_path / "cache/flat_starts").iterdir()
    cached.write_bytes(cached.read_bytes()[:-9])
    assert train("damaged", {}) == (True, weights)
    assert train("other_seed", {"seed": 1})[0]
    next(tmp_path.glob("speech/train/*/*.txt")).write_text("one")
    assert train("corrected", {})[0]
