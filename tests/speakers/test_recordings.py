from types import SimpleNamespace

from asrhybrid import InputError
from asrhybrid.corpora import Reading
from asrhybrid.speakers import recordings
from asrhybrid.tasks.drafting import Drafter


def groups(paths, adapt):
    inputs = [Recording(path) for path in paths]
    outcome = SimpleNamespace(notes=[])
    drafter = Drafter(None, inputs, Reading(), adapt, None, None, outcome, False)
    return [[paths.index(each.audio) for each in group] for group in drafter.groups], outcome.notes


class Recording:
    def __init__(self, audio):
        self.audio = audio


def test_only_one_voices_recordings_in_a_folder_are_pooled(shared, tmp_path, monkeypatch):
    speakers = sorted((shared / "corpora/librispeech/test-clean").iterdir())[:2]
    paths = [tmp_path / f"{name}.opus" for name in "abcde"]
    for number, path in enumerate(paths[:4]):
        path.write_bytes(sorted(speakers[number % 2].rglob("*.opus"))[number].read_bytes())
    paths[4].write_text("no audio")
    assert groups(paths, "folder") == ([[0, 2], [1, 3], [4]], [])
    assert groups(paths, "speaker") == ([[0, 1, 2, 3, 4]], [])

    def offline(*_):
        raise InputError("system", None, "no network", "Try again.")

    monkeypatch.setattr(recordings, "embed", offline)
    found, [note] = groups(paths, "folder")
    assert (found, "--adapt speaker" in note) == ([[0], [1], [2], [3], [4]], True)
