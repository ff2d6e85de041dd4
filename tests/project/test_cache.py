"""A job keeps its cache in the project's folder, which may have come from somebody else."""

import os
from unittest.mock import patch

import pytest

from asrhybrid.formats.written import Record, Writing
from asrhybrid.runtime import compiling
from asrhybrid.runtime.files import move_cache


@pytest.fixture(autouse=True)
def environment(tmp_path):
    with patch.dict(os.environ, ASRHYBRID_CACHE=str(tmp_path / "user"), NUMBA_CACHE_DIR=""):
        yield


def test_no_compiled_code_is_loaded_from_it(tmp_path, monkeypatch):
    (tmp_path / "read-only").touch()
    monkeypatch.setattr(compiling, "_PACKAGE", tmp_path / "read-only")
    move_cache(tmp_path / "project")
    assert compiling._writable_root.__wrapped__() == tmp_path / "user" / "kernels"


def test_a_job_knows_the_drafts_of_the_commands_and_keeps_its_own_in_the_project(tmp_path):
    Record().add(None, Writing("a.srt", "1", None, unchecked=["of a command"]))
    before = {path: path.read_bytes() for path in tmp_path.glob("user/*/*")}
    move_cache(tmp_path / "project")
    Record().add(None, Writing("b.srt", "2", None, unchecked=["of a job"]))
    assert Record().unchecked(tmp_path / "moved.srt", ["of a command"]) == ["of a command"]
    assert {path: path.read_bytes() for path in tmp_path.glob("user/*/*")} == before != {}
