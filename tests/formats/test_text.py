import bz2
import gzip
import lzma

import pytest

from asrhybrid.formats import read_lines
from asrhybrid.runtime.errors import InputError


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_lines_are_the_same_however_they_were_saved(tmp_path, encoding, mark, newline):
    path = tmp_path / "a.txt"
    path.write_bytes((mark + newline.join(["one ", "", " \t", "\tdéjà 語", "last", "\x1a"])).encode(encoding))
    assert list(read_lines(path)) == [(1, "one"), (4, "déjà 語"), (5, "last")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("one\ndéjà\n".encode("cp1252"), "a.txt:2: is neither UTF-8"),
        (b"\x00\x00\x01\x02" * 9, "a.txt:1: is neither UTF-8"),
        (b"one\ntwo\0 three", "a.txt:2: is neither UTF-8"),
        (b"\x1b[32mone", "a.txt:1: is neither UTF-8"),
        ("one".encode("utf-16")[:-1], "a.txt: is damaged UTF-16"),
        (b"one\n" + b"a" * 1_000_001, "a.txt:2: is longer than 1,000,000"),
    ],
    ids=["code page", "binary", "stray zero", "colour", "cut", "long"],
)
def test_other_content_is_refused(tmp_path, content, message):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        list(read_lines(tmp_path / "a.txt"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress, bz2.compress])
def test_size_is_limited_after_unpacking(tmp_path, pack):
    (tmp_path / "a.txt").write_bytes(pack(b"four\n" * 1000))
    assert len(list(read_lines(tmp_path / "a.txt", most_bytes=5000))) == 1000
    with pytest.raises(InputError, match="is larger"):
        list(read_lines(tmp_path / "a.txt", most_bytes=4999))
