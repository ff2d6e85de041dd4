import json

import numpy as np
import pytest
import soundfile

from asrhybrid import Recognizer


def errors(asrhybrid, tmp_path, reference, hypothesis, *options):
    (tmp_path / "ref.txt").write_text(f"u_1 {reference}")
    (tmp_path / "hyp.txt").write_text(f"u_1 {hypothesis}")
    (tmp_path / "letters.txt").write_text("'\n:\nS\n")
    found = json.loads(asrhybrid("score", "ref.txt", "hyp.txt", "--json", *options).out)
    return found["sub"] + found["del"] + found["ins"], found["tokens"]


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options", "before", "after"),
    [
        ("'ila ma: naS", "ila ma nas", ["--orthography", "letters.txt"], (1, 3), (3, 3)),
        ("Isı İl", "ısı il", ["--language", "tr"], (1, 2), (0, 2)),
        ("21", "twenty one", ["--language", "en"], (2, 1), (0, 2)),
        ("go [door] (sighs) <um>", "go", ["--no-marks"], (3, 4), (0, 1)),
        ("bá mǎ˥ ča", "bà ma ca", ["--no-tones"], (3, 3), (1, 3)),
        ("ni3hao3 ma55 12", "ni2hao3 ma5 13", ["--no-tones"], (3, 3), (1, 3)),
        ("well-known", "well known", ["--split-hyphens"], (2, 1), (0, 2)),
    ],
)
def test_options_of_score(asrhybrid, tmp_path, reference, hypothesis, options, before, after):
    assert errors(asrhybrid, tmp_path, reference, hypothesis) == before
    assert errors(asrhybrid, tmp_path, reference, hypothesis, *options) == after


def test_a_script_without_spaces_has_no_errors_in_them(asrhybrid, tmp_path):
    errors(asrhybrid, tmp_path, "明日は、晴れ。ok ok", "明日は晴れ ok ok")
    characters = json.loads(asrhybrid("score", "ref.txt", "hyp.txt", "--json").out)["characters"]
    assert (characters["errors"], characters["tokens"]) == (0, 11)


def record(folder, name, text):
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / f"{name}.wav", np.random.default_rng(0).normal(0, 0.1, 16000), 16000)
    (folder / f"{name}.txt").write_text(text)


def test_check_shows_the_alphabet_and_all_that_it_drops(asrhybrid, tmp_path):
    record(tmp_path / "c", "a", "ANNA: N!á ba-ba, [cough] ba:\u200e")
    (tmp_path / "words.dict").write_text("ba b a\nba: b a a\n")
    (tmp_path / "letters.txt").write_text("!\na:")
    found = json.loads(asrhybrid("check", "c", "--json", "--lexicon", "words.dict").out)
    assert found["alphabet"] == {"a": 3, "b": 3, "n": 1, "á": 1}
    assert found["dropped"] == {"!": 1, "-": 1, ",": 1, ":": 1, "\u200e": 1}
    assert found["unknown_words"] == {"n": 1, "á": 1}
    assert all(any(text in note for note in found["notes"]) for text in ("N!á", "ANNA:", "[cough]", "ba and ba:"))

    found = json.loads(asrhybrid("check", "c", "--json", "--lexicon", "words.dict", "--orthography", "letters.txt").out)
    assert (found["alphabet"]["!"], found["alphabet"]["a:"], set(found["dropped"])) == (1, 1, set("-,\u200e"))
    assert not any("merge" in note for note in found["notes"])


def test_check_names_look_alikes_and_numerals_and_advises_no_option_that_was_given(asrhybrid, tmp_path):
    record(tmp_path / "c", "a", "\u0643م \u06a9م hoдa 5km 3rd")
    notes = " ".join(json.loads(asrhybrid("check", "c", "--json").out)["notes"])
    assert all(text in notes for text in ("U+0643", "U+06A9", "hoдa", "5km, 3rd", "--language"))
    notes = " ".join(json.loads(asrhybrid("check", "c", "--json", "--language", "fa").out)["notes"])
    assert ("5km" in notes, "U+0643" in notes, "--language" in notes) == (True, False, False)


def test_check_warns_of_text_without_spaces_and_counts_overlaps(asrhybrid, tmp_path):
    record(tmp_path / "c", "a", "")
    (tmp_path / "c/a.txt").unlink()
    (tmp_path / "c/list.csv").write_text("file,start,end,text\na.wav,0,0.6,明日は晴れです。\na.wav,0.5,1,本当ですか")
    found = json.loads(asrhybrid("check", "c", "--json").out)
    assert (found["overlaps"], any("without spaces" in note for note in found["notes"])) == (1, True)


def test_faulty_files_stop_training_unless_they_are_skipped(asrhybrid, tmp_path):
    for number in range(4):
        record(tmp_path / "c", number, "Cha: ta")
    (tmp_path / "c/0.wav").write_text("broken")
    (tmp_path / "c/1.txt").unlink()
    (tmp_path / "letters.txt").write_text("ch t ʃ\n:")
    command = ["train", "recipe=aligner", "data=c", "out=run", "orthography=letters.txt", "language=tr"]
    refused = asrhybrid(*command)
    assert (refused.status, "faulty=skip" in refused.err) == (2, True)
    skipped = asrhybrid(*command, "faulty=skip")
    assert (skipped.status, "0.wav" in skipped.err, "1.wav" in skipped.err) == (0, True, True)
    assert sorted(path.stem for path in (tmp_path / "run/alignments").glob("*.TextGrid")) == ["2", "3"]

    model = Recognizer.load(tmp_path / "run/model")
    assert model.orthography.words("ICha:") == ("ıcha:",)
    assert set(model.aligner.models.shapes) == {"t", "ʃ", "a", ":", "<sil>", "<unk>"}
