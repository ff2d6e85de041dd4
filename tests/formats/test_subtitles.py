import contextlib
import tempfile
from itertools import accumulate
from pathlib import Path

import pysubs2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.subtitles import Cue, format_srt, format_vtt, read_subtitles
from asrhybrid.runtime.errors import InputError

SRT = """1
00:00:01,000 --> 00:00:02,500 X1:40 X2:600
{\\an8}<i>Año</i> <unk>
<font color="red">R&eg</font>

2
01:00:03,000 --> 01:00:04,000
137
"""
VTT = """WEBVTT - a talk
Kind: captions

STYLE
::cue { color: red }

NOTE
not speech

first
00:01.000 --> 00:02.500 align:start
<v.loud Ann Lee>Tom &amp; <00:01.500><c.x>Jerry</c></v>

00:03.000 --> 00:04.000
<ruby>東<rt>ひがし</rt></ruby>
NOTE that
"""


def read(text, encoding="utf-8"):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.srt").write_bytes(text.encode(encoding))
        return [(t.name, e.label, e.start, e.end) for t in read_subtitles(Path(folder, "a.srt")) for e in t.entries]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("old", "new"), [("\n", "\r\n"), ("\n", "\n\n"), ("\n\n", "\n"), (",", ".")])
def test_subrip_as_people_save_it(encoding, old, new):
    assert read(SRT.replace(old, new), encoding) == [("", "Año <unk>\nR&eg", 1, 2.5), ("", "137", 3603, 3604)]


def test_webvtt_has_voices_and_blocks_that_are_not_speech():
    assert read(VTT) == [("Ann Lee", "Tom & Jerry", 1, 2.5), ("", "東\nNOTE that", 3, 4)]


def test_rolling_captions_say_each_line_once():
    cues = ["a<00:00:00.500><c> b</c>", "a b", "a b\nc<00:00:02.500><c> d</c>"]
    text = "WEBVTT\n\n" + "".join(f"00:0{i}.000 --> 00:0{i + 1}.000\n{cue}\n\n" for i, cue in enumerate(cues))
    assert [label for _, label, _, _ in read(text)] == ["a b", "", "c d"]


def timed(*cues):
    """Subtitles that touch, and last a second each. One that starts with `!` is shown for a moment."""
    times = list(accumulate((10 if cue.startswith("!") else 1000 for cue in cues), initial=0))
    stamps = [f"00:{time // 1000:02}.{time % 1000:03}" for time in times]
    rows = zip(stamps, stamps[1:], cues, strict=False)
    return "WEBVTT\n\n" + "".join(f"{start} --> {end}\n{cue.lstrip('!')}\n\n" for start, end, cue in rows)


@pytest.mark.parametrize(
    ("cues", "said"),
    [
        (["<b>go</b> on", "go on", "go <b>on</b>", "<b>go</b> on", "go <b>on</b>"], ["go on", "go on"]),
        (["<c.lit>a</c> b c", "<c.lit>a b</c> c", "<c.lit>a b c</c>", "d"], ["a b c", "d"]),
        (["a b", "a b\nc d", "a b\nc d\ne", "c d\ne\nf"], ["a b", "c d", "e", "f"]),
        (["a b", "!a b", "a b\na b", "a b\na b", "!a b", "a b\nc"], ["a b", "a b", "a b", "c"]),
        (["we", "we go", "we go home", "now"], ["we", "go", "home", "now"]),
        (["<c.x>a</c><c> b c</c>", "<c>a </c><c.x>b</c><c> c</c>", "<c>a b </c><c.x>c</c>"], ["a b c"]),
        (["a b c", "b c d", "c\nd e f"], ["a b c", "d", "e f"]),
        (["a b", "b c", "c d"], None),
        (["go on", "go on", "go on"], None),
        (["go on", "<i>go on</i>", "go <i>on</i>"], ["go on"] * 3),
        (["a\nb", "b\nc", "d", "e"], None),
        (["no", "!no", "not"], ["no", "no", "not"]),
        (["<v A><c>yes</c>", "<v A><c>yes</c>"], ["yes", "yes"]),
        (["go <00:00.500><c>on</c>", "go <00:01.500><c>on</c>"], ["go on"] * 2),
    ],
)
def test_what_is_shown_again_is_read_once_and_what_is_said_again_stays(cues, said):
    assert [label for _, label, _, _ in read(timed(*cues)) if label] == (said or cues)


def test_a_line_of_karaoke_lasts_as_long_as_all_its_cues():
    assert read(timed("<u>go</u> on", "go <u>on</u>")) == [("", "go on", 0, 2)]


def test_in_webvtt_only_an_arrow_makes_times():
    slip = "00:01.000 - 00:02.000"
    text = f"WEBVTT\n{slip}\n\nNOTE cut\n{slip}\n\n{slip}\n00:03.000 --> 00:04.000\n1:02.5 - 1:04.1\n"
    assert read(text) == [("", "1:02.5 - 1:04.1", 3, 4)]
    with pytest.raises(InputError, match=":11: has '00:01"):
        read(f"{text}\n{slip}\nlost")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("03,000 -->", "03,000 ->", ":7: has '01:00:03"),
        ("03,000 -->", "03,000 \u2013>", ":7: has '01:00:03"),
        ("01:00:04", "01:00:64", ":7: has '01:00:03"),
        ("01:00:03,000 --> 01:00:04,000\n", "", ":6: subtitle 2 has no times"),
        ("1\n00", "My film\n1\n00", ":1: has text before"),
    ],
)
def test_a_slip_in_the_times_is_never_taken_for_words(old, new, message):
    with pytest.raises(InputError, match=message):
        read(SRT.replace(old, new))


@pytest.mark.parametrize("write", [format_srt, format_vtt])
def test_another_library_reads_ours(write):
    subtitles = pysubs2.SSAFile.from_string(
        write([Cue(Segment("año\nb", 0.1, 3661.25)), Cue(Segment("c", 3662, 3663))])
    )
    assert [(cue.start, cue.end, cue.plaintext) for cue in subtitles] == [
        (100, 3661250, "año\nb"),
        (3662e3, 3663e3, "c"),
    ]


MARKUP = ["a", "7", " ", "<", ">", "<i>", "<v A>", "&", "amp;", "-->", "0:01", "{\\", "}", "\\N", "NOTE", "<rt>"]


@pytest.mark.parametrize("write", [format_srt, format_vtt])
@given(st.lists(st.lists(st.sampled_from(MARKUP), max_size=8).map("".join).map(str.strip).filter(bool), max_size=4))
def test_text_that_looks_like_markup_stays_text(write, labels):
    cues = [Cue(Segment(label, 2 * index, 2 * index + 1)) for index, label in enumerate(labels)]
    assert read(write(cues)) == [("", cue.label, cue.start, cue.end) for cue, _ in cues]


@given(st.sampled_from([SRT, VTT]), st.integers(0, 200), st.integers(0, 30), st.text("\n:->0<", max_size=4))
def test_a_damaged_file_is_read_or_explained(text, place, length, instead):
    with contextlib.suppress(InputError):
        read(text[:place] + instead + text[place + length :])
