import pytest

from asrhybrid.corpora import list_corpus
from asrhybrid.corpora.alphabet import spelling_notes
from asrhybrid.formats import Orthography


@pytest.fixture
def said(tree):
    def read(*cues, times=None):
        spans = times or [(2 * index, 2 * index + 1) for index in range(len(cues))]
        rows = (f"00:00:{a:06.3f} --> 00:00:{b:06.3f}\n{cue}\n\n" for (a, b), cue in zip(spans, cues, strict=True))
        listing = list_corpus(tree({"a.wav": "", "a.srt": "".join(rows)}))
        assert not listing.problems
        return listing.utterances

    return read


@pytest.mark.parametrize(
    ("cues", "speakers"),
    [
        (["Ana de la Cruz (she/her): go\non", "Bo: yes", "Ana de la Cruz (she/her): no"], ["Ana de la Cruz", "Bo"]),
        (["Eva\u00a0Lind: go on", "Eva Lind\u00a0: yes", "Eva Lind: no"], ["Eva Lind"]),
        (["[S1]: go on", "yes", "[S2]: no"], ["S1", "S2"]),
        ([">> HOST:\ngo on", ">> Speaker 2: yes", "no"], ["HOST", "Speaker 2"]),
        (["- Eva: go\n- Tom: on", "Eva: yes", "Tom: no"], ["Eva and Tom", "Eva", "Tom"]),
        (["Eva: go", "on", "Tom: yes", "Eva: no"], ["Eva", "Tom"]),
        (["eva: go on", "tom: yes", "eva: no"], ["eva", "tom"]),
        (["田中：go on", "鈴木：yes", "田中：no"], ["田中", "鈴木"]),
    ],
)
def test_a_name_before_a_subtitle_is_its_speaker(said, cues, speakers):
    utterances = said(*cues)
    assert [word for u in utterances for word in u.words] == ["go", "on", "yes", "no"]
    assert list(dict.fromkeys(u.speaker for u in utterances)) == speakers
    for utterance, cue in zip(utterances, cues, strict=True):
        lines = (dict(utterance.labels).get(index, "") + line for index, line in enumerate(utterance.typed.split("\n")))
        assert " ".join(lines).split() == cue.split()


@pytest.mark.parametrize(
    "cues",
    [
        ["Remember: go", "Warning: stop", "Note: wait"],
        ["She said: go", "She said: stop"],
        ["Look: go", "on", "Look: stop", "Listen: wait", "here", "and", "there"],
        ["Step 1: go", "Step 2: stop"],
        ["Dear Eva: go"],
        3 * ["Said: go", "he said so", "and asked why", "Asked: how", "here", "there", "now"],
    ],
)
def test_a_sentences_own_colon_makes_no_speaker(said, cues):
    utterances = said(*cues)
    assert [" ".join(u.words) for u in utterances] == [cue.lower().replace(":", "") for cue in cues]
    assert len({u.speaker for u in utterances}) == 1


def test_what_may_be_names_and_is_read_as_speech_gets_a_note(said):
    (note,) = spelling_notes(said("Eva: go on", "Tom: yes"), Orthography())
    assert "(2) are read as speech: Eva:, Tom:" in note
    assert not spelling_notes(said("[Eva]: go on", "[Tom]: yes"), Orthography())


def test_a_column_of_names_is_not_among_the_words_to_align(tree):
    (utterance,) = list_corpus(tree({"a.wav": "", "a.txt": "0:00\tEva\tgo  on\n0:02\tTom\tyes\n"})).utterances
    assert utterance.words == Orthography().words(utterance.typed) == ("go", "on", "yes")


def test_a_subtitle_without_length_is_said_beside_its_neighbours(said):
    utterances = said(*"abbcde", times=[(0, 0), (0, 1), (1, 1), (1, 2), (2, 3), (9, 9)])
    assert [("".join(u.words), u.start, u.end) for u in utterances] == [("abbc", 0, 2), ("d", 2, 3), ("e", 8.5, 9.5)]
