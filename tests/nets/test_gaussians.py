import torch
from torch.distributions import MultivariateNormal
from torch.nn import functional

from asrhybrid.language.vowels import guess_vowels
from asrhybrid.nets.gaussians import SharedCovarianceGaussians

STATES, SIZE = 9, 4


def speaker(frames, matrix=None):
    torch.manual_seed(0)
    means, mixing = 2 * torch.randn(STATES, SIZE), torch.randn(SIZE, SIZE) + 2 * torch.eye(SIZE)
    states = torch.arange(frames) % STATES
    values = means[states] + torch.randn(frames, SIZE) @ mixing
    values = values if matrix is None else values @ matrix + 3
    return functional.pad(values, (0, 1), value=1), functional.one_hot(states).float()


def trained(observations, occupancy):
    gaussians = SharedCovarianceGaussians(8, STATES, cepstra=SIZE // 2)
    gaussians.update([gaussians.statistics(observations, occupancy)])
    return gaussians


def test_the_scores_are_those_of_maximum_likelihood_gaussians():
    observations, occupancy = speaker(90_000)
    values = observations[:, :-1]
    means = occupancy.T @ values / occupancy.sum(0)[:, None]
    expected = MultivariateNormal(means, (values - occupancy @ means).T.cov()).log_prob(values[:50, None])
    found = trained(observations, occupancy).log_likelihoods(observations[:50])
    assert torch.allclose(found, expected - expected.amax(1, keepdim=True), atol=0.02, rtol=0.002)


def test_adaptation_undoes_an_affine_change_of_voice():
    observations, occupancy = speaker(90_000)
    gaussians = trained(observations, occupancy)
    changed, _ = speaker(90_000, torch.eye(SIZE) + 0.4 * torch.eye(SIZE).roll(1, 0))
    adapted = gaussians.adapted(gaussians.statistics(changed, occupancy))
    before = gaussians.log_likelihoods(observations[:200])
    assert (gaussians.log_likelihoods(changed[:200]) - before).abs().mean() > 1
    assert (adapted.log_likelihoods(changed[:200]) - before).abs().mean() < 0.1


def test_padding_changes_nothing():
    gaussians, features = trained(*speaker(900)), torch.randn(2, 12, 8)
    alone = gaussians(features[:1, :7], torch.tensor([7]))
    assert torch.allclose(gaussians(features, torch.tensor([7, 12]))[:1, :7], alone, atol=1e-4)


def test_vowels_are_told_from_text_in_any_alphabet():
    assert guess_vowels(
        ["мама", "мыла", "раму", "и", "пела", "пока", "папа", "варил", "суп", "на", "даче", "у", "реки"]
    ) >= set("аи")
    assert guess_vowels(["kimi", "taku", "mata", "nuka", "pita", "tuni", "kuma", "napi"]) == set("aiu")
