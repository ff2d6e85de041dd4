import math

import numpy as np
import pytest
import torch
from scipy import linalg, signal
from torch.testing import assert_close

from asrhybrid.features import PLP, LogMel, LPCCepstra
from asrhybrid.features.cepstra import all_pole_cepstra, regression_deltas

RESONANCE = [1, -1.2, 0.8]


def speech_like(samples=8000, seed=0):
    return torch.tensor(0.02 * signal.lfilter([1], RESONANCE, np.random.default_rng(seed).normal(size=samples))).float()


def cepstra_by_scipy(correlation):
    """Solve the normal equations, and transform the log of the model's spectrum."""
    predictor = linalg.solve_toeplitz(correlation[:-1], correlation[1:])
    error = correlation[0] - predictor @ correlation[1:]
    _, response = signal.freqz([1], [1, *-predictor], 4096, whole=True)
    return np.fft.ifft(np.log(error * abs(response) ** 2)).real[: len(correlation)]


def test_levinson_and_the_cepstral_recursion_match_scipy():
    samples = speech_like().double().numpy()
    correlation = signal.correlate(samples, samples)[len(samples) - 1 :][:13]
    assert all_pole_cepstra(torch.tensor(correlation)).numpy() == pytest.approx(cepstra_by_scipy(correlation), abs=1e-8)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_plp_matches_the_published_steps_done_one_band_at_a_time(rate):
    waveform, width, hop = speech_like(), rate // 50, rate // 100
    frame = 32768 * waveform[10 * hop - hop // 2 :][:width].double().numpy() * signal.windows.hamming(width)
    size = 2 ** math.ceil(math.log2(width))
    power, barks = abs(np.fft.rfft(frame, size)) ** 2, 6 * np.arcsinh(np.fft.rfftfreq(size, 1 / rate) / 600)
    bands = []
    for centre in np.linspace(0, barks[-1], math.ceil(barks[-1]) + 1):
        near = [(p, d) for p, d in zip(power, barks - centre, strict=True) if -2.5 <= d <= 1.3]
        f2 = (600 * math.sinh(centre / 6)) ** 2
        loudness = (f2 / (f2 + 1.6e5)) ** 2 * (f2 + 1.44e6) / (f2 + 9.61e6)
        bands.append((loudness * sum(p * 10 ** min(0, d + 0.5, -2.5 * (d - 0.5)) for p, d in near)) ** 0.33)
    bands[0], bands[-1] = bands[1], bands[-2]
    expected = cepstra_by_scipy(np.fft.irfft(bands)[:9]) * np.array([1, *np.arange(1, 9) ** 0.6])
    assert PLP(rate)(waveform)[10].numpy() == pytest.approx(expected, abs=1e-4)


def test_lpc_cepstra_recover_a_known_filter():
    front_end = LPCCepstra(order=4, poles=4, pre_emphasis=0.0, subtract_mean=False)
    poles = np.roots(RESONANCE)
    expected = [(poles**n).sum().real / n for n in range(1, 5)]
    assert front_end(speech_like(80000)).mean(dim=0)[1:5].tolist() == pytest.approx(expected, abs=0.03)


def test_deltas_are_the_slopes_of_fitted_lines():
    values = torch.randn(9, 2, generator=torch.manual_seed(0))
    expected = signal.savgol_filter(values.numpy(), 5, 1, deriv=1, axis=0, mode="nearest")
    assert regression_deltas(values, torch.ones(9, 1, dtype=torch.bool)).numpy() == pytest.approx(expected, abs=1e-6)


FULL = {"energy": "log", "deltas": True, "delta_energy": True, "subtract_mean": True}


@pytest.mark.parametrize("front_end", [PLP(**FULL), LPCCepstra(**FULL)])
def test_a_padded_batch_equals_its_members(front_end):
    batch = torch.stack([speech_like(), speech_like(seed=1)])
    alone = front_end(batch[1, :5000])
    batch[1, 5000:] = torch.nan
    together = front_end(batch, torch.tensor([8000, 5000]))[1]
    assert_close(together[: len(alone)], alone, atol=1e-4, rtol=1e-4)
    assert not together[len(alone) :].any()


@pytest.mark.parametrize("front_end", [PLP(**FULL), LPCCepstra(**FULL), LogMel()])
def test_the_level_does_not_matter_and_silence_and_tones_are_finite(front_end):
    assert_close(front_end(speech_like() / 20), front_end(speech_like()), atol=2e-3, rtol=0)
    for waveform in (torch.zeros(3000), torch.ones(1), torch.sin(torch.arange(3000.0))):
        assert front_end(waveform).isfinite().all()


def test_warping_moves_a_resonance_as_the_bilinear_transform_does():
    angle = 2 * math.pi * 1000 / 16000
    waveform = signal.lfilter(
        [0.001], [1, -2 * 0.99 * math.cos(angle), 0.99**2], np.random.default_rng(0).normal(size=16000)
    )
    cepstra = LPCCepstra(order=14, warp=0.42, subtract_mean=False)(torch.tensor(waveform).float()).mean(dim=0)[1:15]
    peak = np.fft.rfft([0, *cepstra], 2048).real.argmax() * math.pi / 1024
    z = np.exp(-1j * angle)
    assert peak == pytest.approx(-np.angle((z - 0.42) / (1 - 0.42 * z)), abs=0.03)


def test_rounded_bands_run_from_the_bin_nearest_one_edge_to_that_nearest_the_other():
    plain, rounded = (PLP(8000, round_edges=rounds).filters for rounds in (False, True))
    hertz = np.arange(129) * 8000 / 256
    for band, centre in enumerate(np.linspace(0, 6 * np.arcsinh(4000 / 600), 17)):
        first, last = (np.abs(hertz - 600 * np.sinh((centre + edge) / 6)).argmin() for edge in (-2.5, 1.3))
        assert rounded[:, band].nonzero().flatten().tolist() == list(range(first, last + 1))
    assert not plain.equal(rounded)
    assert plain.equal(rounded * (plain > 0))
