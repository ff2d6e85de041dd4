import pytest
from praatio import textgrid as praatio

from asrhybrid.corpora import list_corpus


@pytest.fixture
def listed(tree):
    """Lists a recording in Zoe's folder whose TextGrid has these tiers."""

    def write(tiers, **others):
        folder = tree(
            {"zoe/a.wav": "", "yan/b.wav": "", "yan/b.txt": "hi"} | {f"zoe/a.{k}": v for k, v in others.items()}
        )
        grid = praatio.Textgrid()
        for name, entries in tiers.items():
            grid.addTier(praatio.IntervalTier(name, entries, 0, 10))
        grid.addTier(praatio.PointTier("bell", [(1, "ding")], 0, 10))
        grid.save(str(folder / "zoe/a.TextGrid"), "long_textgrid", includeBlankSpaces=True)
        listing = list_corpus(folder)
        return [(u.speaker, u.text, u.start, u.end) for u in listing.utterances[1:]], listing

    return write


def test_each_tier_is_a_speaker(listed):
    said, listing = listed(
        {"Ann": [(1, 2, "Hi, Bob."), (4, 5, "Bye")], "Bob": [(1.5, 3, "Hi")], "notes": [(0, 1, "x")]}
    )
    assert said == [("Ann", "Hi, Bob.", 1, 2), ("Ann", "Bye", 4, 5), ("Bob", "Hi", 1.5, 3)]
    assert listing.notes[0].endswith("tiers: Ann, Bob.")


def test_a_tier_that_names_nobody_has_the_folders_speaker(listed):
    assert listed({"Transcript": [(1, 2, "Hi")], "words": []})[0] == [("zoe", "Hi", 1, 2)]


def test_an_aligners_words_and_phones_are_one_utterance(listed):
    said, _ = listed({"words": [(1, 2, "Oh"), (2, 2.2, "sil"), (2.2, 3, "no")], "phones": [(1, 2, "OW")]})
    assert said == [("zoe", "Oh no", 0, None)]


def test_aligned_speakers_are_cut_at_long_pauses(listed):
    tiers = {"Ann - words": [(1, 2, "a"), (2, 3, "b"), (6, 7, "c")], "Ann - phones": [(1, 2, "AH")]}
    said, _ = listed(tiers | {"Bob - words": [(0, 1, "d")]})
    assert said == [("Ann", "a b", 0.75, 3.25), ("Ann", "c", 5.75, 7.25), ("Bob", "d", 0, 1.25)]


def test_of_two_that_agree_the_plain_transcript_is_read(listed):
    said, listing = listed({"words": [(1, 2, "New")]}, txt="new")
    assert (said, "a.TextGrid" in listing.notes[-1]) == ([("zoe", "new", 0, None)], True)


def test_phones_alone_are_not_words(listed):
    assert "has no tier of speech, only 'phone'" in listed({"phone": [(1, 2, "OW")]})[1].problems[0].cause
