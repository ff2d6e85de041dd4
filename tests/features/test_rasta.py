import numpy as np
import pytest
import torch
from scipy import signal
from torch.testing import assert_close

from asrhybrid.features import PLP, JRastaPLP, LogRastaPLP
from asrhybrid.features.degrading import Telephone
from asrhybrid.features.rasta import rasta_filter

NUMERATOR = [0.2, 0.1, 0, -0.1, -0.2]


def babble(seed=0):
    """Two seconds of changing resonances and levels, with pauses."""
    random = np.random.default_rng(seed)
    pieces = [
        signal.lfilter([level], [1, -1.8 * np.cos(random.uniform(0.1, 2.5)), 0.81], random.normal(size=1600))
        for level in random.choice([1e-4, 0.01, 0.03], 20)
    ]
    return torch.tensor(np.concatenate(pieces)).float()


def distance(front_end, waveform, changed):
    clean, other = (front_end(each)[20:, -8:] for each in (waveform, changed))
    return float((clean - other).norm() / (clean - clean.mean(dim=0)).norm())


def test_the_filter_is_scipys_after_four_frames_of_rest():
    trajectories = torch.randn(50, 3, dtype=torch.double, generator=torch.manual_seed(0))
    moving = signal.lfilter(NUMERATOR, 1, trajectories, axis=0)
    moving[:4] = 0
    assert rasta_filter(trajectories).numpy() == pytest.approx(signal.lfilter([1], [1, -0.94], moving, axis=0))


@pytest.mark.parametrize("hertz", [0, 0.5, 4, 12, 30])
def test_its_frequency_response(hertz):
    wave = torch.cos(2 * np.pi * hertz * torch.arange(1200.0) / 100)
    _, [expected] = signal.freqz(NUMERATOR, [1, -0.94], [hertz], fs=100)
    assert (2 * rasta_filter(wave[:, None])[200:].square().mean()).sqrt().item() == pytest.approx(
        abs(expected), abs=1e-3
    )


def test_log_rasta_all_but_ignores_a_changed_channel():
    tilted = torch.tensor(signal.lfilter([1, -0.8], 1, babble())).float()
    assert distance(LogRastaPLP(), babble(), tilted) < 0.1 * distance(PLP(), babble(), tilted)


def test_j_rasta_is_log_rasta_for_a_large_j_and_steadier_in_noise_for_a_small_one():
    statics = {"deltas": False, "delta_energy": False}
    assert_close(JRastaPLP(j=1.0, **statics)(babble()), LogRastaPLP(energy="none")(babble()), atol=2e-3, rtol=0)
    noisy = babble() + 0.003 * torch.randn(32000, generator=torch.manual_seed(0))
    assert distance(JRastaPLP(j=1e-7, **statics), babble(), noisy) < 0.6 * distance(LogRastaPLP(), babble(), noisy)


def test_fitted_maps_bring_features_at_a_lowered_j_back_towards_those_of_training():
    noisy = babble() + 0.03 * torch.randn(32000, generator=torch.manual_seed(0))
    front_end = JRastaPLP(j=1e-7, follow_noise=True, deltas=False, delta_energy=False)
    unmapped = distance(front_end, babble(), noisy)
    front_end.fit(babble(seed) for seed in range(1, 20))
    assert distance(front_end, babble(), noisy) < 0.9 * unmapped


@pytest.mark.parametrize("front_end", [LogRastaPLP(deltas=True), JRastaPLP(level=80, follow_noise=True)])
def test_a_padded_batch_equals_its_members_at_any_level(front_end):
    batch = torch.stack([babble(), babble(1)])
    alone = front_end(batch[1, :20000] / 10)
    assert_close(front_end(batch, torch.tensor([32000, 20000]))[1, : len(alone)], alone, atol=2e-3, rtol=0)
    assert front_end(torch.zeros(100)).isfinite().all()


def test_the_paper_has_17_values_a_frame():
    assert JRastaPLP()(babble()).shape == (200, 17)


def test_a_simulated_call_keeps_the_telephone_band_and_has_8_bit_codes():
    call = Telephone(16000, seed=0).apply(torch.randn(64000, generator=torch.manual_seed(0)), "a")
    hertz, power = signal.welch(call.numpy(), 16000, nperseg=512, detrend=False)
    inside = power[(hertz > 500) & (hertz < 3000)].mean()
    assert max(power[hertz < 100].max(), power[hertz > 4500].max()) < inside / 300
    assert len(call.unique()) <= 255
