import pytest

from asrhybrid.corpora import read_corpus
from asrhybrid.runtime.errors import InputError

PARTS = ("train-clean-100", "train-other-500", "dev-clean", "dev-other", "test-clean", "test-other")


def chapter(part, speaker):
    stem = f"LibriSpeech/{part}/{speaker}/7/{speaker}-7"
    lines = f"\ufeff{speaker}-7-0000 IT'S ONE\r\n\r\n{speaker}-7-0001\tTWO\r\n"
    return {f"{stem}.trans.txt": lines, f"{stem}-0000.flac": "", f"{stem}-0001.FLAC": ""}


def speakers(utterances):
    return sorted({utterance.speaker for utterance in utterances})


def test_the_shared_copy_has_its_published_counts(shared):
    corpus = read_corpus(shared / "corpora/librispeech")
    assert (len(corpus.train), len(corpus.dev), len(corpus.test), len(speakers(corpus.train))) == (1519, 95, 203, 28)
    assert [sum(len(utterance.words) for utterance in part) for part in (corpus.dev, corpus.test)] == [3144, 6022]
    assert corpus.notes == ()


def test_the_other_sets_are_extra_tests(tree):
    corpus = read_corpus(tree({k: v for number, part in enumerate(PARTS) for k, v in chapter(part, number).items()}))
    assert [speakers(part) for part in (corpus.train, corpus.dev, corpus.test)] == [["0", "1"], ["2"], ["4"]]
    assert {name: speakers(part) for name, part in corpus.extra_tests.items()} == {
        "dev-other": ["3"],
        "test-other": ["5"],
    }
    assert [(u.id, u.words) for u in corpus.dev] == [("2_7-0000", ("it's", "one")), ("2_7-0001", ("two",))]


@pytest.mark.parametrize("part", ["train-clean-5", "dev-other"])
def test_a_lone_part_is_divided_by_speaker(tree, part):
    corpus = read_corpus(tree(chapter(part, 1) | chapter(part, 2) | chapter(part, 3)))
    assert sorted(speakers(part) for part in (corpus.train, corpus.dev, corpus.test)) == [["1"], ["2"], ["3"]]


def test_a_missing_recording_is_named_by_its_line(tree):
    files = chapter("dev-clean", 1)
    files.popitem()
    with pytest.raises(InputError, match=r"1-7.trans.txt:3: there is no recording '1-7-0001'"):
        read_corpus(tree(files))
