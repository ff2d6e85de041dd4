from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import Segment
from asrhybrid.formats.timit_labels import format_timit_labels, read_timit_phones, read_timit_words
from asrhybrid.runtime.errors import InputError

KNOWN = {"h#", "sh", "iy"}


def test_phones_may_start_late_leave_gaps_and_have_no_length(tmp_path):
    (tmp_path / "a.phn").write_text("160 1600 H#\n1600\t1600\tsh\n\n3200  8000 iy")
    expected = Segment("h#", 0.01, 0.1), Segment("sh", 0.1, 0.1), Segment("iy", 0.2, 0.5)
    assert read_timit_phones(tmp_path / "a.phn", KNOWN) == expected


def test_words_may_overlap(tmp_path):
    (tmp_path / "a.wrd").write_text("0 3200 gas\n1600 8000 station\n")
    assert read_timit_words(tmp_path / "a.wrd") == (Segment("gas", 0, 0.2), Segment("station", 0.1, 0.5))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("100 200", "is not a label"),
        ("0.1 0.2 sh", "is not a label"),
        ("100 200 sh iy", "is not a label"),
        ("200 100 sh", "ends at sample 100, before it starts"),
        ("99 200 sh", "starts at sample 99, before 'h#' ends at 100"),
        ("100 200 zz", "not one of TIMIT's phones"),
    ],
)
def test_a_faulty_line_is_named(tmp_path, line, cause):
    (tmp_path / "a.phn").write_text(f"0 100 h#\n\n{line}\n")
    with pytest.raises(InputError, match=f"a.phn:3: .*{cause}"):
        read_timit_phones(tmp_path / "a.phn", KNOWN)


@given(st.lists(st.integers(0, 10**9), min_size=2).map(sorted))
def test_written_labels_are_read_back_to_the_sample(tmp_path_factory, boundaries):
    path = tmp_path_factory.getbasetemp() / "round-trip.phn"
    phones = tuple(Segment("sh", start / 16_000, end / 16_000) for start, end in pairwise(boundaries))
    path.write_text(format_timit_labels(phones))
    assert read_timit_phones(path, KNOWN) == phones
