import os
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import torch
import torchaudio.functional

from asrhybrid.corpora import Corpus, Utterance, check_recording, digests
from asrhybrid.experiment.data import conversion_note, extract, natural_rate
from asrhybrid.features import FilterBank, StandardNormaliser, waveform
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.waveform import conversions, load_utterance, load_waveform
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.parallel import World


def noise(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, shape).astype(np.float32)


def written(path, samples, rate=16_000):
    soundfile.write(path, samples, rate, subtype="FLOAT")
    time.sleep(0.03)  # A file that has only just changed is never remembered.
    return path


@pytest.mark.parametrize("rate", [8000, 11_025, 44_100, 48_000])
@pytest.mark.parametrize("length", [5, 600_001])
def test_blocks_resample_as_the_whole_does(tmp_path, rate, length):
    samples = noise(length)
    whole = torchaudio.functional.resample(torch.from_numpy(samples).double(), rate, 16_000, lowpass_filter_width=16)
    loaded = load_waveform(written(tmp_path / "a.wav", samples, rate), 16_000)
    torch.testing.assert_close(loaded, whole.float(), atol=1e-4, rtol=0)


def test_a_long_recording_is_never_in_memory_at_its_own_rate(tmp_path):
    samples = noise(120 * 48_000, 2)
    path = written(tmp_path / "a.wav", samples, 48_000)
    load_waveform(written(tmp_path / "b.wav", noise(100), 48_000), 16_000)
    tracemalloc.start()
    load_waveform(path, 16_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 2


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0, 1, 0, -1)])
def test_speech_comes_through_a_dead_or_reversed_channel(tmp_path, gains):
    speech = noise(4000)
    path = written(tmp_path / "a.wav", np.outer(speech, gains))
    np.testing.assert_allclose(load_waveform(path, 16_000), speech, atol=1e-6)


def test_two_speakers_on_two_channels_are_both_kept(tmp_path):
    samples = noise(4000, 2) * [1, 0.1]
    np.testing.assert_allclose(load_waveform(written(tmp_path / "a.wav", samples), 16_000), samples.mean(1), atol=1e-6)


def test_conversions_are_told(tmp_path):
    path = written(tmp_path / "a.wav", noise(100, 2), 8000)
    assert conversions(path, 16_000) == ["resampled from 8000 to 16000 Hz", "mixed down from 2 channels"]
    assert conversions(path, 8000, channel=1) == []
    corpus = Corpus("c", False, (Utterance("a_1", "a", path),), (), ())
    assert conversion_note(corpus, natural_rate(corpus), World()) == "The recordings are mixed down from 2 channels."


def test_a_stretch_is_its_own_samples_even_after_the_file_changes(tmp_path):
    stretch = Utterance("a_1", "a", tmp_path / "a.wav", start=0.25, end=0.75, channel=1)
    seen = set()
    for seed in range(2):
        samples = noise(16_000, 2, seed=seed)
        os.utime(written(stretch.audio, samples), (0, 0))
        time.sleep(0.03)
        np.testing.assert_array_equal(load_utterance(stretch, 16_000), samples[4000:12_000, 1])
        seen |= {digests.audio_digest(u) for u in (stretch, replace(stretch, channel=0), replace(stretch, end=0.5))}
    assert len(seen) == 6
    assert len(load_utterance(stretch, 16_000, speed=0.8)) == 10_000


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"end": 1.6}, "reaches 1.60 s"), ({"start": 1.0}, "reaches 1.00 s"), ({"channel": 1}, "is on channel 1")],
)
def test_a_stretch_that_is_not_there_is_named_by_its_line(tmp_path, fields, cause):
    stretch = Utterance("a_1", "a", written(tmp_path / "a.wav", noise(16_000)), source="segments", line=7, **fields)
    with pytest.raises(InputError, match=f"segments:7: {cause}") as refusal:
        load_utterance(stretch, 16_000)
    assert check_recording([stretch]).problems == list(refusal.value.faults)


def test_a_silent_stretch_is_a_fault_and_the_others_are_usable(tmp_path):
    samples = noise(40 * 16_000, 2)
    samples[15 * 16_000 : 20 * 16_000, 1] = 0
    whole = Utterance("a_1", "a", written(tmp_path / "a.wav", samples))
    silent, *others = (replace(whole, start=15, end=end, channel=c) for end, c in [(20, 1), (20, 0), (40.2, 1)])
    checked = check_recording([silent, *others])
    assert (checked.usable, len(checked.problems)) == ([(others[0], 5), (others[1], 25)], 1)


def test_many_stretches_decode_and_hash_their_recording_once(tmp_path, monkeypatch):
    paths = [written(tmp_path / f"{seed}.wav", noise(160_000, seed=seed)) for seed in range(2)]
    said = [Utterance(f"a_{n}", "a", paths[n % 2], start=n / 2, end=n / 2 + 0.1 + n / 50) for n in range(16)]
    reads = []
    for module, name in [(waveform, "read_audio_blocks"), (digests, "file_digest")]:
        read = getattr(module, name)
        monkeypatch.setattr(module, name, lambda path, read=read: reads.append(path) or read(path))
    cache = FeatureCache(tmp_path, FilterBank())
    corpus = Corpus("c", False, tuple(said), (), ())
    data = extract(corpus, cache, StandardNormaliser(cache.channels), [1.0, 0.9], None, World())
    assert sorted(reads) == sorted(paths * 2)
    assert [example.utterance for example in data.train.examples] == said * 2
    assert all(abs(e.frames * cache.step - 0.1 - n / 50) < cache.step for n, e in enumerate(data.train.examples[:16]))
