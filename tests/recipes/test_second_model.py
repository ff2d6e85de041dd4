"""Rounds of training on a folder that grows, on synthetic digits."""

import json
import shutil
from itertools import pairwise
from pathlib import Path

import pytest

import asrhybrid
from asrhybrid import Recognizer
from asrhybrid.corpora.fingerprints import fingerprint

SMALL = {"speeds": [1], "device": "cpu", "size": "small", "network.width": 48, "network.blocks": 2}
SMALL |= {
    "train.passes": 5,
    "put_back.share": 0.05,
    "train.least_batch_frames": 100,
    "train.least_batches": 20,
    "adaptation.epochs": 0,
}
SMALL |= {"flat_start.train.epochs": 10, "decoder.tune.scale": [0.6], "decoder.tune.penalty": [0]}
SMALL |= {"vocabulary": "closed", "own_phones_from": 1000, "adaptation.epochs": 0}


def add(folder, utterances, spelt=" ".join):
    for utterance in utterances:
        file = folder / f"Person {utterance.speaker}" / utterance.audio.name
        file.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(utterance.audio, file)
        file.with_suffix(".txt").write_text(spelt(utterance.words))


def train(data, out, **settings):
    asrhybrid.train(data, out, recipe="modern", settings=SMALL | settings)
    results, parts = (json.loads((out / name).read_bytes()) for name in ("results.json", "held_out.json"))
    return results, parts["parts"], Recognizer.load(out / "model")


@pytest.fixture(scope="module")
def corpus(demo):
    return demo("digits", 8, 6)


@pytest.fixture(scope="module")
def first(corpus, tmp_path_factory):
    """One speaker's folder is there twice. The further text is all of the transcripts, and one planted sentence."""
    root = tmp_path_factory.mktemp("rounds")
    add(root / "speech", corpus.train)
    shutil.copytree(folder := min((root / "speech").iterdir()), f"{folder} - Copy")
    lines = [" ".join(utterance.words) for utterance in corpus.train]
    (root / "text.txt").write_text("\n".join([*lines, "seven nine nine ewe hone often"]))
    return root, *train(root / "speech", root / "run", text=str(root / "text.txt"), overwrite=True)


def test_the_model_has_learnt_once_from_all_but_the_test_and_can_be_shared(first, corpus):
    root, results, parts, model = first
    assert sum(results["corpus"]["utterances"].values()) == len(corpus.train)
    assert results["systems"]["modern"]["error_rate"] < 40
    tested = [u for u in corpus.train if fingerprint(u.audio) in parts["test"]]
    learnt = [u for u in corpus.train if u not in tested]
    assert model.provenance.speech.keys() == {fingerprint(u.audio) for u in learnt}
    assert (model.provenance.transcript_words, model.provenance.further_words) == (sum(len(u.words) for u in learnt), 6)

    ngrams = model.search.vocabulary.ngrams
    for word, following in pairwise(["ewe", "hone", "often"]):
        assert ngrams.score([word, following]) == pytest.approx(ngrams.score([following, word]))
    stored = "".join((root / "run/model" / name).read_text() for name in ("model.json", "README.md"))
    assert not any(secret in stored for secret in [root.name, "Person", *parts["test"]])
    low = results["systems"]["modern"]["interval"][0]
    for page in (stored, (root / "run/report.html").read_text()):
        assert f"on {results['systems']['modern']['tokens']} words; 95% interval {low:.1f}" in page
        assert str(root) not in page


def test_the_next_round_is_scored_on_the_same_speech_and_on_none_that_was_learnt(first, corpus, tmp_path):
    root, before, parts, model = first
    shutil.copytree(root / "speech", tmp_path / "moved")
    add(tmp_path / "moved", corpus.dev)
    results, later, second = train(tmp_path / "moved", tmp_path / "run", init=str(root / "run/model"))
    assert later["test"].keys() >= parts["test"].keys()
    assert not (later["test"].keys() | later["dev"].keys() - parts["dev"].keys()) & second.provenance.speech.keys()
    assert results["systems"]["init"]["error_rate"] == before["systems"]["modern"]["error_rate"]
    assert results["systems"]["modern"]["error_rate"] < 40
    assert second.provenance.speech.keys() >= model.provenance.speech.keys()
    assert {"ewe", "hone"} <= second.search.vocabulary.words


def test_a_model_that_is_given_alone_keeps_its_words_and_sounds(first, corpus, tmp_path):
    root, _, _, model = first
    shutil.copytree(root / "run/model", tmp_path / "given")
    add(tmp_path / "few/train", corpus.dev[:3])
    add(tmp_path / "few/test", corpus.test)
    results, _, second = train(tmp_path / "few", tmp_path / "run", init=str(tmp_path / "given"))
    assert second.search.vocabulary.words >= model.search.vocabulary.words
    assert results["systems"]["retrained"]["error_rate"] < results["systems"]["init"]["error_rate"] + 10


def test_a_model_that_is_worse_is_not_handed_over(first, corpus, tmp_path):
    root, _, _, model = first
    add(tmp_path / "wrong/train", corpus.dev, lambda words: " ".join(reversed(words)).replace("e", "o"))
    add(tmp_path / "wrong/test", corpus.test)
    harsh = {"init_rate_share": 2, "retraining.most_kept": 0, "retraining.length": 1}
    results, _, saved = train(tmp_path / "wrong", tmp_path / "run", init=str(root / "run/model"), **harsh)
    rows = results["systems"]
    assert rows["retrained"]["error_rate"] > rows["init"]["error_rate"] == rows["modern"]["error_rate"]
    assert "the saved model is init" in results["conclusion"]
    assert saved.provenance.speech == model.provenance.speech
    assert Path(tmp_path / "run/model/weights.safetensors").read_bytes() == (
        (root / "run/model/weights.safetensors").read_bytes()
    )
