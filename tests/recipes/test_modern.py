"""One small model, trained on a folder of recordings, and all that a person then does with it."""

import json
import shutil
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
import soundfile
from omegaconf import OmegaConf
from praatio import textgrid

from asrhybrid import Recognizer
from asrhybrid.corpora import checks
from asrhybrid.experiment import data
from asrhybrid.formats.audio.reading import read_audio
from asrhybrid.recognizer.adaptation import Adaptation

SMALL = ["recipe=modern", "speeds=[1]", "device=cpu", "flat_start.network.hidden_units=[64]", "network.width=48"]
SMALL += ["size=small", "network.blocks=2", "train.least_batch_frames=100", "train.least_batches=20"]
SMALL += ["decoder.tune.scale=[0.6]", "decoder.tune.penalty=[0]"]
CYRILLIC = str.maketrans("efghinorstuvwxz", "ефгхинорстувшцз")


def written(words):
    return " ".join(words).translate(CYRILLIC).capitalize() + "."


@pytest.fixture(scope="module")
def corpus(demo):
    return demo("digits", 8, 6)


@pytest.fixture(scope="module")
def trained(corpus, tmp_path_factory):
    """The digits are spelt in another alphabet, and there is no lexicon."""
    root = tmp_path_factory.mktemp("modern")
    for part in ("train", "dev", "test"):
        for utterance in getattr(corpus, part):
            file = root / "mine" / part / utterance.speaker / utterance.audio.name
            file.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(utterance.audio, file)
            file.with_suffix(".txt").write_text(written(utterance.words), encoding="utf-16")
    command = [
        sys.executable,
        Path(__file__).parents[2] / "train.py",
        *SMALL,
        "train.passes=10",
        "own_phones_from=10",
        "adaptation.least_seconds=2",
        "data=mine",
        "out=run",
    ]
    ended = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "should end at" in ended.stderr
    return root


def test_it_learns_letters_and_the_commands_give_the_headline_again(trained, asrhybrid, rows):
    systems = rows(trained / "run")
    assert list(systems) == ["frame_targets", "sequence", "tuned", "adapted", "modern"]
    assert systems["modern"]["error_rate"] < 30
    Path("heard.txt").write_text(
        asrhybrid("transcribe", trained / "run/model", trained / "mine/test", "--adapt=speaker").out
    )
    scored = json.loads(asrhybrid("score", trained / "mine/test", "heard.txt", "--json").out)
    assert all(scored[key] == value for key, value in systems["modern"].items() if key != "dev")
    assert Recognizer.load(trained / "run/model").bandwidth > 4000  # One speed gets no degraded copies.
    assert all({"dev", "interval", "characters"} <= row.keys() for row in systems.values())


def test_textgrids_keep_the_spelling_and_a_wrong_transcript_fits_worst(trained, asrhybrid, corpus):
    shutil.copytree(trained / "mine/test", "talks")
    wrong, *right = sorted(corpus.test, key=lambda said: -len(said.words))
    Path("talks", wrong.speaker, wrong.audio.stem + ".txt").write_text(written(["six", "zero", "six"]))
    Path("talks", wrong.speaker, "broken.wav").write_text("not audio")
    Path("talks", wrong.speaker, "broken.txt").write_text(written(["one"]))
    run = asrhybrid("align", trained / "run/model", "talks", "grids")
    assert (run.status, "broken.wav" in run.err) == (1, True)
    assert run.out.split()[0] == f"{wrong.speaker}/{wrong.audio.stem}"

    starts = []
    for said in right:
        grid = textgrid.openTextgrid(f"grids/{said.speaker}/{said.audio.stem}.TextGrid", includeEmptyIntervals=False)
        assert grid.maxTimestamp == pytest.approx(soundfile.info(said.audio).duration)
        assert [word.label for word in grid.getTier("words").entries] == written(said.words).split()
        starts.append(grid.getTier("words").entries[0].start - said.phones[1].start)
    assert np.median(np.abs(starts)) < 0.04


def test_level_padding_and_an_empty_channel_change_no_word(trained, corpus):
    recognizer = Recognizer.load(trained / "run/model")
    for said in corpus.test[:4]:
        samples = read_audio(said.audio).samples[:, 0]
        dither = np.random.default_rng(0).integers(-1, 2, 32000).astype(samples.dtype) / 32768
        changed = [
            np.concatenate([dither, samples, dither]),
            samples / 20,
            np.pad(samples, 48000),
            np.stack([0 * samples, samples], axis=1),
        ]
        texts = {recognizer.transcribe(audio, sample_rate=16000).text for audio in changed}
        assert texts == {recognizer.transcribe(said.audio).text}


def test_a_long_recording_aligns_without_drift(trained, corpus):
    parts = [read_audio(said.audio).samples[:, 0] for said in corpus.train]
    ends = np.cumsum([len(part) for part in parts]) / 16000
    assert ends[-1] > 60
    text = " ".join(written(said.words) for said in corpus.train)
    words = Recognizer.load(trained / "run/model").align(np.concatenate(parts), text, sample_rate=16000).words
    owners = [number for number, said in enumerate(corpus.train) for _ in said.words]
    assert np.mean(ends.searchsorted([(word.start + word.end) / 2 for word in words]) == owners) > 0.97


def test_another_language_model_and_lexicon_need_no_retraining(trained, asrhybrid, corpus):
    Path("text.txt").write_text("seis\nseis seis\n")
    # Only "six" is too rare for phones of its own, so it alone has trained the plain ones.
    Path("words.dict").write_text("seis " + " ".join("six".translate(CYRILLIC)), encoding="utf-8")
    said = [said.audio for said in corpus.train if "six" in said.words]
    run = asrhybrid("transcribe", trained / "run/model", *said, "--lm=text.txt", "--lexicon=words.dict")
    heard = [set(line.split()[1:]) for line in run.out.splitlines()]
    assert set().union(*heard) == {"seis"}
    assert heard.count({"seis"}) > len(said) / 2


def test_init_starts_from_the_model_and_leaves_it_alone(trained, asrhybrid, rows):
    before = (trained / "run/model/weights.safetensors").read_bytes()
    settings = [*SMALL, f"data={trained / 'mine'}", f"init={trained / 'run/model'}", "train.epochs=2", "out=run"]
    run = asrhybrid("train", *settings)
    assert run.status == 0, run.err
    assert rows()["init"] == rows(trained / "run")["modern"]
    assert rows()["modern"]["error_rate"] < 30
    assert rows()["retrained"]["error_rate"] < 30
    assert (trained / "run/model/weights.safetensors").read_bytes() == before

    other = ["demo.speakers=3", "demo.utterances=2", "init_adds_units=false"]
    assert asrhybrid("train", *SMALL, *other, f"init={trained / 'run/model'}").status == 2
    assert "from nothing" in asrhybrid("train", "recipe=timit_rnn", "init=run/model").err


@pytest.mark.parametrize(
    "parts",
    [
        ["network=mlp", "network.hidden_units=[16]", "front_end=plp"],
        ["network=custom", "network._target_=asrhybrid.nets.RecurrentNet", "+network.state_units=8"],
    ],
)
def test_its_parts_swap(asrhybrid, parts):
    brief = ["demo.kind=digits", "demo.speakers=3", "demo.utterances=2", "train.epochs=1", "train.least_batches=4"]
    others = [setting for setting in SMALL if not setting.startswith("network")]
    run = asrhybrid("train", *others, *brief, *parts, "flat_start.train.least_batches=4", "out=run")
    assert run.status == 0, run.err
    model = Recognizer.load("run/model")
    names = type(model.front_end).__name__, type(model.scorer.posteriors.network.network).__name__
    assert names == (("PLP", "MLP") if "network=mlp" in parts else ("LogMel", "RecurrentNet"))


def test_on_phone_labels_it_scores_the_standard_set(asrhybrid, rows, shared):
    run = asrhybrid("train", *SMALL, f"data={shared / 'corpora/timit-sample'}", "train.minutes=0.2", "train.epochs=2")
    assert run.status == 0, run.err
    assert rows(next(Path("outputs").iterdir()))["39_standard"]["tokens"] == 1236


def test_utterances_too_long_to_train_on_are_named(trained, asrhybrid, monkeypatch):
    for module in (checks, data):
        monkeypatch.setattr(module, "MOST_TRAINING_SECONDS", 0.1)
    assert "Training leaves out" in asrhybrid("check", trained / "mine").out
    run = asrhybrid("train", *SMALL, f"data={trained / 'mine'}")
    assert (run.status, "Mark their sentences" in run.err) == (2, True)


def test_common_words_have_phones_of_their_own_which_alignments_do_not_show(trained, corpus):
    recognizer, said = Recognizer.load(trained / "run/model"), corpus.test[0]
    dictionary = recognizer.search.dictionary
    [first, second] = (way.phones for [way] in dictionary.pronounce(dictionary.word_dependent[:2]).values())
    assert not set(first) & set(second)
    assert {phone.label for phone in recognizer.align(said.audio, written(said.words)).phones} <= {
        "<sil>",
        *map(chr, CYRILLIC.values()),
    }


def test_the_command_adapts_as_the_run_did_and_leaves_the_model_alone(trained, asrhybrid, corpus):
    recognizer = Recognizer.load(trained / "run/model")
    settings = OmegaConf.load(trained / "run/config.yaml")
    recognizer.adaptation = Adaptation(dict(settings.train.augment), 3, 3e-4, least_frames=67, most_frames=30000)
    before = deepcopy(recognizer.scorer.state_dict())
    adapted = recognizer.adapted_to([said.audio for said in corpus.test]).scorer.state_dict()
    assert all(before[name].equal(tensor) for name, tensor in recognizer.scorer.state_dict().items())
    assert not all(before[name].equal(tensor) for name, tensor in adapted.items())

    shutil.copytree(trained / "run/model", "model")
    shutil.copytree(trained / "mine/test", "test")
    next(Path("test").iterdir()).joinpath("broken.wav").write_text("no audio")
    run = asrhybrid("transcribe", "model", "test", "--adapt", "speaker")
    assert (run.status, run.err.count("broken.wav")) == (1, 1)
    in_the_run = (trained / "run/decode/adapted.hyp.trn").read_text(encoding="utf-8").splitlines()
    assert sorted(line.split()[1:] for line in run.out.splitlines()) == sorted(line.split()[:-1] for line in in_the_run)
