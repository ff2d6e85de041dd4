"""The papers' recipes that train from transcripts alone, briefly."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from omegaconf import OmegaConf

from asrhybrid import InputError, Recognizer
from asrhybrid.corpora import BUILT_IN_LEXICON
from asrhybrid.formats.audio.reading import read_audio
from asrhybrid.tasks.configuration import Composer
from recipes.abbot_wsj.settings import Settings as AbbotSettings
from tests.recipes.test_pretrained import lay_out

TRAIN = Path(__file__).parents[2] / "train.py"
SMALL = ["speeds=[1]", "device=cpu", "flat_start.network.hidden_units=[64]"]
DIGITS = ["recipe=digits_fb_targets", "demo.speakers=8", "demo.utterances=4", "decoder.tune.scale=[0.3]"]
WORDS = ["recipe=isolated_spam", "demo.speakers=6", "avents.gaps=[1,4]", "decoder.avent_penalties=[0]"]
WORDS += ["decoder.avent_weights=[0,2,6]"]
SYLLABLES = ["recipe=syllable_vowelspot", "demo.speakers=8", "demo.utterances=3", "codebooks.sizes=[8,32,32]"]
ABBOT = ["recipe=abbot_wsj", "demo.speakers=8", "demo.utterances=4", "network.state_units=48", "talkers.clusters=2"]
ABBOT += ["decoder.tune.scale=[0.3]", "decoder.tune.penalty=[0,1]"]
MODERN = ["recipe=modern", "demo.kind=digits", "demo.speakers=8", "demo.utterances=4", "train.passes=1"]


def test_digits_fb_targets_learns_from_transcripts_alone(asrhybrid, demo, rows, model_repeats_the_run):
    run = asrhybrid("train", *DIGITS, *SMALL, "train.epochs=6", "train.batch_frames=1000", "out=run")
    assert run.status == 0, run.err
    for row in ("gmm", "viterbi", "fb_targets"):
        assert rows()[row]["error_rate"] < 40
        assert rows()[row]["dev"]["string_error_rate"] < 100
    assert {"viterbi_transitions", "fb_targets_no_transitions", "fb_targets_digits"} <= rows().keys()
    corpus = demo("digits", 8, 4)
    assert model_repeats_the_run("fb_targets", corpus)

    # The synthesiser knows where the speech starts, which training was never told.
    recognizer = Recognizer.load("run/model")
    starts = [recognizer.align(u.audio, " ".join(u.words)).words[0].start - u.phones[1].start for u in corpus.test]
    assert np.median(np.abs(starts)) < 0.04


def test_isolated_spam_gives_every_row_and_its_model_repeats_the_run(asrhybrid, demo, rows, model_repeats_the_run):
    run = asrhybrid("train", *WORDS, *SMALL, "train.epochs=5", "ablations=true", "sweep.snrs=[0]", "out=run")
    assert run.status == 0, run.err
    systems = ["phones", "phones_double", "phones_log_rasta"]
    systems += [name + kind for name in ("avents", "combined") for kind in ("", "_soft", "_conditioned")]
    assert {system + noise for system in systems for noise in ("", "_noisy")} < rows().keys()
    assert rows()["combined"]["error_rate"] < min(30, rows()["combined_gaussian_0db"]["error_rate"] + 1)
    assert model_repeats_the_run("combined", demo("words", 6, 13))


def test_a_jackknife_on_8_khz_audio_tests_every_recording_once(asrhybrid, shared, rows):
    Path("fsdd").mkdir()
    for file in (shared / "corpora/fsdd/recordings").glob("[0-2]_*_[01].flac"):
        shutil.copyfile(file, Path("fsdd", file.name))
    run = asrhybrid("train", *WORDS, *SMALL, "data=fsdd", "jackknife=2", "train.epochs=1", "out=run")
    assert run.status == 0, run.err
    assert rows()["combined"]["tokens"] == len(set(Path("run/decode/combined.ref.trn").read_text().splitlines())) == 36
    assert Recognizer.load("run/model").sample_rate == 8000


def test_isolated_spam_refuses_strings_of_words(asrhybrid):
    run = asrhybrid("train", *WORDS, "demo.kind=digits", "demo.utterances=2")
    assert (run.status, "needs one known word" in run.err) == (2, True)


def test_syllable_vowelspot_gives_every_row_and_its_model_repeats_the_run(asrhybrid, demo, rows, model_repeats_the_run):
    run = asrhybrid("train", *SYLLABLES, *SMALL, "train.epochs=3", "ablations=true", "shares=[0.5]", "out=run")
    assert run.status == 0, run.err
    both = {"vowels", "discrete", "unchecked", "checked"}
    assert both | {f"{row}_telephone" for row in both} | {"ci_alone", "cd_alone", "no_spotter"} < rows().keys()
    assert rows()["vowels"]["tokens"] == rows()["checked"]["tokens"]
    assert rows()["vowels"]["sub"] == 0
    assert rows()["checked"]["error_rate"] < 60
    assert "simulated channel" in Path("run/report.html").read_text()
    assert model_repeats_the_run("checked", demo("digits", 8, 3))


def test_abbot_wsj_gives_every_row_and_its_model_repeats_the_run(asrhybrid, demo, rows, model_repeats_the_run):
    brief = ["train.epochs=4", "train.least_batches=20", "talkers.epochs=1", "piece_seconds=0.5", "small_vocabulary=5"]
    run = asrhybrid("train", *ABBOT, *SMALL, *brief, "ablations=true", "out=run")
    assert run.status == 0, run.err
    merges = {"single", "linear_merge", "log_merge", "cluster_merge", "both_merges"}
    merges |= {"one_random_part", "random_parts", "new_clusters"}
    assert rows().keys() == merges | {"min_duration", "deletion_penalty", "vocabulary_20k", "abbot", "gmm"}
    assert rows()["gmm"]["error_rate"] < 40
    assert rows()["abbot"]["error_rate"] < min(40, rows()["vocabulary_20k"]["error_rate"])
    assert model_repeats_the_run("abbot", demo("digits", 8, 4))


@pytest.mark.parametrize("recipe", [DIGITS, WORDS, SYLLABLES, ABBOT, MODERN], ids=lambda recipe: recipe[0])
def test_each_runs_under_torchrun_and_resumes_to_the_same_model(recipe, torchrun, asrhybrid, rows, tmp_path):
    settings = [*recipe, *SMALL, "train.epochs=1", f"out={tmp_path / 'run'}"]
    ended = subprocess.run([*torchrun(2), TRAIN, *settings], capture_output=True, text=True, timeout=400)
    assert ended.returncode == 0, ended.stderr
    first = Path("run/model/weights.safetensors").read_bytes(), rows()
    shutil.rmtree("run/model")
    assert asrhybrid("train", *settings).status == 0
    assert (Path("run/model/weights.safetensors").read_bytes(), rows()) == first


@pytest.mark.parametrize(("spelling", "headline"), [("{}", "39_standard"), ("/{}", "phones")])
def test_timit_rnn_labels_a_folder_of_transcripts_and_names_what_it_skips(
    asrhybrid, tiny_run, demo, spelling, headline
):
    corpus = demo("digits", 8, 4)
    lay_out(corpus, Path("mine"), spelt=lambda part, text: text.title())
    folder = Path("mine/train", corpus.train[0].speaker)
    speech = read_audio(corpus.train[0].audio)
    for name, samples, text in [("clipped", 1600, "one two three"), ("odd", -800, "zyzzyva one")]:
        soundfile.write(folder / f"{name}.wav", speech.samples[:samples], speech.rate)
        (folder / f"{name}.txt").write_text(text)
    lines = [[word, *map(spelling.format, ways[0].phones)] for word, ways in BUILT_IN_LEXICON.items()]
    Path("words.dict").write_text("".join(" ".join(line) + "\n" for line in lines))

    run = asrhybrid("train", *tiny_run, *SMALL, "data=mine", "lexicon=words.dict", "out=run")
    assert run.status == 0, run.err
    results = json.loads(Path("run/results.json").read_text())
    notes = " ".join(results["corpus"]["notes"])
    assert results["headline"] == headline
    assert all(fact in notes for fact in ("'zyzzyva' (1)", "not trained on: 1 (", "clipped", "model-labelled"))


def test_without_a_lexicon_phones_are_labelled_with_letters(asrhybrid, tiny_run, demo):
    corpus = demo("digits", 8, 4)
    lay_out(corpus, Path("mine"), spelt=lambda part, text: " ".join(word[::-1] for word in text.split()))
    run = asrhybrid("train", *tiny_run, *SMALL, "data=mine", "out=run")
    assert run.status == 0, run.err
    labelled = [line.split()[:-1] for line in Path("run/decode/phones.ref.trn").read_text().splitlines()]
    assert sorted(labelled) == sorted([*"".join(word[::-1] for word in each.words)] for each in corpus.test)


@pytest.mark.parametrize(("hours", "units", "copies"), [(0.5, 256, 3), (16, 640, 1), (64, 1024, 1), (81, 1088, 1)])
def test_abbots_nets_grow_with_the_corpus_unless_their_size_is_given(hours, units, copies):
    def sized(**given):
        config = Composer().from_values({"recipe": "abbot_wsj", **given})
        return OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(AbbotSettings), config)).sized(hours)

    settings = sized()
    assert (settings.network["state_units"], len(settings.speeds), len(settings.gmm.speeds)) == (units, copies, copies)
    assert settings.train.epoch_share == pytest.approx(1 / copies)
    # On 5.3 hours, a rate of 0.01 made 384 units diverge. The steps' random walk must stay under half of that one.
    assert settings.optimizer["lr"] * (units * hours) ** 0.5 <= 0.01 * (384 * 5.3) ** 0.5 / 2
    assert (
        sized(optimizer="adamw").optimizer
        == Composer().from_values({"recipe": "abbot_wsj", "optimizer": "adamw"}).optimizer
    )
    assert sized(**{"network.state_units": 48}).network["state_units"] == 48
    assert "state_units" not in sized(network="mlp").network
    assert sized(growth=None, **{"network.state_units": 48}).optimizer["lr"] == 0.01
    with pytest.raises(InputError, match=r"network\.state_units"):
        sized(growth=None)
