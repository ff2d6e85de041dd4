import random
import struct
import wave

import numpy as np
import pytest
import soundfile

from asrhybrid.formats.audio.reading import audio_notes, read_audio, stated_seconds
from asrhybrid.runtime.errors import InputError

PCM = np.random.default_rng(0).integers(-8000, 8000, 24_000, dtype=np.int16)
CHUNKED = ["WAV", "RF64", "AIFF", "W64", "AU", "CAF"]
CONTAINERS = [*CHUNKED, "NIST", "FLAC", "OGG", "MP3"]


def written(path, container, samples=PCM, **options):
    soundfile.write(path, samples, 16_000, format=container, **options)
    return path


def shortened_sphere(samples, claimed):
    """One block of first differences in Rice codes, after Robinson's report on shorten."""

    def rice(value, bits):
        return "0" * (value >> bits) + "1" + format(value % 2**bits, f"0{bits}b")

    kind_channels_block_order_means_skip = (5, 1, len(samples), 0, 0, 0)
    bits = "".join(rice(10, 2) + rice(value, 10) for value in kind_channels_block_order_means_skip)
    bits += rice(1, 2) + rice(11, 3)
    bits += "".join(rice(2 * step if step >= 0 else -2 * step - 1, 12) for step in np.diff(samples, prepend=0).tolist())
    bits += rice(4, 2)
    bits += "0" * (-len(bits) % 32)
    header = (
        f"NIST_1A\n   1024\nchannel_count -i 1\nsample_count -i {claimed}\nsample_rate -i 16000\nsample_n_bytes -i 2\n"
        "sample_byte_format -s2 01\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    )
    return header.encode().ljust(1024) + b"ajkg\x02" + int(bits, 2).to_bytes(len(bits) // 8)


@pytest.mark.parametrize(
    ("name", "shape", "rate", "peak"),
    [
        ("stereo.sph", (8000, 2), 8000, 0.7324),
        ("stereo.wav", (8000, 2), 8000, 0.7324),
        ("chan3.sph", (230108, 1), 11025, 0.7842),
        ("test-44100Hz-le-1ch-4bytes.wav", (4410, 1), 44100, 0.7050),
        ("test-44100Hz-le-1ch-4bytes-rf64.wav", (4410, 1), 44100, 0.7050),
        ("test-44100Hz-be-1ch-4bytes.wav", (4410, 1), 44100, 0.7050),
        ("test-44100Hz-2ch-32bit-float-le.wav", (441, 2), 44100, 0.8),
        ("test-48000Hz-2ch-64bit-float-le-wavex.wav", (480, 2), 48000, 0.8),
        ("test-8000Hz-le-2ch-1byteu.wav", (800, 2), 8000, 0.7109),
        ("test-8000Hz-le-1ch-1byte-ulaw.wav", (9, 1), 8000, 0.8866),
        ("test-8000Hz-le-3ch-5S-24bit.wav", (5, 3), 8000, 1.0),
    ],
)
def test_public_samples_have_their_known_shape_and_peak(shared, name, shape, rate, peak):
    audio = read_audio(shared / "formats/audio" / name)
    assert (audio.samples.shape, audio.samples.dtype, audio.rate) == (shape, np.float32, rate)
    assert np.abs(audio.samples).max() == pytest.approx(peak, abs=1e-4)


def test_one_recording_reads_alike_in_every_coding(shared):
    with wave.open(str(shared / "formats/htk/test.wav")) as original:
        expected = np.frombuffer(original.readframes(original.getnframes()), "<i2")[:, None] / 2**15
    codings = list((shared / "formats/audio").glob("speech*"))
    assert len(codings) == 7
    for path in codings:
        np.testing.assert_allclose(read_audio(path).samples, expected, rtol=0, atol=0.016 * ("ulaw" in path.name))


def test_public_sample_that_ends_early_is_refused(shared):
    with pytest.raises(InputError, match="cut short"):
        read_audio(shared / "formats/audio/test-44100Hz-le-1ch-4bytes-early-eof.wav")


@pytest.mark.parametrize("container", CONTAINERS)
def test_content_decides_the_format_and_a_cut_is_noticed(tmp_path, container):
    path = written(tmp_path / "añejo.WAV", container)
    assert read_audio(path).seconds == stated_seconds(path) == 1.5
    path.write_bytes(path.read_bytes()[: -4000 if container in CHUNKED else -700])
    with pytest.raises(InputError, match="cut short"):
        read_audio(path)


@pytest.mark.parametrize("container", CHUNKED)
def test_a_header_that_claims_a_little_more_gives_a_note(tmp_path, container):
    path = written(tmp_path / "a.wav", container)
    assert not audio_notes(path)
    path.write_bytes(path.read_bytes()[: -2 * 16 * 46])
    samples = read_audio(path).samples[:, 0] * 2**15
    np.testing.assert_array_equal(samples, PCM[: len(samples)])
    assert len(samples) == pytest.approx(len(PCM) - 16 * 46, abs=4)
    assert "a.wav: its header claims 46 ms more" in audio_notes(path)[0]


def left_unfinished(path, container, frames, samples=PCM, **options):
    """The header as it was after so many frames, and then all the samples."""
    whole = written(path, container, samples, **options).read_bytes()
    early = written(path, container, samples[:frames], **options).read_bytes()
    expected = soundfile.read(written(path, container, samples, **options), dtype="float32", always_2d=True)[0]
    path.write_bytes(early + whole[len(early) :])
    return expected


@pytest.mark.parametrize("frames", [0, 8000, 23_000])
@pytest.mark.parametrize(
    ("container", "options"),
    [
        *((container, {}) for container in [*CHUNKED, "WAVEX", "NIST"]),
        *(("WAV", {"subtype": subtype}) for subtype in ("PCM_U8", "PCM_24", "FLOAT", "ULAW")),
        ("WAV", {"endian": "BIG"}),
        ("AIFF", {"endian": "LITTLE"}),
        ("CAF", {"endian": "LITTLE"}),
        ("NIST", {"endian": "BIG"}),
    ],
)
def test_samples_beyond_an_unfinished_header_are_read(tmp_path, container, options, frames):
    stereo = np.stack([PCM, PCM[::-1]], axis=1)
    stereo[8000:9000] = 0
    expected = left_unfinished(path := tmp_path / "a.wav", container, frames, stereo, **options)
    np.testing.assert_array_equal(read_audio(path).samples, expected)
    if frames or container != "NIST":  # There, 0 stands for no length.
        assert f"claims {frames / 16_000:.2f} of 1.50 s" in audio_notes(path)[0]


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


@pytest.mark.parametrize(
    "after",
    [
        chunk(b"LIST", PCM.tobytes()[:4001]) + chunk(b"Cr8r", PCM.tobytes()),
        chunk(b"umid", PCM.tobytes()) + b"TAG" + b"x" * 125,
        chunk(b"id3 ", PCM.tobytes())[:-100],
        b"ID3\3\0\0" + PCM.tobytes(),
        bytes(3_000_000),
        b"stray",
    ],
    ids=["chunks", "ID3v1", "cut tag", "ID3v2", "zeros", "stray"],
)
def test_what_follows_the_samples_of_a_whole_file_is_not_sound(tmp_path, after):
    path = written(tmp_path / "a.wav", "WAV")
    path.write_bytes(path.read_bytes() + after)
    np.testing.assert_array_equal(read_audio(path).samples[:, 0] * 2**15, PCM)
    assert not audio_notes(path)


def test_an_unfinished_file_may_end_in_half_a_sample_or_in_tags(tmp_path):
    expected = left_unfinished(path := tmp_path / "a.wav", "WAV", 0)
    content = path.read_bytes()
    for after in (b"\x07", chunk(b"LIST", b"INFO" + b"name" * 50)):
        path.write_bytes(content + after)
        np.testing.assert_array_equal(read_audio(path).samples, expected)


def test_what_cannot_be_read_beyond_its_header_is_refused(tmp_path):
    left_unfinished(path := tmp_path / "a.wav", "WAV", 8000, subtype="IMA_ADPCM")
    with pytest.raises(InputError, match=r"never finished.*ffmpeg"):
        read_audio(path)
    path.write_bytes(2 * written(path, "WAV").read_bytes())
    with pytest.raises(InputError, match="several files end to end"):
        read_audio(path)


@pytest.mark.parametrize("frames", [0, 10])
def test_an_mp3_whose_tag_counts_too_little_is_read_whole(tmp_path, frames):
    content = bytearray(written(path := tmp_path / "a.mp3", "MP3").read_bytes())
    counts = content.index(b"Xing") + 8
    content[counts : counts + 8] = struct.pack(">II", frames, 200 * frames)
    path.write_bytes(content)
    assert read_audio(path).seconds == pytest.approx(1.5, abs=0.1)


def test_a_brief_file_that_lacks_half_is_refused(tmp_path):
    path = written(tmp_path / "a.wav", "WAV", PCM[:800])
    path.write_bytes(path.read_bytes()[:-800])
    with pytest.raises(InputError, match="cut short"):
        read_audio(path)


@pytest.mark.parametrize(("container", "subtype"), [("OGG", "OPUS"), ("OGG", "VORBIS"), ("MP3", "MPEG_LAYER_III")])
def test_what_libsndfile_opens_has_its_very_samples(tmp_path, container, subtype):
    path = written(tmp_path / "a.webm", container, subtype=subtype)
    with soundfile.SoundFile(path) as file:
        np.testing.assert_array_equal(read_audio(path).samples, file.read(dtype="float32", always_2d=True))


def test_padding_after_sphere_samples_is_not_audio(tmp_path):
    path = written(tmp_path / "a.sph", "NIST")
    path.write_bytes(path.read_bytes() + b"\x1a" * 512)
    np.testing.assert_array_equal(read_audio(path).samples[:, 0] * 2**15, PCM)


def flac_claiming(path, frames):
    content = bytearray(written(path, "FLAC").read_bytes())
    content[22:26] = struct.pack(">I", frames)
    path.write_bytes(content)
    return path


def test_flac_of_unstated_length_is_read_whole(tmp_path):
    np.testing.assert_array_equal(read_audio(flac_claiming(tmp_path / "a.flac", 0)).samples[:, 0] * 2**15, PCM)


@pytest.mark.parametrize("tag", [b"", b"ID3\4\0\0\0\0\0\5title"])
@pytest.mark.parametrize(("rate", "channels", "repeats"), [(16_000, 1, 1), (11_025, 2, 1), (44_100, 1, 25)])
@pytest.mark.parametrize("claimed", [1, 8192, 23_999, None])
def test_flac_that_states_too_few_samples_is_read_whole(tmp_path, tag, rate, channels, repeats, claimed):
    samples = np.tile(PCM[:, None], (repeats, channels))
    soundfile.write(path := tmp_path / "a.flac", samples, rate)
    content = bytearray(path.read_bytes())
    content[22:26] = struct.pack(">I", claimed or len(samples))
    path.write_bytes(tag + content + b"TAG".ljust(128, b"\0"))
    np.testing.assert_array_equal(read_audio(path).samples * 2**15, samples)
    assert ["never finished" in note for note in audio_notes(path)] == [True] * bool(claimed)


@pytest.mark.parametrize(("container", "subtype"), [("FLAC", None), ("OGG", "VORBIS"), ("OGG", "OPUS")])
@pytest.mark.parametrize("first", [9000, None])
def test_compressed_files_end_to_end_are_not_read_in_part(tmp_path, container, subtype, first):
    path = tmp_path / "a"
    parts = [written(path, container, samples, subtype=subtype).read_bytes() for samples in (PCM[:first], PCM)]
    path.write_bytes(b"".join(parts))
    with pytest.raises(InputError, match="several files end to end"):
        read_audio(path)


def test_the_header_is_enough_to_refuse_a_long_recording(tmp_path):
    with pytest.raises(InputError, match="limit of 4 hours"):
        read_audio(flac_claiming(tmp_path / "a.flac", 5 * 3600 * 16_000))


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (22_050, 2), (44_100, 1), (48_000, 2)])
def test_mp3_of_varying_bit_rate_and_unstated_length_is_read_whole(tmp_path, rate, channels):
    path = tmp_path / "a.mp3"
    loud_then_silent = np.pad(PCM[:4000], (0, 3 * rate - 4000))
    soundfile.write(path, np.tile(loud_then_silent[:, None], channels), rate)
    tagged, expected = path.read_bytes(), soundfile.read(path, always_2d=True)[0]
    path.write_bytes(tagged[tagged.index(tagged[:2], 4) :] + b"LYRICSBEGIN" + b"la " * 900)
    samples = read_audio(path).samples[576:]  # Only the tag tells of the encoder's delay.
    assert 3 * rate <= len(samples) < 3.25 * rate
    np.testing.assert_allclose(samples[: 3 * rate], expected, rtol=0, atol=1e-5)


def test_mp3_files_that_were_joined_are_read_to_the_end(tmp_path):
    path = written(tmp_path / "a.mp3", "MP3")
    whole = b"ID3\3\0\0\0\0\0\x20" + bytes(32) + path.read_bytes()
    path.write_bytes(2 * whole)
    assert 3 <= read_audio(path).seconds < 3.25
    path.write_bytes(whole[:3000] + b"\x55" * 2000 + whole[5000:] + whole)
    with pytest.raises(InputError, match="damaged"):
        read_audio(path)


def test_shorten_is_undone(tmp_path):
    path = tmp_path / "a.wv1"
    path.write_bytes(shortened_sphere(PCM[:256], claimed=256))
    np.testing.assert_array_equal(read_audio(path).samples[:, 0] * 2**15, PCM[:256])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.wav", b"", "is empty"),
        ("a.wav", b"<html>Not found</html>", "not audio"),
        ("a.mp3", b"<html>Not found</html>", "not audio"),
        ("a.au", b"<html>Not found</html>", "no header"),
        ("a.raw", bytes(100), "no header"),
        ("a.wv1", shortened_sphere(PCM[:256], claimed=256)[:-40], "shorten"),
        ("a.wv1", shortened_sphere(PCM[:256], claimed=10**10), "limit of 4 hours"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_files_are_named_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_audio(tmp_path / name)


@pytest.mark.parametrize(("samples", "cause"), [([], "no samples"), ([0, np.nan], "number"), ([-np.inf], "infinite")])
def test_unusable_samples_are_refused(tmp_path, samples, cause):
    with pytest.raises(InputError, match=cause):
        read_audio(written(tmp_path / "a.wav", "WAV", np.array(samples), subtype="FLOAT"))


def test_a_path_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_audio(tmp_path / "a.wav")
    with pytest.raises(InputError, match="is a folder"):
        read_audio(tmp_path)


@pytest.mark.parametrize("container", CONTAINERS)
def test_damaged_headers_give_audio_or_a_message(tmp_path, container):
    path = written(tmp_path / "a.wav", container, PCM[:2000])
    whole, chance = path.read_bytes(), random.Random(0)
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[chance.randrange(200)] = chance.randrange(256)
        path.write_bytes(damaged)
        try:
            samples = read_audio(path).samples
        except InputError:
            continue
        assert np.isfinite(samples).all()
