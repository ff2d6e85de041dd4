from pathlib import Path

import pytest

from asrhybrid.formats.folders import find_files, is_audio_file, kinds_of_files
from asrhybrid.runtime.errors import InputError


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def found(folder):
    return [path.relative_to(folder).as_posix() for path in find_files(folder) if is_audio_file(path)]


def test_recordings_are_sorted_and_stray_files_skipped(tmp_path):
    touch(tmp_path, "b/2.FLAC", "b/1.Wav", "a.sph", "a.txt", "b/._1.Wav", ".DS_Store", "__MACOSX/b/1.wav")
    assert found(tmp_path) == ["a.sph", "b/1.Wav", "b/2.FLAC"]


def test_links_are_followed_once_and_never_upwards(tmp_path):
    touch(tmp_path, "corpus/z/1.wav", "elsewhere/2.wav", "unrelated/3.wav")
    corpus = tmp_path / "corpus"
    links = {"alias": "z", "more": "../elsewhere", "z/loop": "..", "up": "..", "self": "self", "lost.wav": "gone"}
    for name, target in links.items():
        (corpus / name).symlink_to(target)
    assert found(corpus) == ["lost.wav", "more/2.wav", "z/1.wav"]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: cannot be listed"):
        find_files(tmp_path / "absent")


def test_recordings_of_phones_and_cameras_are_found(tmp_path):
    names = sorted(f"a.{suffix}" for suffix in ("3gp", "amr", "aac", "wma", "mkv", "MTS", "caf", "w64", "m4a", "MOV"))
    touch(tmp_path, *names, "a.jpg")
    assert found(tmp_path) == names


def test_files_are_counted_by_suffix():
    assert kinds_of_files(map(Path, ["a.eaf", "a.MP4", "b.mp4", "text"])) == "2 .mp4, 1 .eaf, 1 without a suffix"
    assert kinds_of_files(Path(f"a.{number}") for number in range(11)).endswith("1 .7, 3 of other kinds")
