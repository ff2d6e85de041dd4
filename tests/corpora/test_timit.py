import re
import shutil
from pathlib import Path

import pytest

from asrhybrid.corpora import check_recording, list_corpus, read_corpus
from asrhybrid.runtime.errors import InputError

SENTENCES = ["SA1", "SA2", "SI648", "SI1027", "SI1657", "SX37", "SX127", "SX217", "SX307", "SX397"]


def add_speakers(folder, speakers, sentences=("SA1", "SI648", "SX37"), case=str.upper, audio=(".WAV",)):
    """The recordings are empty: reading a corpus does not open them."""
    for speaker in speakers:
        home = folder / case(speaker)
        home.mkdir(parents=True, exist_ok=True)
        for sentence in sentences:
            (home / case(f"{sentence}.PHN")).write_text("0 1600 h#\n1600 3200 ow\n3200 4800 h#\n")
            for suffix in audio:
                (home / (case(sentence) + suffix)).touch()


def made_up(count, initial="x"):
    return [f"{'mfm'[number % 3]}{initial}{number:03}" for number in range(count)]


def small_copy(folder, train="TRAIN/DR1", test="TEST/DR2", **options):
    add_speakers(folder / train, made_up(7), **options)
    add_speakers(folder / test, made_up(2, "y"), **options)
    return folder


def speakers_of(part):
    return {utterance.speaker for utterance in part}


def content_of(corpus):
    return [[(u.id, u.speaker, u.phones) for u in part] for part in (corpus.train, corpus.dev, corpus.test)]


def test_the_whole_corpus_follows_the_standard_protocol(shared, tmp_path):
    core, dev = (
        set((shared / "timit-protocol" / name).read_text().lower().split())
        for name in ("core-test-speakers.txt", "dev-speakers.txt")
    )
    add_speakers(tmp_path / "TRAIN/DR1", made_up(462), SENTENCES)
    add_speakers(tmp_path / "TEST/DR1", [*core, *dev, *made_up(94, "y")], SENTENCES)
    corpus = read_corpus(tmp_path)
    complete = corpus.extra_tests["complete"]
    assert [len(part) for part in (corpus.train, corpus.dev, corpus.test, complete)] == [3696, 400, 192, 944]
    assert (speakers_of(corpus.dev), speakers_of(corpus.test)) == (dev, core)
    assert speakers_of(complete) == core | set(made_up(94, "y"))
    assert (corpus.name, corpus.synthetic, corpus.notes) == ("timit", False, ())


def test_ldcs_sample(shared):
    corpus = read_corpus(shared / "corpora/timit-sample")
    assert (len(corpus.train), len(corpus.dev), len(corpus.test), corpus.extra_tests) == (80, 16, 32, {})
    assert sorted(speaker[0] for speaker in speakers_of(corpus.dev)) == ["f", "m"]
    assert any("dev set is held out" in note for note in corpus.notes)
    for utterance in corpus.train + corpus.dev + corpus.test:
        assert re.fullmatch(rf"{utterance.speaker}_s[ix]\d+", utterance.id)
        assert utterance.words
        assert check_recording([utterance]).problems == []


@pytest.mark.parametrize(
    "options",
    [
        {"train": "train/dr1", "test": "test/dr2", "case": str.lower, "audio": [".wav"]},
        {"train": "test/data/TIMIT/TRAIN/DR1", "test": "test/data/TIMIT/TEST/DR2"},
        {"train": "Train", "test": "Test"},
        {"audio": [".WAV.wav"]},
        {"audio": [".flac"]},
        {"audio": [".WAV", ".WAV.wav", ".flac", ".mp3"]},
    ],
    ids=["lower case", "wrapped", "no regions", "renamed", "converted", "side by side"],
)
def test_copies_read_like_the_original(tmp_path, options):
    original, copy = small_copy(tmp_path / "original"), small_copy(tmp_path / "copy", **options)
    assert content_of(read_corpus(copy)) == content_of(read_corpus(original))


def test_a_second_copy_and_stray_files_change_nothing(tmp_path):
    expected = content_of(read_corpus(small_copy(tmp_path / "TIMIT")))
    small_copy(tmp_path / "timit", "train/dr1", "test/dr2", case=str.lower, audio=[".wav"])
    small_copy(tmp_path / "__MACOSX", "TEST", "TRAIN")
    for stray in ("._SX37.PHN", "._SX9.WAV", ".DS_Store", "SX37.PHN.bak", "SX37 (1).WAV", "SX37.npy", "SX9.TXT"):
        (tmp_path / "TIMIT/TRAIN/DR1/MX000" / stray).write_bytes(b"\0\5")
    corpus = read_corpus(tmp_path)
    assert content_of(corpus) == expected
    assert any("more than once (27)" in note for note in corpus.notes)


def test_the_original_recording_is_preferred(tmp_path):
    corpus = read_corpus(small_copy(tmp_path, audio=[".MP3", ".WAV.wav", ".WAV"]))
    assert {utterance.audio.name for utterance in corpus.test} == {"SI648.WAV", "SX37.WAV"}


@pytest.mark.parametrize("part", ["TRAIN/DR1", "TEST/DR1", "."])
@pytest.mark.parametrize(("speakers", "held_out"), [(3, 1), (8, 2), (40, 4)])
def test_missing_parts_are_held_out_by_speaker(tmp_path, part, speakers, held_out):
    add_speakers(tmp_path / part, made_up(speakers))
    corpus = read_corpus(tmp_path)
    train, dev, test = map(speakers_of, (corpus.train, corpus.dev, corpus.test))
    assert (len(train), len(dev), len(test)) == (speakers - 2 * held_out, held_out, held_out)
    assert train | dev | test == set(made_up(speakers))
    assert len({speaker[0] for speaker in test}) == min(2, held_out)


def test_a_partial_copy_uses_the_standard_speakers_that_it_has(tmp_path):
    add_speakers(small_copy(tmp_path) / "TEST/DR1", ["mdab0", "faks0", "mreb0"])
    corpus = read_corpus(tmp_path)
    assert (speakers_of(corpus.dev), speakers_of(corpus.test)) == ({"faks0", "mreb0"}, {"mdab0"})
    assert speakers_of(corpus.extra_tests["complete"]) == {"mdab0", *made_up(2, "y")}
    assert any("not the whole of TIMIT" in note for note in corpus.notes)


def test_a_dev_folder_is_not_trained_on(tmp_path):
    add_speakers(small_copy(tmp_path) / "val", ["mz000"])
    assert speakers_of(read_corpus(tmp_path).dev) == {"mz000"}


def test_nltks_folder_names_from_within_the_folder(tmp_path, monkeypatch):
    add_speakers(tmp_path, ["dr1-fvmh0", "dr1-mcpm0", "dr1-mdab0"], case=str.lower)
    monkeypatch.chdir(tmp_path)
    assert [utterance.id for utterance in read_corpus(Path()).test] == ["mdab0_si648", "mdab0_sx37"]


def test_labels_that_may_be_cut_short_are_noted(tmp_path):
    (small_copy(tmp_path) / "TRAIN/DR1/MX000/SX37.PHN").write_text("0 1600 h#\n1600 3200 ow\n")
    assert re.search(r"cut short.*SX37\.PHN", read_corpus(tmp_path).notes[0])


def test_every_faulty_file_is_named_at_once(tmp_path):
    train = small_copy(tmp_path) / "TRAIN/DR1"
    shutil.copytree(train / "FX004", tmp_path / "TEST/DR1/FX004")
    shutil.copytree(train / "MX005", tmp_path / "TRAIN/DR2/MX005")
    (train / "MX005/SX37.PHN").write_text("0 4800 h#\n")
    (train / "MX000/SX37.WAV").unlink()
    (train / "FX001/SX37.PHN").unlink()
    (train / "MX002/SX37.PHN").write_text("0 1600 h#\n1600 3200 oh\n")
    (train / "MX003/SX37.PHN").write_text("")
    assert len(list_corpus(tmp_path).problems) == 6
    with pytest.raises(InputError, match="problems") as refusal:
        read_corpus(tmp_path)
    for expected in (
        "FX004: its speaker is in another part",
        "MX005/SX37.PHN: differs from",
        "MX000/SX37.PHN: has no audio",
        "FX001/SX37.WAV: has no labels",
        "MX002/SX37.PHN:2: 'oh' is not one of",
        "MX003/SX37.PHN: holds no labels",
    ):
        assert expected in str(refusal.value)


def test_too_few_speakers(tmp_path):
    add_speakers(tmp_path / "TRAIN", made_up(2))
    with pytest.raises(InputError, match=r"too few speakers.*at least 1 more"):
        read_corpus(tmp_path)


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such folder"), ("a.zip", "is a file"), ("", "no corpus")])
def test_a_path_without_a_corpus(tmp_path, name, cause):
    (tmp_path / "a.zip").touch()
    with pytest.raises(InputError, match=cause):
        read_corpus(tmp_path / name)
