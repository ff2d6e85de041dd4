import contextlib
import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import Segment, format_textgrid
from asrhybrid.formats.annotations.textgrid import read_textgrid
from asrhybrid.formats.lists.entries import file_of_command
from asrhybrid.formats.lists.kaldi_data import read_kaldi_data
from asrhybrid.formats.lists.lhotse import read_lhotse
from asrhybrid.formats.lists.table import read_table
from asrhybrid.runtime.errors import InputError

RECORDING = {"id": "r", "duration": 9, "sources": [{"type": "file", "channels": [0, 1], "source": "a.wav"}]}
SUPERVISION = {"id": "u", "recording_id": "r", "start": 1, "duration": 2, "channel": 1, "text": "Hi", "speaker": "ann"}
CUT = {"id": "c", "start": 3, "recording": RECORDING, "supervisions": [SUPERVISION]}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("lists")


def read(reader, path, content):
    path.write_bytes(content.encode())
    problems = []
    return reader(path, problems), problems


@pytest.mark.parametrize(
    ("name", "counts", "seconds"),
    [
        ("an4_plain", (3, 2, 6), 0),
        ("mini_librispeech", (38, 38, 790), 299.01),
        ("mini_librispeech2", (3, 3, 105), 36.55),
    ],
)
def test_public_kaldi_folders_have_their_known_counts(shared, name, counts, seconds):
    problems = []
    entries = read_kaldi_data(shared / "formats/kaldi-data" / name / "wav.scp", problems)
    assert (len(entries), len({e.speaker for e in entries}), sum(len(e.text.split()) for e in entries)) == counts
    assert (sum((e.end or 0) - e.start for e in entries), problems) == (pytest.approx(seconds, abs=0.01), [])


@pytest.mark.parametrize(
    ("command", "channel"),
    [
        ("/kaldi/tools/sph2pipe -f wav -p -c 2 'my a.x' |", 1),
        ("flac -c -d -s 'my a.x' |", None),
        ('sox -t flac "my a.x" -r 16k -b16 -c 1 -t wav - remix 1|', 0),
        ("ffmpeg -v 8 -i 'my a.x' -ar 16000 -f wav - |", None),
        ("ffmpeg -threads 1 -i 'my a.x' -ar 16000 -map_channel 0.0.1  -f wav -threads 1 pipe:1 |", 1),
        ("ffmpeg -i 'my a.x' -af 'pan=mono|c0=c2' -f wav - 2>/dev/null |", 2),
        ("sph2pipe 'my a.x' -f wav -c 2 -p | ffmpeg -threads 1 -i pipe:0 -ar 8000 -f wav -threads 1 pipe:1 |", 1),
        ("cat 'my a.x' | /usr/bin/sox -t wav - -c 1 -b 16 -t wav - rate 16000 |", None),
        ("flac -cds 'my a.x' | sox -t wav - -t wav - remix 2 rate -v 8k | sox --vol 0.4 -t wav - -t wav - |", 1),
        ("sph2pipe -c 2 'my a.x' | sox - -t wav - remix 1 |", 1),
        ("sox 'my a.x' -c 1 -t wav - | sox - -t wav - remix 1 |", None),
    ],
)
def test_a_command_that_only_decodes_gives_its_file(command, channel):
    assert file_of_command(command) == ("my a.x", channel)


@pytest.mark.parametrize(
    "command",
    [
        *("sox a.wav -t wav - speed 0.9 |", "sph2pipe -t 1:2 a.sph |", "cat a.wav | rev |", "play a.wav |"),
        *("cat 'a |", "|", "cat a.wav || cat b.wav |", "cat a.wav | cat b.wav |", "cat a.wav | sox - - trim 1 |"),
        *("ffmpeg -i a -map_channel 0.0.0 -map_channel 0.0.1 - |", "ffmpeg -i a -af atempo=2 - |", "cat - |"),
        *("sph2pipe -c 1 a.sph | sox - - remix 2 |", "sox a.wav - remix 2 1 |", "cat $(ls) |"),
    ],
)
def test_other_commands_are_explained(command):
    with pytest.raises(InputError, match="never run"):
        file_of_command(command)


@given(
    st.lists(st.text('aé ,;|"\n', max_size=8), min_size=1, max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_tables_read_as_the_csv_module_wrote_them(scratch, texts, delimiter, encoding, quoting):
    with open(scratch / "t.csv", "w", encoding=encoding, newline="") as file:
        rows = [["My corpus"], [], ["", "Text", "File name"], *(["", text, "a.wav"] for text in texts), ["", "", ""]]
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(rows)
    problems = []
    entries = read_table(scratch / "t.csv", problems)
    assert ([(e.audio, e.text.split()) for e in entries], problems) == ([("a.wav", t.split()) for t in texts], [])


@given(st.lists(st.text('a ,"', min_size=1, max_size=6), min_size=1, max_size=5))
def test_quotation_marks_in_common_voice_never_join_rows(scratch, texts):
    rows = "".join(f"{n}.mp3\t{text}\t2\n" for n, text in enumerate(texts))
    entries, _ = read(read_table, scratch / "t.tsv", f"path\tsentence\tup_votes\n{rows}")
    assert [(e.audio, e.text.count("a")) for e in entries] == [(f"{n}.mp3", t.count("a")) for n, t in enumerate(texts)]


@pytest.mark.parametrize(
    "table",
    [
        "file;text;Start (s);End (s)\na;hi;61,5;62,250",
        "file,text,onset_ms,offset_ms\na,hi,61500,62250",
        "file,text,offset,duration\na, hi, 1:01.5, .75",
        "file\ttext\tbegin time\tend time\na\thi\t00:01:01.500\t0:01:02,250",
    ],
)
def test_times_are_read_as_people_write_them(scratch, table):
    (entry,), _ = read(read_table, scratch / "t.csv", table)
    assert (entry.start, entry.end) == (61.5, 62.25)


@given(st.lists(st.sampled_from(["cat", "sox", "ffmpeg", "-i", "-", "|", "'", "a", "remix", "2", "rate", "-af"])))
def test_any_command_gives_one_of_its_words_or_a_message(words):
    with contextlib.suppress(InputError):
        assert file_of_command(" ".join(words) + " |")[0] in " ".join(words)


@pytest.mark.parametrize(
    ("table", "faults"),
    [
        ("file,start,end,text\na,1,,x\na,3,4,x\na,,9,x\na,,,x\nb,,,x\nc,2,,x", [2, 4, 5, 7]),
        ("file,text,offset,duration\na,x,1\na,x,,2\na,x,3,1", [2, 3]),
        ("file,text,start\na,x,1\na,y,3\nb,x,1", [2, 3]),
        ("file,text,duration\na,x,\nb,x,2", []),
    ],
)
def test_a_missing_time_is_not_the_recordings_edge(scratch, table, faults):
    entries, problems = read(read_table, scratch / "t.csv", table)
    assert [problem.line for problem in problems] == faults
    assert len(entries) + len(faults) == table.count("\n")


def test_faulty_rows_are_named_and_the_rest_are_read(scratch):
    table = 'path,start,text\na,0,well, no\nb,"1,234",hi\nc\nd,0,fine'
    entries, problems = read(read_table, scratch / "t.csv", table)
    assert [entry.audio for entry in entries] == ["d"]
    assert [(p.line, p.cause[:8]) for p in problems] == [(2, "has more"), (3, "start is"), (4, "has only")]
    with pytest.raises(InputError, match=r":2: .*not closed"):
        read(read_table, scratch / "t.csv", 'path,text\na.wav,"one\nb.wav,two"')


def test_a_cuts_supervisions_are_timed_from_its_start(scratch):
    (entry,), _ = read(read_lhotse, scratch / "cuts.json", json.dumps([CUT], indent=2))
    assert entry[2:9] == ("a.wav", "Hi", "u", "ann", 4, 6, 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"transforms": [{"name": "Speed"}]}, "changed by Speed"),
        ({"sources": [{"type": "url", "channels": [1], "source": "x"}]}, "of the kind 'url'"),
        ({"sources": []}, "has no channel 1"),
        ({"sources": [{}]}, "'channels' is missing"),
    ],
)
def test_audio_that_lhotse_would_make_is_explained(scratch, change, cause):
    entries, (problem,) = read(read_lhotse, scratch / "cuts.jsonl", json.dumps(CUT | {"recording": RECORDING | change}))
    assert (entries, cause in problem.cause, problem.file.name, problem.line) == ([], True, "cuts.jsonl", 1)


@pytest.mark.parametrize(
    ("reader", "name", "content"),
    [
        (read_table, "t.csv", 'path,text,start,end\na.wav,"hi, you",1.5,0:02\n'),
        (read_lhotse, "cuts.jsonl", json.dumps(CUT)),
        (lambda path, problems: read_kaldi_data(path.with_name("wav.scp"), problems), "segments", "u r 0.5 -1 0\n"),
        (lambda path, _: read_textgrid(path), "a.TextGrid", format_textgrid({"a": [Segment("b", 1, 2)]}, 3)),
    ],
    ids=["table", "lhotse", "kaldi", "textgrid"],
)
@given(data=st.data())
def test_damage_gives_a_result_or_a_message(scratch, reader, name, content, data):
    (scratch / "wav.scp").write_text("r a.wav")
    (scratch / "text").write_text("u hi")
    start = data.draw(st.integers(0, len(content)))
    damaged = (
        content[:start]
        + data.draw(st.text('"\n\t ,:[]{}-.9e', max_size=3))
        + content[start + data.draw(st.integers(0, 9)) :]
    )
    with contextlib.suppress(InputError):
        read(reader, scratch / name, damaged)
