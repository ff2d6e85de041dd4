import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile


def noise(name):
    """A second of sound that no other name has, since the same audio is used only once."""
    return np.random.default_rng(list(name.encode())).uniform(-0.3, 0.3, 8000)


@pytest.fixture
def corpus(tmp_path):
    for speaker, rate, text in [("ann", 8000, "One, zyzzyva."), ("bob", 16_000, "zyzzyva two")]:
        (tmp_path / "c" / speaker).mkdir(parents=True)
        soundfile.write(tmp_path / "c" / speaker / "1.wav", np.full(9 * rate, 0.1), rate)
        (tmp_path / "c" / speaker / "1.txt").write_text(text)
    (tmp_path / "words.dict").write_text("ONE W AH N\n")
    return tmp_path / "c"


def test_a_sound_corpus_is_described(asrhybrid, corpus):
    result = asrhybrid("check", corpus, "--lexicon", "words.dict", "--json")
    found = json.loads(result.out)
    assert (result.status, found["hours"], found["speakers"], found["problems"]) == (0, 0.005, 2, [])
    assert (found["rates"], found["unknown_words"]) == ({"8000": 1, "16000": 1}, {"zyzzyva": 2, "two": 1})
    assert "2  zyzzyva" in asrhybrid("check", corpus, "--lexicon", "words.dict").out


def test_every_fault_is_named_in_one_pass(asrhybrid, corpus):
    for number in range(30):
        (corpus / f"ann/extra{number}.wav").touch()
    (corpus / "bob/1.wav").write_text("broken")
    result = asrhybrid("check", corpus, "--lexicon", "lost.dict")
    assert (result.status, result.err.count("has no transcript"), result.err.count("error: ")) == (1, 30, 32)
    (corpus / "ann/1.wav").write_text("broken")
    assert asrhybrid("check", corpus).status == asrhybrid("check", "nowhere").status == 2


def test_torch_is_not_imported(corpus):
    script = "import sys; from asrhybrid.cli import main; sys.exit(main() or 'torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, "check", corpus], check=True, capture_output=True)


def test_the_share_of_new_dev_words_is_told_if_there_can_be_a_dev_set(asrhybrid, corpus):
    assert json.loads(asrhybrid("check", corpus, "--json").out)["dev_oov_rate"] is None
    assert "OOV" not in asrhybrid("check", corpus).out
    for number in range(1, 4):  # whichever are held out, each has one word of its own in four
        for speaker in ("ann", "bob"):
            soundfile.write(corpus / speaker / f"{number}.wav", noise(f"{speaker}{number}"), 8000)
            (corpus / speaker / f"{number}.txt").write_text(f"we all say {speaker * number}")
    assert json.loads(asrhybrid("check", corpus, "--json").out)["dev_oov_rate"] == 25
    assert "25.0% of the dev words are not in the training transcripts" in asrhybrid("check", corpus).out


def test_a_dev_set_that_the_corpus_names_is_the_one_counted(asrhybrid, tmp_path):
    for part, text in [("train", "one two"), ("dev", "one one two three four"), ("test", "three")]:
        (folder := tmp_path / "named" / part / f"{part}er").mkdir(parents=True)
        soundfile.write(folder / "1.wav", noise(part), 8000)
        (folder / "1.txt").write_text(text)
    assert json.loads(asrhybrid("check", tmp_path / "named", "--json").out)["dev_oov_rate"] == 40
