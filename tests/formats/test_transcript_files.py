import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid import InputError
from asrhybrid.formats.alternations import Mark, parse_alternations
from asrhybrid.formats.transcripts import read_transcripts
from asrhybrid.formats.trn import format_trn
from asrhybrid.scoring.alignment import align_tokens

TRANSCRIPTS = st.dictionaries(
    st.text("abÉ/-_1", min_size=1, max_size=6), st.lists(st.text("aZé'#", min_size=1, max_size=4)), min_size=1
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("transcripts") / "text"

    def read(content, *ids, encoding="utf-8"):
        path.write_bytes(content.encode(encoding))
        found = read_transcripts(path, ids.__contains__)
        return {name: written.text.split() for name, written in found.texts.items()}, found

    return read


@given(
    TRANSCRIPTS,
    st.booleans(),
    st.sampled_from([" ", "\t", "  "]),
    st.sampled_from(["\n", "\r\n", " \n\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_files_read_back_however_they_are_saved(read, transcripts, is_trn, gap, end, encoding):
    kaldi = "".join(" ".join([name, *words]) + "\n" for name, words in transcripts.items())
    content = (format_trn(transcripts) if is_trn else kaldi).replace(" ", gap).replace("\n", end)
    assert read(content, encoding=encoding)[0] == transcripts


@given(st.text('ab01.() \t\n{}":;', max_size=60))
def test_any_text_is_read_without_a_crash(read, content):
    with contextlib.suppress(InputError):
        assert all(read(content)[0])


def test_a_table_with_more_columns_is_refused(read):
    with pytest.raises(InputError, match="text:1: has 3 columns"):
        read("u1\tann\thi there\nu2\tbob\tho\n")


@pytest.mark.parametrize(
    ("content", "ids", "expected"),
    [
        (";; a comment\nhi (uh) there(s_1)\nho (s_2 -1234)", [], {"s_1": "hi (uh) there", "s_2": "ho"}),
        ("u1 hi (laughs)\nu2 the(2)\nu3 ho", [], {"u1": "hi (laughs)", "u2": "the(2)", "u3": "ho"}),
        ("my take\thi\nb\tho\nno words\t\n", [], {"my take": "hi", "b": "ho", "no words": ""}),
        ("a\thi\nno words\t\n", ["a", "no words"], {"a": "hi", "no words": ""}),
        ("my take hi there\n", ["my take"], {"my take": "hi there"}),
        ("u1\thi\nu2 ho\thum\nu3 ha\nu4 he", [], {"u1": "hi", "u2": "ho hum", "u3": "ha", "u4": "he"}),
        ("u A 0.5 0.1 b 0.9\nu A 0.1 0.1 a\nu B 0.2 0.1 c", [], {"u-A": "a b", "u-B": "c"}),
        ('"u1"\t"a ""b"""\n"u2"\t""', [], {"u1": 'a "b"', "u2": ""}),
        ("u1 1 2 3 4\nu2 5 6 7 8", [], {"u1": "1 2 3 4", "u2": "5 6 7 8"}),
    ],
)
def test_where_ids_end(read, content, ids, expected):
    assert read(content, *ids)[0] == {name: text.split() for name, text in expected.items()}


def test_faulty_lines_are_named_and_the_rest_is_read(read):
    texts, found = read("a (s_1)\nno id\nb (s_1)\nc (s_2)\n")
    assert texts == {"s_1": ["a"], "s_2": ["c"]}
    assert [problem.line for problem in found.problems] == [2, 3]


def test_lines_without_ids_get_a_note(read):
    assert "'the', is taken for its id" in read("the cat sat\n")[1].notes[0]


def test_slashes_and_at_signs_are_marks_only_inside_braces():
    parsed = parse_alternations("and/or @ {a@b/@}", "here", str.split)
    assert parsed == ["and/or", "@", Mark.OPEN, "a@b", Mark.OR, Mark.NOTHING, Mark.CLOSE]


@given(st.lists(st.sampled_from(["{", "}", "/", "@", "a", "{ a / b }", "{ a /", "@ }"]), max_size=8))
def test_whatever_parses_can_be_aligned(pieces):
    with contextlib.suppress(InputError):
        pairs = align_tokens(parse_alternations(" ".join(pieces), "here", str.split), ["a", "b"])
        assert [heard for _, heard in pairs if heard] == ["a", "b"]
        assert all(said in (None, *"{}/@ab") for said, _ in pairs)
