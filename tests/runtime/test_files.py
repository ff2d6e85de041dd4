import pytest

from asrhybrid.runtime.files import folder_written_atomically, write_atomically


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    write_atomically(tmp_path / "a", "old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space") as raised:
        write_atomically(tmp_path / "a", "new")
    assert raised.value.filename == str(tmp_path / "a")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    def fill(name, fail=False):
        with folder_written_atomically(tmp_path / "model") as new:
            (new / name).touch()
            if fail:
                raise KeyboardInterrupt

    fill("first")
    with pytest.raises(KeyboardInterrupt):
        fill("second", fail=True)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["first", "model"]
    fill("third")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["model", "third"]
