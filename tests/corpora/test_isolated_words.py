import pytest

from asrhybrid.corpora import read_corpus
from asrhybrid.runtime.errors import InputError

COMMANDS = {f"v2/{word}/{speaker}_nohash_0.wav": "" for word in ("yes", "no") for speaker in "abcd"} | {
    "v2/_background_noise_/tap.wav": ""
}


def sizes(corpus):
    return len(corpus.train), len(corpus.dev), len(corpus.test)


def test_fsdd(shared):
    corpus = read_corpus(shared / "corpora/fsdd")
    assert sizes(corpus) == (2000, 500, 500)
    assert {u.words for u in corpus.train if u.audio.name.startswith("7_")} == {("seven",)}


def test_speech_commands(shared):
    corpus = read_corpus(shared / "corpora/speech-commands")
    assert (sizes(corpus), corpus.notes) == ((1740, 251, 723), ())
    assert all(utterance.words == (utterance.audio.parent.name,) for utterance in corpus.test)


def test_without_lists_speakers_are_held_out(tree):
    corpus = read_corpus(tree(COMMANDS))
    assert (sizes(corpus), len(corpus.notes)) == ((4, 2, 2), 3)


def test_lists_hold_whatever_the_suffix_and_may_name_absent_words(tree):
    listed = "yes/a_nohash_0.flac\nno\\a_nohash_0.wav\ncat/a_nohash_0.wav"
    corpus = read_corpus(tree(COMMANDS | {"v2/testing_list.txt": listed}))
    assert [utterance.id for utterance in corpus.test] == ["a_no_0", "a_yes_0"]
    with pytest.raises(InputError, match=r"(?s):1: .* is in both lists.*:2: 'yes' is not a recording"):
        read_corpus(tree({"v2/validation_list.txt": "yes/a_nohash_0.wav\nyes"}))


def test_transcripts_outrank_names(tree):
    corpus = read_corpus(tree({f"1_{who}_0.{kind}": "uno" for who in "abc" for kind in ("wav", "txt")}))
    assert corpus.test[0].words == ("uno",)
