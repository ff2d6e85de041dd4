import pympi
import pytest
from praatio import textgrid as praatio

from asrhybrid import score
from asrhybrid.corpora import Reading, list_corpus

SAID = [(1, 2, "one two"), (4, 5, "three four")]
TRANSLATED = [(1, 2, "un deux"), (4, 5, "trois quatre")]
WORDS = [(1, 1.5, "one"), (1.5, 2, "two"), (4, 4.5, "three"), (4.5, 5, "four")]
SRT = "1\n00:00:01,000 --> 00:00:02,000\none\ntwo\n"


def save(path, tiers, media=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".eaf":
        file = pympi.Eaf()
        if media:
            file.add_linked_file(media, mimetype="audio/x-wav")
        for name, entries in tiers.items():
            file.add_tier(name)
            for start, end, text in entries:
                file.add_annotation(name, round(1000 * start), round(1000 * end), text)
        file.to_file(path)
    else:
        grid = praatio.Textgrid()
        for name, entries in tiers.items():
            grid.addTier(praatio.IntervalTier(name, entries, 0, 10))
        grid.save(str(path), "short_textgrid", includeBlankSpaces=True)
    return path


@pytest.fixture(params=[".TextGrid", ".eaf"])
def listed(request, tree):
    def read(content, **choices):
        return list_corpus(save(tree({"a.wav": ""}) / f"a{request.param}", content).parent, Reading(**choices))

    return read


@pytest.mark.parametrize(
    ("tiers", "read"),
    [
        ({"ref@AB": [(1, 2, "s1")], "tx@AB": SAID, "ft@AB": TRANSLATED}, "tx@AB"),
        ({"Transcription": SAID, "Free Translation": TRANSLATED}, "Transcription"),
        ({"A_phrase-txt-id": SAID, "A_phrase-gls-fr": TRANSLATED}, "A_phrase-txt-id"),
        ({"Word": WORDS[:1], "Phrase": SAID}, "Phrase"),
        ({"Word": WORDS[:1], "Anna": SAID}, "Anna"),
        ({"phrases": SAID, "words": TRANSLATED, "word confidence": [(1, 2, "0.5")]}, "phrases"),
        ({"Anna": SAID, "words": [(1, 2, "one")], "phones": WORDS, "lines": [(1, 2, "one")]}, "Anna"),
        ({"Anna": TRANSLATED, "words": TRANSLATED, "phones": WORDS, "lines": SAID}, "lines"),
    ],
)
def test_the_tier_of_speech_is_found_and_named(listed, tiers, read):
    listing = listed(tiers)
    assert [(u.tier, u.text) for u in listing.utterances] == [(read, "one two"), (read, "three four")]
    assert all(name in listing.notes[1].partition("not read")[2] for name in tiers.keys() - {read})


@pytest.mark.parametrize(
    "tiers",
    [
        {"Kichwa": SAID, "Waorani": TRANSLATED},
        {"Kichwa": SAID[:1], "Spanish": TRANSLATED[:1]},
        {"Kichwa": [], "Spanish": TRANSLATED},
        {"text": SAID[:1], "other": TRANSLATED[:1]},
        {"Word": [(7, 7.5, "five")], "Anna": SAID},
        {"Word": WORDS, "Phrase": [(1, 1.5, "one")]},
    ],
)
def test_where_it_is_unclear_the_tiers_are_listed(listed, tiers):
    listing = listed(tiers)
    assert not listing.utterances
    assert listing.problems[0].kind == "ambiguous"
    assert all(repr(name) in listing.problems[0].cause for name in tiers)
    first = next(iter(tiers))
    assert {u.tier for u in listed(tiers, tiers=(first.upper(),)).utterances} <= {first}


def test_wildcards_and_channels(listed):
    tiers = {"tx@A": SAID[:1], "ft@A": TRANSLATED[:1], "tx@B": SAID[1:], "tx@C": SAID}
    listing = listed(tiers, tiers=("*@A", "tx@b"), channels={"*": 0, "tx@B": 1})
    assert [(u.tier, u.channel) for u in listing.utterances] == [("tx@A", 0), ("tx@B", 1)]
    assert "has no tier 'tz*', only" in listed(tiers, tiers=("tz*",)).problems[0].cause
    assert "is named 'tx@D'" in listed(tiers, tiers=("tx@A", "tx@D")).problems[0].cause
    assert "is named 'Bne'" in listed({"Ben": SAID}, channels={"Bne": 1}).problems[0].cause


def test_a_dependent_tier_is_spoken_by_the_participant(tree):
    file = pympi.Eaf()
    file.add_linguistic_type("one", "Symbolic_Association", False)
    file.add_tier("ref", part="Ana Tuki")
    file.add_annotation("ref", 1000, 2000, "s1")
    for name, parent, text in [("orth", "ref", "one two"), ("Waorani", "orth", "un deux")]:
        file.add_tier(name, "one", parent)
        file.add_ref_annotation(name, parent, 1500, text)
    file.to_file(tree({"a.mp4": ""}) / "a.eaf")
    [said] = list_corpus(tree({})).utterances
    assert (said.speaker, said.text, said.start, said.end) == ("Ana Tuki", "one two", 1, 2)


def test_an_elan_file_finds_its_recording_beside_it_and_nowhere_else(tree):
    folder = tree({"in/a.wav": "", "in/ZOOM1.wav": "", "outside.wav": ""}) / "in"
    save(folder / "a.eaf", {"default": SAID[:1]}, "file:///old/ZOOM1.wav")
    save(folder / "b.eaf", {"default": SAID[1:]}, "file:///C:\\old\\zoom1.WAV")
    save(folder / "c.eaf", {"default": SAID}, str(folder.parent / "outside.wav"))
    listing = list_corpus(folder)
    assert [(u.audio.name, u.text) for u in listing.utterances] == [("ZOOM1.wav", "three four"), ("a.wav", "one two")]
    assert listing.notes[-1].endswith("c.eaf.")


@pytest.mark.parametrize("name", ["a.srt", "a.txt", "subtitles/a.SRT"])
def test_subtitles_are_read_under_any_name(tree, name):
    [said] = list_corpus(tree({"a.wav": "", name: SRT})).utterances
    assert (said.typed, said.start, said.end) == ("one\ntwo", 1, 2)


@pytest.mark.parametrize("row", ["tx\t\t0.29\t1.81\t1.52\tone", "00:00:00.290\t00:00:01.810\tone", "0.2\ttx\tone\t1.8"])
def test_an_exported_table_is_named_as_one(tree, row):
    assert "tab-delimited export" in list_corpus(tree({"a.wav": "", "a.txt": row})).problems[0].cause


def test_a_suffix_of_the_users_own_and_a_word_on_every_other_file(tree):
    folder = tree({"a.wav": "", "a_orth.txt": "one", "a.txt": "un", "b.wav": "", "b_orth.txt": "two", "b.trs": "2"})
    listing = list_corpus(folder, Reading(suffix="_orth.txt"))
    assert [utterance.text for utterance in listing.utterances] == ["one", "two"]
    assert "(1 .txt, 1 .trs) are left out" in listing.notes[-1]
    assert "say --suffix .trs" in list_corpus(folder).problems[0].remedy


@pytest.mark.parametrize("side", [lambda path: path, lambda path: path.parent])
@pytest.mark.parametrize("suffix", [".eaf", ".TextGrid"])
def test_scoring_files_and_folders_without_recordings(tree, suffix, side):
    timed = side(save(tree({}) / "timed" / f"a{suffix}", {"tx@A": SAID, "ft@A": TRANSLATED}))
    subtitles = side(tree({"subtitles/a.srt": SRT}) / "subtitles/a.srt")
    part = score(subtitles, timed)  # The subtitles end early, and what comes after them is not scored.
    assert (score(timed, subtitles).counts.deletions, part.counts.errors) == (2, 0)
    assert any("2 word(s)" in note for note in part.notes)


LATER = [(7, 8, "door shuts")]


@pytest.mark.parametrize("name", ["comentarios", "Notizen", "topic", "code_num"])
def test_a_tier_of_remarks_is_no_speaker(listed, name):
    assert {u.tier for u in listed({"transcription": SAID, name: LATER}).utterances} == {"transcription"}


@pytest.mark.parametrize(
    "tiers",
    [
        *({name: SAID, "huomiot": LATER} for name in ("transcription", "Transkript", "transcripción", "Text (Ana)")),
        {"Ana": SAID, "x": [(7, 8, "4")]},
    ],
)
def test_an_unknown_tier_beside_plain_speech_is_a_question(listed, tiers):
    assert "--tier" in listed(tiers).problems[0].remedy
    assert len(listed(tiers, tiers=tuple(tiers)).utterances) == 3


@pytest.mark.parametrize("text", ["0 [=! laughs] .", "yyy [=! cries].", "xxx xxx."])
def test_a_placeholder_may_have_a_comment_or_be_repeated(listed, text):
    found = listed({"CHI": [*SAID, (6, 7, text), (8, 9, "xxx go [!]")]})
    assert [u.text for u in found.utterances] == ["one two", "three four", "xxx go [!]"]


@pytest.mark.parametrize(
    "names",
    [("transcription", "Interviewer"), ("text", "Speaker 2"), ("Ana", "Huomiot"), ("transcript_1", "transcript_2")],
)
def test_a_role_or_the_lack_of_plain_speech_makes_a_speaker(listed, names):
    assert len(listed(dict(zip(names, (SAID, LATER), strict=True))).utterances) == 3


def test_a_participant_makes_a_speaker(tree):
    file = pympi.Eaf(save(tree({"a.wav": ""}) / "a.eaf", {"transcription": SAID}))
    file.add_tier("Luz", part="Luz Tuki")
    file.add_annotation("Luz", 7000, 8000, "yes")
    file.to_file(tree({}) / "a.eaf")
    assert list_corpus(tree({})).utterances[-1].speaker == "Luz Tuki"


def test_placeholders_are_named_and_not_read(listed):
    listing = listed({"text": [*SAID, (5, 6, "0 ."), (6, 7, "XXX"), (7, 8, "%ignore%"), (8, 9, "yyy.")]})
    assert [u.text for u in listing.utterances] == ["one two", "three four"]
    assert listing.notes[2].endswith("(4) are left out: 0 ., XXX, %ignore%, yyy.")
    assert len(listed({"text": [(1, 2, "0."), (2, 3, "7."), (3, 4, "0")]}).utterances) == 3


@pytest.mark.parametrize("numbers", [("7", "8"), ("fox.009", "fox.010")])
def test_numbered_phrases_give_their_times_to_the_words(listed, numbers):
    words = [(1, 1.5, "one"), (1.5, 2, "two"), (2.2, 2.5, "three"), (4, 5, "four")]
    said = listed({"phrase": [(0.9, 2.1, numbers[0]), (2.1, 5.5, numbers[1])], "words": words}).utterances
    assert [(u.text, u.start, u.end) for u in said] == [("one two", 0.9, 2.1), ("three four", 2.1, 5.5)]


@pytest.mark.parametrize("below", ["words", "palabras", "tx@A"])
def test_words_without_times_have_those_of_their_numbered_phrases(tree, below):
    file = pympi.Eaf(save(tree({"a.wav": ""}) / "a.eaf", {"utterance": [(1, 2, "1"), (2, 3, "2")]}))
    file.add_linguistic_type("parts", "Symbolic_Subdivision", False)
    file.add_tier(below, "parts", "utterance")
    for time, word in [(1500, "one"), (1500, "two"), (2500, "three")]:
        file.add_ref_annotation(below, "utterance", time, word)
    file.to_file(tree({}) / "a.eaf")
    assert [(u.text, u.start, u.end) for u in list_corpus(tree({})).utterances] == [("one two", 1, 2), ("three", 2, 3)]


def test_praats_codes_are_letters_in_a_textgrid_alone(tree):
    for suffix, word in [(".TextGrid", "ŋa"), (".eaf", r"\nga")]:
        folder = tree({f"{suffix[1:]}/a.wav": ""}) / suffix[1:]
        assert list_corpus(save(folder / f"a{suffix}", {"text": [(1, 2, r"\nga")]}).parent).utterances[0].words == (
            word,
        )
