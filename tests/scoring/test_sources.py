import pytest

from asrhybrid import InputError, score
from asrhybrid.formats import Segment, format_textgrid
from asrhybrid.formats.annotations.subtitles import Cue, format_srt
from asrhybrid.scoring.counts import ErrorCounts

KALDI = {
    "wav.scp": "r1 audio/talk.wav",
    "audio/talk.wav": "",
    "segments": "Ann-2 r1 2 3\nBob-1 r1 0 1",
    "text": "Ann-2 three\nBob-1 one two",
    "utt2spk": "Ann-2 Ann\nBob-1 Bob",
}
GRID = format_textgrid({"Ann": [Segment("one", 0, 1), Segment("three", 4, 5)], "Bob": [Segment("two", 2, 3)]}, 6)
PARTS = {
    "train.tsv": "path\ttext\na.wav\tone",
    "dev.tsv": "path\ttext\nb.wav\ttwo",
    "test.tsv": "path\ttext\nc.wav\tthree\nd.wav\tfour",
} | {f"clips/{name}.wav": "" for name in "abcd"}


@pytest.fixture
def tree(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path

    return write


def references(result):
    return {name: " ".join(word for word, _ in pairs if word) for name, pairs in result.alignments.items()}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a/talk.wav": "", "a/talk.TextGrid": GRID}, {"a/talk": "one two three"}),
        (
            {"a.wav": "", "a.TextGrid": GRID, "b.wav": "", "b.txt": "Four.", "c.wav": "", "c.txt": ""},
            {"a": "one two three", "b": "four", "c": ""},
        ),
        ({"v1.2.wav": "", "t.csv": "file,start,end,text\nv1.2,10,11,two\nv1.2,9,10,One"}, {"v1.2": "one two"}),
        ({"x/a.wav": "", "x/b.wav": "", "t.tsv": "path\ttext\na.mp3\tone\nb.mp3\t"}, {"x/a": "one", "x/b": ""}),
        (KALDI, {"audio/talk": "one two three"}),
        (
            {
                "a.wav": "",
                "recordings.jsonl": '{"id": "r", "sources": [{"type": "file", "channels": [0], "source": "a.wav"}]}',
                "supervisions.jsonl": '{"id": "s", "recording_id": "r", "start": 1, "duration": 2, "text": "one"}',
            },
            {"a": "one"},
        ),
        (
            {"etc/x.fileids": "ann/a", "etc/x.transcription": "<s> ONE(2) </s> (a)", "wav/ann/a.wav": ""},
            {"wav/ann/a": "one"},
        ),
        ({"1/2/1-2-3.flac": "", "1/2/1-2.trans.txt": "1-2-3 ONE"}, {"1/2/1-2-3": "one"}),
        ({"F0/SX1.WAV": "", "F0/SX1.PHN": "0 9 h#", "F0/SX1.WRD": "0 9 one"}, {"F0/SX1": "one"}),
        ({"yes/0a_nohash_0.wav": "", "testing_list.txt": "yes/0a_nohash_0.wav"}, {"yes/0a_nohash_0": "yes"}),
        ({"recordings/7_theo_3.wav": ""}, {"recordings/7_theo_3": "seven"}),
    ],
)
def test_each_layout_gives_a_reference_for_each_recording(tree, files, expected):
    result = score(tree(files), dict.fromkeys(expected, "x"))
    assert (references(result), result.problems) == (expected, ())


@pytest.mark.parametrize("folder", ["", "data/test/"])
@pytest.mark.parametrize(("ann", "bob"), [("Ann-2", "Bob-1"), ("ann_2", "bob_1")])
def test_hypotheses_may_have_the_ids_of_utterances(tree, folder, ann, bob):
    result = score(tree({folder + name: text for name, text in KALDI.items()}), {ann: "three", bob: "one"})
    assert (references(result), result.problems) == ({ann: "three", bob: "one two"}, ())


def test_an_id_that_two_parts_use_meets_neither(tree):
    files = {f"{part}/{name}": text for part in ("dev", "test") for name, text in KALDI.items()}
    with pytest.raises(InputError, match="none of its ids"):
        score(tree(files | {"test/text": "Ann-2 four\nBob-1 five"}), {"Ann-2": "four"})


@pytest.mark.parametrize(
    ("name", "text", "recording"),
    [
        ("talk.TextGrid", GRID, "a/talk"),
        ("lists/t.csv", "file;start;end;text\n../au/a/1.wav;2;3;three\n../au/a/1.wav;0,5;1;One, two", "a/1"),
        ("t.txt", "path\ttext\nC:\\audio\\talk.mp3\tone two three", "talk"),
    ],
)
def test_a_table_or_a_textgrid_is_read_alone_and_without_audio(tree, name, text, recording):
    folder = tree({name: text, "talk.txt": "other words"})
    result = score(folder / name, {recording: "one two four"})
    assert (result.counts, result.problems) == (ErrorCounts(3, 1), ())


def test_overlapping_utterances_get_a_note(tree):
    table = tree({"t.csv": "file,start,end,text\na,2,3,two\na,0,9,one\na,9,10,three"}) / "t.csv"
    result = score(table, {"a": "x"})
    assert references(result) == {"a": "one two three"}
    assert f"Utterances that overlap (1) are joined by start time: see {table}:3." in result.notes


def test_only_the_parts_that_the_hypotheses_meet_are_scored(tree):
    result = score(tree(PARTS), {"c": "three"})
    assert (references(result), result.missing) == ({"clips/c": "three", "clips/d": "four"}, ("clips/d",))
    assert "scored: test. The references of dev, train are left out" in result.notes[-1]


def test_two_systems_are_scored_on_the_same_parts(tree):
    result = score(tree(PARTS), {"b": "two"}, against={"a": "one", "b": "two"})
    assert (result.counts, result.against.counts) == (ErrorCounts(2, deletions=1), ErrorCounts(2))


def test_a_subset_is_scored_without_its_whole_and_counts_once(tree):
    folder = tree(PARTS | {"test_small.tsv": "path\ttext\nc.wav\tthree"})
    assert score(folder, {"c": "three"}).counts == ErrorCounts(1)
    assert score(folder, {"c": "three", "d": "four"}).counts == ErrorCounts(2)


def test_text_files_have_parts_too(tree):
    folder = tree({"train/a.wav": "", "train/a.txt": "one", "test/b.wav": "", "test/b.txt": "two"})
    assert references(score(folder, {"b": "two"})) == {"test/b": "two"}


def test_faulty_rows_and_unlisted_recordings_are_named(tree):
    folder = tree({"a.wav": "", "b.wav": "", "t.csv": "path,text\na.wav,one\nc.wav,two"})
    result = score(folder, {"a": "one", "b": "noise"})
    assert result.counts == ErrorCounts(1)
    assert [(fault.kind, fault.file.name, fault.line) for fault in result.problems] == [("missing", "t.csv", 3)]
    assert "recordings that have no reference (1)" in result.notes[-1]


def test_a_faulty_textgrid_among_text_files_is_named(tree):
    result = score(tree({"a.wav": "", "a.txt": "one", "b.wav": "", "b.TextGrid": "?"}), {"a": "one", "b": "two"})
    assert [fault.file.name for fault in result.problems] == ["b.TextGrid"]


def test_timit_without_words_is_refused(tree):
    with pytest.raises(InputError, match="has phones, but no words"):
        score(tree({"F0/SX1.WAV": "", "F0/SX1.PHN": "0 9 h#"}), {"F0/SX1": "one"})


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a.wav": "", "a.txt": "{ A / b } c.", "b.wav": "", "b.txt": "", "c.wav": ""}, {"a": "A c.", "b": ""}),
        ({"1/2/1-2.trans.txt": "1-2-3 ONE\n1-2-4"}, {"1-2-3": "ONE", "1-2-4": ""}),
        ({"SX1.WAV": "", "SX1.PHN": "0 9 h#", "SX1.WRD": "0 9 one", "SX1.TXT": "0 9 One."}, {"SX1": "one"}),
        ({"wav.scp": "u gone.wav", "text": "u One"}, {"u": "One"}),
    ],
)
def test_transcripts_are_scored_as_written_where_training_would_need_more(tree, files, expected):
    result = score(tree(files), expected, exact=True)
    assert (references(result), result.problems) == (expected, ())


def test_a_table_in_the_folder_of_the_hypotheses_is_not_taken_for_them(tree):
    folder = tree({"a.wav": "", "b.wav": "", "t.csv": "path,text\na.wav,one\nb.wav,two", "a.txt": "won"})
    assert score(folder / "t.csv", folder).counts == ErrorCounts(2, 1, 1)


def timed(suffix, *phrases):
    segments = [Segment(*phrase) for phrase in phrases]
    return format_srt([*map(Cue, segments)]) if suffix == "srt" else format_textgrid({"phrases": segments}, 200)


@pytest.mark.parametrize("suffix", ["TextGrid", "srt"])
@pytest.mark.parametrize("form", ["files", "folders", "corpus"])
def test_only_the_phrases_in_the_covered_part_are_scored(tree, suffix, form):
    said = [("one", 10, 12), ("two", 42, 44), ("three", 75, 77)]  # with gaps of 30 and 31 seconds
    heard = [("early", 0, 6), ("one", 8, 13), ("pause", 20, 22), ("two", 42, 45), ("long gap", 50, 56)]
    heard += [("three", 74, 76), ("late", 76, 94)]
    names = f"ref/a.{suffix}", f"hyp/a.{suffix}"
    files = {names[0]: timed(suffix, *said), names[1]: timed(suffix, *heard)}
    folder = tree(files | ({"ref/a.wav": ""} if form == "corpus" else {}))
    result = score(*(folder / name for name in (names if form == "files" else ("ref", "hyp"))))
    assert (result.hypotheses, result.problems) == ({"a": ["one", "pause", "two", "three"]}, ())
    assert "4 word(s) are left out" in result.notes[-1]


def test_a_long_turn_covers_the_gaps_of_another_speaker(tree):
    tiers = {"Ann": [Segment("one", 0, 100)], "Bob": [Segment("two", 1, 2), Segment("three", 90, 91)]}
    folder = tree({"a.TextGrid": format_textgrid(tiers, 100), "a.srt": timed("srt", ("one", 50, 51))})
    result = score(folder / "a.TextGrid", folder / "a.srt")
    assert (result.hypotheses, any("left out" in note for note in result.notes)) == ({"a": ["one"]}, False)


def test_a_hypothesis_that_lies_wholly_outside_is_empty(tree):
    folder = tree({"ref/a.srt": timed("srt", ("one", 0, 1)), "hyp/a.srt": timed("srt", ("one", 50, 51))})
    result = score(folder / "ref", folder / "hyp")
    assert (result.counts, result.problems) == (ErrorCounts(1, deletions=1), ())


@pytest.mark.parametrize(
    ("name", "text"), [("t.csv", "file,start,end,text\na,0,1,one"), ("a.TextGrid", timed("TextGrid")), ("t", "one (a)")]
)
def test_other_forms_and_empty_references_have_the_whole_hypothesis_scored(tree, name, text):
    folder = tree({name: text, "a.srt": timed("srt", ("one", 0, 1), ("two three", 50, 51))})
    result = score(folder / name, folder / "a.srt")
    assert (result.hypotheses, "more insertions" in result.notes[-1]) == ({"a": ["one", "two", "three"]}, True)
