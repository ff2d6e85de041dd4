import bz2
import gzip
import lzma

import pytest

from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import InputError


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"), [("utf-8", ""), ("utf-8", "\ufeff"), ("utf-16-le", "\ufeff"), ("utf-16-be", "\ufeff")]
)
def test_lines_are_the_same_however_they_were_saved(tmp_path, encoding, mark, newline):
    path = tmp_path / "a.txt"
    path.write_bytes((mark + newline.join(["one ", "", " \t", "\tdéjà 語", "last", "\x1a"])).encode(encoding))
    assert list(read_lines(path)) == [(1, "one"), (4, "déjà 語"), (5, "last")]


@pytest.mark.parametrize(
    ("content", "kind", "line"),
    [
        pytest.param("one\ndéjà\n".encode("cp1252"), "malformed", 2, id="code page"),
        pytest.param(b"\x00\x00\x01\x02" * 9, "malformed", 1, id="binary"),
        pytest.param(b"one\ntwo\0 three", "malformed", 2, id="stray zero"),
        pytest.param(b"\x1b[32mone", "malformed", 1, id="colour"),
        pytest.param("one two".encode("utf-16-le"), "malformed", 1, id="UTF-16 without a mark"),
        pytest.param("один".encode("utf-16-be"), "malformed", 1, id="UTF-16 without a mark or a zero"),
        pytest.param("one".encode("utf-16")[:-1], "damaged", None, id="cut"),
        pytest.param(b"one\n" + b"a" * 1_000_001, "limit", 2, id="long"),
    ],
)
def test_other_content_is_refused(tmp_path, content, kind, line):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError) as refusal:
        list(read_lines(tmp_path / "a.txt"))
    assert [(f.kind, f.file, f.line) for f in refusal.value.faults] == [(kind, tmp_path / "a.txt", line)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress, bz2.compress])
def test_size_is_limited_after_unpacking(tmp_path, pack):
    (tmp_path / "a.txt").write_bytes(pack(b"four\n" * 1000))
    assert len(list(read_lines(tmp_path / "a.txt", most_bytes=5000))) == 1000
    with pytest.raises(InputError, match="is larger"):
        list(read_lines(tmp_path / "a.txt", most_bytes=4999))
