import contextlib
import struct
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.textgrid import read_textgrid
from asrhybrid.runtime.errors import InputError

GRID = (
    b"ooBinaryFile\x08TextGrid"
    + struct.pack(">dd?I", 0, 2, True, 1)
    + b"\x0cIntervalTier\x00\x03Ann"
    + struct.pack(">ddIdd", 0, 2, 1, 0, 2)
    + b"\xff\xff\x00\x02"
    + "ŋ𝄞".encode("utf-16-be")
)


def read(content):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.TextGrid").write_bytes(content)
        return read_textgrid(Path(folder, "a.TextGrid"))


def test_praats_own_binary_file_reads_as_its_text_file(tmp_path):
    praat = pytest.importorskip("parselmouth").praat
    grid = praat.call("Create TextGrid", 0, 3, "Zoë bell", "bell")
    praat.call(grid, "Insert boundary", 1, 1.25)
    praat.call(grid, "Set interval text", 1, 2, 'ŋ "𝄞" é')
    praat.call(grid, "Insert point", 2, 0.5, "H*")
    grid.save_as_binary_file(str(tmp_path / "binary"))
    grid.save_as_text_file(str(tmp_path / "text"))
    binary, text = ([tier[:3] for tier in read_textgrid(tmp_path / name)] for name in ("binary", "text"))
    assert binary == text


def test_a_file_that_is_cut_short_is_refused():
    assert read(GRID)[0].entries == [Segment("ŋ𝄞", 0, 2)]
    with pytest.raises(InputError, match="is a binary TextGrid that is damaged"):
        read(GRID[:-1])


@given(st.integers(21, len(GRID)), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_explained(place, instead):
    with contextlib.suppress(InputError):
        read(GRID[:place] + instead + GRID[place + len(instead) :])
