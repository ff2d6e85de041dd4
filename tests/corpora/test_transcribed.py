import pytest

from asrhybrid.corpora import list_corpus, read_corpus
from asrhybrid.runtime.errors import InputError

NAMES = ("ann", "bob", "cy")


def recordings(audio, transcript):
    """Each of the three speakers says their name and a number, twice."""
    return {
        pattern.format(who=who, take=take): f"{who.title()},\r\n{take}."
        for pattern in (audio, transcript)
        for who in NAMES
        for take in ("one", "two")
    }


def everything(corpus):
    return corpus.train + corpus.dev + corpus.test


@pytest.mark.parametrize(
    ("audio", "transcript"),
    [
        ("{who}/{take}.wav", "{who}/{take}.txt"),
        ("zip/my corpus/{who}/{take}/x.FLAC", "zip/my corpus/{who}/{take}/x.lab"),
        ("{who}_{take}.mp3", "{who}_{take}.mp3.txt"),
        ("wav/{who}/{take}.wav", "txt/{who}/{take}.TXT"),
    ],
)
def test_each_part_gets_a_whole_speaker(tree, audio, transcript):
    corpus = read_corpus(tree(recordings(audio, transcript)))
    for part in (corpus.train, corpus.dev, corpus.test):
        assert [utterance.words for utterance in part] == [(part[0].speaker, "one"), (part[0].speaker, "two")]
    assert len({utterance.id for utterance in everything(corpus)}) == 6


def test_folders_give_the_parts_and_shared_speakers_are_noted(tree):
    places = ("train/ann", "train/bob", "Valid/cy", "test-clean/ann")
    corpus = read_corpus(tree({f"{place}/1.{kind}": "hi" for place in places for kind in ("wav", "txt")}))
    assert [utterance.speaker for utterance in everything(corpus)] == ["ann", "bob", "cy", "ann"]
    assert "in training too (ann)" in corpus.notes[1]


def test_without_speakers_utterances_are_held_out(tree):
    corpus = read_corpus(tree({f"{number}_take.{kind}": "hi" for number in range(30) for kind in ("wav", "txt")}))
    assert (len(corpus.train), len(corpus.dev), len(corpus.test)) == (24, 3, 3)
    assert "Too few speakers" in corpus.notes[1]


def test_own_models_are_found_and_what_is_left_out_is_noted(tree):
    extras = {"lexicon.txt": "", "lm/3.arpa.gz": "", "ann/x.txt": "x", "ann/y.wav": "", "ann/y.txt": " ."}
    corpus = read_corpus(tree(recordings("{who}/{take}.wav", "{who}/{take}.txt") | extras))
    assert (corpus.lexicon.name, corpus.language_model.name, len(everything(corpus))) == ("lexicon.txt", "3.arpa.gz", 6)
    assert [note[-6:] for note in corpus.notes[1:3]] == ["y.txt.", "x.txt."]
    assert read_corpus(tree({"other.dict": ""})).lexicon is None


def test_all_faults_are_named_at_once(tree):
    faults = {"ann/new.wav": "", "bob/one.lab": "other words", "cy/one.txt": "0 1200 sil\n1200 3400 w"}
    with pytest.raises(InputError, match=r"(?s)new.wav: has no transcript.*differs from.*one.txt:1: starts with two"):
        read_corpus(tree(recordings("{who}/{take}.wav", "{who}/{take}.txt") | faults))


def test_a_made_up_copy_of_cslu_numbers(tree):
    files = {
        f"numbers/{folder}/10/NU-{call}.{kind}.{suffix}": "<bs> nine<ln> oh <pau> sev* seven"
        for folder, suffix in (("speech", "wav"), ("trans", "txt"), ("labels", "phn"))
        for call in (1016, 1017, 1018)
        for kind in ("zipcode", "other1")
    }
    utterances = everything(read_corpus(tree(files)))
    assert {utterance.words for utterance in utterances} == {("nine", "oh", "<unk>", "seven")}
    assert sorted(utterance.speaker for utterance in utterances) == sorted(["nu1016", "nu1017", "nu1018"] * 2)


def test_a_listing_keeps_the_good_beside_the_faulty_and_the_users_spelling(tree):
    listing = list_corpus(tree({"a.wav": "", "a.txt": "Well,\r\nÉmile!", "b.wav": ""}))
    assert [(u.text, u.words) for u in listing.utterances] == [("Well, Émile!", ("well", "émile"))]
    assert len(listing.problems) == 1
    lone = list_corpus(listing.utterances[0].audio)
    assert (lone.utterances, lone.problems) == (listing.utterances, ())


def test_faulty_labels_and_faulty_audio_are_refused_together(tree):
    with pytest.raises(InputError, match=r"(?s)b.wav: has no transcript.*a.wav: is empty"):
        read_corpus(tree({"a.wav": "", "a.txt": "hi", "b.wav": ""}))
