import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from praatio import textgrid as praatio

from asrhybrid.formats import Segment, format_textgrid
from asrhybrid.formats.annotations.textgrid import read_textgrid
from asrhybrid.runtime.errors import InputError

LABELS = st.text("aé\"'!<= 1[", min_size=1, max_size=6).map(lambda text: f"x{text}x")
TIMES = st.floats(-1, 11).map(lambda time: round(time, 9))
SEGMENTS = st.lists(st.builds(Segment, LABELS, TIMES, TIMES), max_size=6)
WORDS = [Segment('say "é"', 0.1 + 0.2, 0.5), Segment("none", 0.5, 0.5), Segment("over", 0.45, 1.02)]


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("mary", [16, 6, 4]),
        ("mary_longfile", [16, 6, 4]),
        ("mary_with_negative_zero", [16, 6, 4]),
        ("bobby_words_with_newlines", [6, 3, 4]),
        ("bobby_words_with_newlines_longfile", [6, 3, 4]),
        ("bobby_phones_elan", [15]),
        ("all_tiers_have_the_same_name", [3, 3, 3]),
        ("vietnamese", [3]),
        ("short_segments", [7]),
        ("long_format", [104, 45, 1, 3]),
        ("short_format", [104, 45, 0, 3]),
    ],
)
def test_public_samples_have_their_known_entries(shared, name, sizes):
    tiers = read_textgrid(shared / f"formats/textgrid/{name}.TextGrid")
    assert [len(tier.entries) for tier in tiers] == sizes
    if "newlines" in name:
        assert (tiers[0].name, tiers[0].entries[1].label) == ('"word"', '"""BOBBY"""\nNoun')


@given(SEGMENTS, st.floats(0.001, 10))
def test_praatio_and_we_read_any_tier_alike_and_whole(tmp_path_factory, segments, seconds):
    path = tmp_path_factory.getbasetemp() / "any.TextGrid"
    path.write_text(format_textgrid({"words": segments, "phones": []}, seconds), encoding="utf-8")
    grid = praatio.openTextgrid(str(path), includeEmptyIntervals=True, reportingMode="error")
    theirs = [[Segment(label, start, end) for start, end, label in tier.entries] for tier in grid.tiers]
    assert [tier.entries for tier in read_textgrid(path)] == theirs
    for entries in theirs:
        assert (entries[0].start, entries[-1].end) == (0, pytest.approx(seconds, abs=1e-7))
        assert all(entry.start < entry.end for entry in entries)
        assert all(one.end == other.start for one, other in itertools.pairwise(entries))
    grid.save(str(path), "short_textgrid", includeBlankSpaces=False, minimumIntervalLength=None)
    assert [[e.label for e in tier.entries] for tier in read_textgrid(path)] == [[e.label for e in t] for t in theirs]


def test_praat_opens_ours_and_we_open_praats(tmp_path):
    parselmouth = pytest.importorskip("parselmouth")
    path = tmp_path / "a.TextGrid"
    path.write_text(format_textgrid({"words": WORDS}, 1.0), encoding="utf-8")
    grid = parselmouth.read(str(path))
    for save in (grid.save_as_text_file, grid.save_as_short_text_file):
        save(str(path))
        assert read_textgrid(path)[0].entries == [
            Segment("", 0, 0.3),
            Segment('say "é"', 0.3, 0.5),
            Segment("over", 0.5, 1),
        ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("xmax = 0.3", "xmax = 0,3", ":17: has '0,3' where a number"),
        ("size = 3", "size = 2", ":24: has '0.5' where the end"),
        ("size = 3", "size = 4", "is cut short"),
        ('"over"', '"over', ":26: has '\"' where a text"),
        ('"TextGrid"', '"Pitch 1"', ":2: is not a TextGrid"),
    ],
)
def test_faults_are_named_by_their_line(tmp_path, old, new, cause):
    (tmp_path / "a").write_text(format_textgrid({"words": WORDS}, 1.0).replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_textgrid(tmp_path / "a")
