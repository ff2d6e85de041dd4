import contextlib
import random
import socket
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

from asrhybrid.corpora import Utterance, check_recording
from asrhybrid.formats.audio.reading import audio_notes, read_audio, read_audio_blocks, read_audio_header
from asrhybrid.runtime.errors import InputError

RATE = 48_000
# A codec for each suffix, and how late the sound may be: a container that records no encoder delay plays it.
CODECS = {
    "m4a": ("aac", 0),
    "mp4": ("aac", 0),
    "3gp": ("aac", 0),
    "mov": ("pcm_s16le", 0),
    "webm": ("libopus", 0),
    "mkv": ("flac", 0),
    "caf": ("alac", 0),
    "aac": ("aac", 0.022),
    "avi": ("mp3", 0.024),
    "mpg": ("mp2", 0.011),
    "mts": ("ac3", 0.006),
    "wma": ("wmav2", 0.043),
}


def click(seconds=3.0, at=1.0, channels=1):
    """[channels, samples] of faint noise, with a click in the last channel."""
    samples = np.random.default_rng(0).normal(0, 0.01, (channels, round(seconds * RATE))).astype(np.float32)
    samples[-1, round(at * RATE) :][:3] = 0.9
    return samples


def click_time(path, channel=0):
    audio = read_audio(path)
    return audio.samples[:, channel].argmax() / audio.rate


def encode(path, codec, *tracks, stamp=lambda seconds: seconds, video_from=None, title="", **options):
    with av.open(str(path), "w", options=options) as container:
        container.metadata.update({"title": title} if title else {})
        if video_from is not None:
            video = container.add_stream("mpeg4", rate=25, width=32, height=32)
        layouts = [{1: "mono", 2: "stereo", 8: "7.1"}[len(track)] for track in tracks]
        streams = [container.add_stream(codec, rate=RATE, layout=layout, bit_rate=64_000) for layout in layouts]
        for number in range(0 if video_from is None else 25):
            picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
            picture.pts = round(25 * video_from) + number
            container.mux(video.encode(picture))
        for stream, layout, track in zip(streams, layouts, tracks, strict=True):
            packets = []
            for start in range(0, track.shape[1], 960):
                frame = av.AudioFrame.from_ndarray(track[:, start : start + 960].T.reshape(1, -1).copy(), "flt", layout)
                frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), start
                packets += stream.encode(frame)
            for packet in packets + stream.encode(None):
                packet.pts = packet.dts = round(stamp(packet.pts * packet.time_base) / packet.time_base)
                container.mux(packet)
    return path


@pytest.mark.parametrize("suffix", CODECS)
def test_a_click_keeps_its_time_and_a_cut_is_noticed(tmp_path, suffix):
    codec, delay = CODECS[suffix]
    path = encode(tmp_path / f"a.{suffix}", codec, click(), movflags="faststart")
    assert click_time(path) == pytest.approx(1 + delay, abs=0.002)
    assert read_audio(path).seconds == pytest.approx(3, abs=0.08 if delay else 0.001)
    whole = path.read_bytes()
    for share in (0.31, 0.62, 0.93):
        path.write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises(InputError, match=f"a.{suffix}: .*cut short"):
            read_audio(path)


@pytest.mark.parametrize("channels", [2, 8])
def test_lossless_channels_come_back_exactly_and_in_blocks(tmp_path, channels):
    samples = click(12, channels=channels)
    path = encode(tmp_path / "a.mkv", "pcm_f32le", samples)
    blocks = list(read_audio_blocks(path))
    assert (read_audio_header(path), len(blocks)) == ((RATE, channels), 3)
    np.testing.assert_array_equal(np.concatenate(blocks), samples.T)


@pytest.mark.parametrize(
    ("suffix", "codec", "clock"), [("mov", "pcm_s16le", 0), ("mkv", "flac", 0), ("mts", "ac3", 90)]
)
def test_sound_that_starts_after_the_picture_keeps_the_players_time(tmp_path, suffix, codec, clock):
    path = encode(tmp_path / f"a.{suffix}", codec, click(), stamp=lambda time: time + clock + 0.4, video_from=clock)
    assert click_time(path) == pytest.approx(1.4, abs=0.002)


def test_a_pause_is_silence_and_jitter_is_not(tmp_path):
    paused = encode(tmp_path / "a.mkv", "pcm_f32le", click(), stamp=lambda time: time + 2 * (time > 0.5))
    assert click_time(paused) == pytest.approx(3, abs=0.002)
    shaky = encode(tmp_path / "b.mkv", "pcm_f32le", click(), stamp=lambda time: time + 0.015 * (50 * time % 2))
    np.testing.assert_array_equal(read_audio(shaky).samples, click().T)


def test_a_browsers_recording_states_no_length_but_a_cut_or_a_hole_is_noticed(tmp_path):
    path = encode(tmp_path / "a.webm", "libopus", click(), live="1", cluster_time_limit="500")
    whole = path.read_bytes()
    assert read_audio(path).seconds == pytest.approx(3, abs=0.02)
    for damaged in (whole[:-50], whole[:9000] + bytes(1000) + whole[10_000:], whole + whole):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            read_audio(path)


def test_an_opus_file_that_libsndfile_refuses_is_read(tmp_path):
    path = encode(tmp_path / "a.opus", "libopus", click(0.77, at=0.5), stamp=lambda time: time + 0.008 * (time > 0.3))
    with pytest.raises(soundfile.LibsndfileError):
        soundfile.read(path)
    assert click_time(path) == pytest.approx(0.5, abs=0.01)


def test_amr_is_read(tmp_path):
    """FFmpeg's wheels cannot encode it. A frame of 12.2 kbit/s has 32 bytes, and lasts 20 ms."""
    (tmp_path / "a.amr").write_bytes(b"#!AMR\n" + 50 * (b"\x3c" + random.Random(0).randbytes(31)))
    audio = read_audio(tmp_path / "a.amr")
    assert (audio.rate, audio.seconds) == (8000, 1)


def test_content_decides_the_reader(tmp_path):
    assert click_time(encode(tmp_path / "a.m4a", "aac", click()).rename(tmp_path / "a.mp3")) == pytest.approx(1, 1e-3)


@pytest.mark.parametrize("suffix", ["m4a", "webm"])
def test_tags_need_not_be_utf_8(tmp_path, suffix):
    path = encode(tmp_path / f"a.{suffix}", CODECS[suffix][0], click(), title="Cancion", write_crc32="0")
    assert b"Cancion" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"Cancion", "Canción".encode("cp1252")))
    assert click_time(path) == pytest.approx(1, abs=0.002)


def test_a_video_without_sound_is_a_fault(tmp_path):
    with pytest.raises(InputError, match=r"a\.mp4: has no sound track"):
        read_audio(encode(tmp_path / "a.mp4", None, video_from=0))


@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "aac"), ("ogg", "libopus")])
def test_further_tracks_get_a_note(tmp_path, suffix, codec):
    path = encode(tmp_path / f"a.{suffix}", codec, click(), click(at=2))
    _, usable, problems, _ = checked = check_recording([Utterance("a", "ann", path)])
    assert (len(usable), problems, click_time(path)) == (1, [], pytest.approx(1, abs=0.002))
    assert "has 2 tracks, and only sound track 1 is read" in checked.notes[0]
    assert not audio_notes(encode(path, codec, click()))


@pytest.mark.parametrize("suffix", ["mp4", "m3u8"])
@pytest.mark.parametrize(
    "playlist",
    ["ffconcat version 1.0\nfile {}\n", "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{}\n#EXT-X-ENDLIST\n"],
    ids=["concat", "hls"],
)
def test_a_playlist_opens_nothing_else(tmp_path, monkeypatch, suffix, playlist):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / "b.ts", "ac3", click())
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        for target in ("b.ts", f"http://127.0.0.1:{server.getsockname()[1]}/b.ts"):
            (tmp_path / f"a.{suffix}").write_text(playlist.format(target))
            with pytest.raises(InputError, match="not audio"):
                read_audio(tmp_path / f"a.{suffix}")
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("suffix", CODECS)
def test_damage_gives_audio_or_a_message(tmp_path, suffix):
    path = encode(tmp_path / f"a.{suffix}", CODECS[suffix][0], click(0.3, at=0.1), movflags="faststart")
    whole, chance = path.read_bytes(), random.Random(0)
    for _ in range(40):
        damaged = bytearray(whole)
        damaged[chance.randrange(chance.choice([900, len(whole)]))] = chance.randrange(256)
        path.write_bytes(damaged)
        with contextlib.suppress(InputError):
            assert all(np.isfinite(block).all() for block in read_audio_blocks(path))
