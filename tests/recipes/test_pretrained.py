"""`pretrained` on a tiny random encoder, whose features are a poor kind of spectrum."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import safetensors.torch

from asrhybrid import InputError, Recognizer, find
from asrhybrid.features.encoders.whisper import WhisperLayers
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.recognizer.confidence import default_calibration

TRAIN = Path(__file__).parents[2] / "train.py"
SMALL = ["recipe=pretrained", "device=cpu", "speeds=[1]", "flat_start.train.epochs=12"]
SMALL += ["network.width=48", "network.input_dropout=0", "train.least_batch_frames=200", "train.least_batches=15"]
SMALL += [f"{search}.tune.{grid}" for search in ("decoder", "subwords") for grid in ("scale=[0.8]", "penalty=[0]")]


def lay_out(corpus, folder, parts=("train", "dev", "test"), spelt=lambda part, text: text):
    for part in parts:
        for utterance in getattr(corpus, part):
            file = folder / part / utterance.speaker / utterance.audio.name
            file.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(utterance.audio, file)
            file.with_suffix(".txt").write_text(spelt(part, " ".join(utterance.words)), encoding="utf-8")


@pytest.fixture(scope="module")
def trained(demo, random_encoder, tmp_path_factory):
    """Dev is held out of the training speakers. The encoder's folder is gone once the run has ended."""
    root, (encoder, _) = tmp_path_factory.mktemp("pretrained"), random_encoder("Whisper")
    lay_out(demo("digits", 8, 6), root / "mine", ("train", "test"))
    (root / "more.txt").write_text("Fix, often!\n")
    settings = [
        *SMALL,
        f"encoder={encoder}",
        "vocabulary=open",
        "text=more.txt",
        "put_back.everything=true",
        "overwrite=true",
    ]
    ended = subprocess.run(
        [sys.executable, TRAIN, *settings, "data=mine", "out=run"], cwd=root, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    assert "MB of disk" in ended.stderr
    shutil.rmtree(encoder)
    return root


def test_the_saved_model_is_whole_and_gives_the_headline_again(trained, asrhybrid, rows):
    script = "import sys; from asrhybrid.cli import main; main(); assert 'transformers' not in sys.modules"
    command = [sys.executable, "-c", script, "transcribe", trained / "run/model", trained / "mine/test"]
    Path("heard.txt").write_bytes(subprocess.check_output(command, env=os.environ | {"HF_HUB_OFFLINE": "1"}))
    score, row = (
        json.loads(asrhybrid("score", trained / "mine/test", "heard.txt", "--json").out),
        rows(trained / "run")["pretrained"],
    )
    assert all(score[key] == value for key, value in row.items() if key != "dev")
    assert row["characters"]["error_rate"] < 50
    names = list(safetensors.torch.load_file(trained / "run/model/encoder.safetensors"))
    assert [name for name in names if name.endswith("fc1.weight")] == [
        f"front_end.parts.0.model.layers.{n}.fc1.weight" for n in (0, 1)
    ]


def test_neighbouring_models_share_their_encoder_and_each_stays_whole(trained, tmp_path):
    assert (trained / "run/model/encoder.safetensors").samefile(
        trained / "run/model_from_everything/encoder.safetensors"
    )
    model, audio = Recognizer.load(trained / "run/model"), min((trained / "mine/test").rglob("*.wav"))
    for run in ("first", "second", "second"):
        model.save(tmp_path / run / "model")
    assert (tmp_path / "first/model/encoder.safetensors").samefile(tmp_path / "second/model/encoder.safetensors")
    shutil.rmtree(tmp_path / "first")
    assert Recognizer.load(tmp_path / "second/model").transcribe(audio).text == model.transcribe(audio).text
    damaged = tmp_path / "second/model/encoder.safetensors"
    damaged.write_bytes(damaged.read_bytes()[:-4] + b"oops")
    with pytest.raises(InputError, match=r"encoder\.safetensors does not match"):
        Recognizer.load(damaged.parent)
    model.save(tmp_path / "third/model")
    assert not damaged.samefile(tmp_path / "third/model/encoder.safetensors")


def test_tone_digits_take_no_time_and_are_scored_apart(demo, random_encoder, asrhybrid, rows):
    def spelt(part, text):
        return " ".join(f"{word}{1 + len(word) % 3}" for word in text.split())

    lay_out(demo("digits", 8, 6), Path("mine"), spelt=spelt)
    run = asrhybrid(
        "train", *SMALL, "data=mine", f"encoder={random_encoder('Whisper')[0]}", "vocabulary=open", "out=run"
    )
    assert run.status == 0, run.err
    assert Recognizer.load("run/model").search.dictionary.pronounce(["six1"], plain=True)["six1"][0].phones == (
        "s",
        "i¹",
        "x",
    )
    assert rows()["pretrained"]["tones"]["error_rate"] < 50


def test_dev_is_put_back_and_its_figure_is_from_before(trained, rows):
    systems = rows(trained / "run")
    assert systems["pretrained"]["dev"] == systems["tuned"]["dev"] | {"before_training_on_it": True}
    saved, last = (Recognizer.load(trained / "run" / name) for name in ("model", "model_from_everything"))
    before = safetensors.torch.load_file(trained / "run/checkpoints/sequence.safetensors").values()
    weights = saved.scorer.posteriors.network.network.first.weight
    assert not any(weights.equal(tensor) for tensor in [*before, last.scorer.posteriors.network.network.first.weight])


def test_the_model_has_its_own_calibration_and_finds_its_test_words(trained, tmp_path):
    model = Recognizer.load(trained / "run/model")
    assert model.calibration not in (None, default_calibration(model.search))
    shutil.copytree(trained / "mine/test", tmp_path / "archive", ignore=shutil.ignore_patterns("*.txt"))
    said = {file.stem: file.read_text().split() for file in (trained / "mine/test").rglob("*.txt")}
    words = sorted({word for words in said.values() for word in words})
    best = {hit.query: hit for hit in reversed(find(trained / "run/model", tmp_path / "archive", words).hits)}
    assert sum(word in said[hit.audio.stem] for word, hit in best.items()) >= 0.7 * len(words)


def test_an_open_vocabulary_has_times_confidences_and_n_best_lists(trained):
    recognizer, audio = Recognizer.load(trained / "run/model"), min((trained / "mine/test").rglob("*.wav"))
    words = recognizer.transcribe(audio).words
    assert words
    assert all(0 <= word.start < word.end and 0 <= word.confidence <= 1 for word in words)
    texts = [each.text for each in recognizer.n_best(audio, 5)]
    assert (len(set(texts)), texts[0].split()) == (5, [word.label for word in words])


def test_adapting_and_timing_words_do_not_run_the_encoder_again(trained, monkeypatch):
    recognizer, calls, forward = Recognizer.load(trained / "run/model"), [], WhisperLayers.forward
    recognizer.adaptation = Adaptation({"jitter": 0.1, "offset": 0, "gain": 0}, 1, 1e-4, 1, 30000)
    monkeypatch.setattr(WhisperLayers, "forward", lambda *arguments: calls.append(1) or forward(*arguments))
    files = sorted((trained / "mine/test").rglob("*.wav"))[:3]
    adapted = recognizer.adapted_to(files)
    assert adapted.scorer is not recognizer.scorer
    assert sum(len(adapted.transcribe(file).words) for file in files)
    assert len(calls) == 3


def test_init_learns_new_letters(trained, demo, asrhybrid, rows):
    def spelt(part, text):
        return text.replace("e", "ɛ").replace("oh", "oh" if part == "train" else "o")

    lay_out(demo("digits", 8, 6), Path("related"), spelt=spelt)
    run = asrhybrid("train", *SMALL, "data=related", f"init={trained / 'run/model'}", "train.passes=5", "out=run")
    assert run.status == 0, run.err
    assert "are added: ɛ" in run.err
    assert "ɛ" in Path("run/decode/pretrained.hyp.trn").read_text(encoding="utf-8")
    systems = rows()
    assert systems["pretrained"]["error_rate"] < systems["init"]["error_rate"]
    assert (
        "recipe=pretrained" in asrhybrid("train", "recipe=modern", "data=related", f"init={trained / 'run/model'}").err
    )


def test_dev_chooses_the_vocabulary_and_the_model_holds_none_of_its_words(demo, random_encoder, asrhybrid, rows):
    lay_out(
        demo("digits", 8, 6),
        Path("mine"),
        spelt=lambda part, text: text.replace("six", "sixe" if part == "dev" else "six"),
    )
    run = asrhybrid(
        "train",
        *SMALL,
        "data=mine",
        f"encoder={random_encoder('Whisper')[0]}",
        "train.passes=3",
        "tuning_risk=null",
        "subwords.most_oov_rate=50",
        "out=run",
    )
    assert run.status == 0, run.err
    kinds = [rows()[f"{kind}_vocabulary"]["dev"]["error_rate"] for kind in ("open", "closed")]
    assert rows()["pretrained"]["dev"]["error_rate"] == min(kinds) < 90
    stored = Path("run/model/model.json").read_text(encoding="utf-8")
    assert ('"six ' in stored, "sixe" in stored) == (True, False)


def test_a_language_model_of_two_lines_gets_a_warning(trained, asrhybrid):
    run = asrhybrid(
        "train", *SMALL, f"data={trained / 'mine'}", "lm=" + str(Path("two.txt").resolve()), "encoder=./none"
    )
    assert "no such file" in run.err
    Path("two.txt").write_text("one two\nred green blue\n")
    run = asrhybrid("train", *SMALL, f"data={trained / 'mine'}", "lm=two.txt", "encoder=./none")
    assert "two.txt has 5 words" in run.err
    assert (run.status, "./none: is no folder" in run.err) == (2, True)


def test_any_recipe_can_select_an_encoder(asrhybrid, tiny_run, random_encoder):
    encoder, _ = random_encoder("WavLM")
    run = asrhybrid(
        "train", *tiny_run, "front_end=encoder", f"front_end.name={encoder}", "front_end.layers=[1,2]", "out=run"
    )
    assert run.status == 0, run.err
    shutil.rmtree(encoder)
    assert Recognizer.load("run/model").scorer.network.from_input.in_features == 2 * 16 + 48
