import pytest
import torch

from asrhybrid.features.intonation import Intonation, track_pitch


def voice(hertz):
    """A buzz with that pitch at each sample, whose second harmonic is the strongest, in a little noise."""
    phase = 2 * torch.pi * (hertz.double() / 16000).cumsum(0)
    buzz = sum(size * (number * phase).sin() for number, size in enumerate([0.5, 1, 0.6, 0.4, 0.2], start=1))
    return 0.05 * buzz.float() + 0.005 * torch.randn(len(hertz), generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize(("first", "last"), [(75, 110), (160, 100), (210, 330), (420, 300)])
def test_a_glide_is_followed_and_the_noise_after_it_is_unvoiced(first, last):
    hertz = torch.linspace(first, last, 16000)
    hiss = 0.02 * torch.randn(8000, generator=torch.Generator().manual_seed(1))
    pitch, voicing = track_pitch(torch.cat([voice(hertz), hiss]))
    assert len(pitch) == 75
    assert (pitch[2:48] - 12 * (hertz[160::320][2:48] / 60).log2()).abs().max() < 0.4
    assert voicing[2:48].min() > 0.8
    assert voicing[52:].mean() < 0.1


def test_a_melody_reads_the_same_against_a_low_and_a_high_voice():
    melody = 2 ** (torch.tensor([0.0, 4, -3, 0]).repeat_interleave(4000) / 12)
    low, high = (Intonation()(voice(usual * melody))[:, 24:40] for usual in (100, 230))
    assert (low - high).abs().mean() < 0.08
    assert low[18].mean() > low[6].mean() + 0.3 > low[31].mean() + 0.6


@pytest.mark.parametrize("samples", [1, 500, 16000])
def test_silence_has_finite_features(samples):
    assert Intonation()(torch.zeros(samples)).isfinite().all()
