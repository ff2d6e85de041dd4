import numpy as np
import pytest
import soundfile
import torch
from scipy import signal

from asrhybrid.features.bandwidth import bandwidth_of, is_narrower
from asrhybrid.features.degrading import Degradations, RandomChannel

NOISE = 0.1 * torch.randn(32000, generator=torch.Generator().manual_seed(0))


def decibels(waveform, low, high):
    hertz, power = signal.welch(waveform.numpy(), 16000, "blackman", 1024)
    return 10 * np.log10(power[(hertz >= low) & (hertz <= high)].mean())


@pytest.mark.parametrize("name", "abcd")
def test_each_degradation_does_what_it_says(name):
    def through(waveform, **chances):
        return RandomChannel(Degradations(1.0, **chances), 16000).apply(waveform, name)

    torch.testing.assert_close(through(NOISE), NOISE)
    narrow = through(NOISE, narrow=1)
    assert decibels(narrow, 800, 2500) == pytest.approx(decibels(NOISE, 800, 2500), abs=0.5)
    assert decibels(narrow, 4200, 8000) < decibels(NOISE, 4200, 8000) - 50
    assert 8 < 20 * (NOISE.norm() / (through(NOISE, noise=1) - NOISE).norm()).log10() < 32
    echo = through(torch.eye(1, 16000)[0], echo=1)
    assert echo[0] == pytest.approx(1, abs=1e-3)
    assert 0.5 > echo[1:2000].square().sum() > 5 * echo[2000:].square().sum()
    assert narrow.equal(through(NOISE, narrow=1))


def test_the_bandwidth_is_that_of_the_sound_and_not_of_the_sample_rate(tmp_path, shared):
    speech, rate = soundfile.read(next((shared / "corpora/an4/wav").rglob("*.flac")))
    called = signal.resample_poly(signal.sosfilt(signal.butter(8, 3400, fs=rate, output="sos"), speech), 1, 2)
    for name, samples, own_rate in [
        ("wide", speech, rate), ("call", called, 8000), ("stretched", signal.resample(called, 2 * len(called)), rate),
    ]:  # fmt: skip
        soundfile.write(tmp_path / f"{name}.wav", samples, own_rate)
        assert is_narrower(tmp_path / f"{name}.wav", 7500) == (name != "wide")
        assert bandwidth_of(tmp_path / f"{name}.wav") > 3000
