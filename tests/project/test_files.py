"""Recordings and models on their way in, and sound on its way out."""

import io
import time
import zipfile

import numpy as np
import pytest
import soundfile

from asrhybrid.formats.folders import find_files
from asrhybrid.project import models, uploads
from asrhybrid.recognizer import model_folder
from asrhybrid.recognizer.cutting import cut_into_phrases
from asrhybrid.runtime.errors import InputError
from tests.project.conftest import hum
from tests.web.conftest import spoken_digits


def listed(project):
    while any("pending" in each for each in project.catalogue.listing()):
        time.sleep(0.05)
    return {each["name"]: each for each in project.catalogue.listing()}


def test_the_listing_names_faults_and_follows_the_files(project, folder, tmp_path):
    (folder / "empty.mp3").touch()
    (folder / "link.wav").symlink_to(hum(tmp_path / "elsewhere.wav"))
    hum(folder / "asrhybrid-models" / "1" / "stray.wav")
    faults = {name: [fault["cause"] for fault in each["faults"]] for name, each in listed(project).items()}
    assert faults == {"a.wav": [], "empty.mp3": ["is empty"], "link.wav": ["leads out of the project's folder"]}
    with pytest.raises(InputError, match="leads out"):
        project.playback.clip(project.catalogue.get("link.wav").audio, 0, 100)
    (folder / "a.txt").write_text("words")
    deadline = time.monotonic() + 30
    while listed(project)["a.wav"]["checked"] != 10:
        assert time.monotonic() < deadline


@pytest.mark.parametrize(
    ("suffix", "rate", "signs"), [("flac", 44100, [1]), ("wav", 8000, [1, -1]), ("ogg", 48000, [0, 1])]
)
def test_a_clip_has_the_sound_of_its_times_whatever_the_format(project, folder, suffix, rate, signs):
    time = np.arange(9 * rate) / rate
    tone = 0.5 * np.sin(2 * np.pi * 440 * time) * (time >= 7.25)
    soundfile.write(audio := folder / f"tone.{suffix}", np.outer(tone, signs), rate)
    samples, clip_rate = soundfile.read(io.BytesIO(project.playback.clip(audio, 7000, 8000)))
    assert len(samples) == clip_rate
    assert np.argmax(np.abs(samples) > 0.1) / clip_rate == pytest.approx(0.25, abs=0.003)
    assert np.abs(np.fft.rfft(samples)).argmax() == 440
    peaks = np.frombuffer(project.playback.peaks(audio), np.uint8)
    assert np.argmax(peaks > 100) / project.playback.prepare(audio)["rate"] == pytest.approx(7.25, abs=0.01)


@pytest.mark.parametrize(
    "name", ["../b.wav", "/b.wav", ".asrhybrid/b.wav", "asrhybrid-models/b.wav", "NUL.wav", "b.exe", "A.flac"]
)
def test_an_upload_goes_neither_out_of_the_folder_nor_over_a_recording(project, folder, tmp_path, name):
    received = hum(tmp_path / "received" / "upload.wav", 1)
    with pytest.raises(InputError):
        project.add_file(received, name)
    assert find_files(tmp_path) == [folder / "a.wav", received]


def test_the_same_file_can_be_added_twice_and_a_removed_one_is_kept(project, folder, tmp_path):
    assert project.add_file(hum(tmp_path / "copy.wav"), "a.wav") == {"name": "a.wav"}
    (folder / "a.txt").write_text("words")
    place = folder / project.remove("a.wav")
    assert (sorted(path.name for path in place.iterdir()), listed(project)) == (["a.txt", "a.wav"], {})


def test_only_a_models_own_files_are_unpacked_and_within_the_limit(project, tmp_path, monkeypatch):
    with zipfile.ZipFile(file := tmp_path / "model.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("run/model/model.json", "run/model/weights.safetensors", "run/model/code.py", "../README.md"):
            archive.writestr(name, "0" * 1000)
    models.unpack(project.folder, file, "model.zip", tmp_path / "out" / "model")
    assert [path.name for path in find_files(tmp_path / "out")] == ["model.json", "weights.safetensors"]
    monkeypatch.setitem(uploads.MOST_BYTES, "model", 1500)
    with pytest.raises(InputError, match="unpacks to more"):
        models.unpack(project.folder, file, "model.zip", tmp_path / "large")


def test_a_model_travels_with_every_file_that_it_is_saved_as(project, tmp_path):
    names = {model_folder.DESCRIPTION, model_folder.WEIGHTS, model_folder.ENCODER, model_folder.README}
    for name in names:
        (tmp_path / name).write_text(name)
    models.pack(tmp_path, tmp_path / "sent.zip")
    models.unpack(project.folder, tmp_path / "sent.zip", "sent.zip", tmp_path / "received")
    assert {path.read_text() for path in (tmp_path / "received").iterdir()} == names


def test_models_share_one_copy_of_the_same_encoder(project, folder):
    for encoder in ("one", "two", "one"):
        (model := folder / "run" / "model").mkdir(parents=True)
        (model / model_folder.ENCODER).write_text(encoder)
        project.models.add(model.parent, {})
    files = sorted(folder.glob("asrhybrid-models/*/model/*"))
    assert [(file.read_text(), file.stat().st_nlink) for file in files] == [("one", 2), ("two", 1), ("one", 2)]


def test_speech_without_pauses_is_cut_into_phrases_of_a_length_to_type(tmp_path):
    said = spoken_digits(tmp_path / "hurried.wav", count=20, pause=0)
    phrases = cut_into_phrases(tmp_path / "hurried.wav")
    assert said[-1].end > 24
    assert max(phrase.end - phrase.start for phrase in phrases) < 12.5
    assert sum(phrase.end - phrase.start for phrase in phrases) > 0.75 * said[-1].end
