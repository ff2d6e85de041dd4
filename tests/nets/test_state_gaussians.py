import torch
from torch.distributions import MultivariateNormal
from torch.testing import assert_close

from asrhybrid.nets.state_gaussians import StateGaussians

FAMILIES = [0, 0, 1, 1, 2, 2]


def speaker(centres, distortion):
    """Features [T, 4] and their states, through the speaker's own affine map."""
    states = torch.randint(len(FAMILIES), (1500,))
    frames = centres[states] + torch.randn(len(states), 4) * (0.5 + 0.3 * torch.tensor(FAMILIES)[states, None])
    return frames @ (torch.eye(4) + distortion * torch.randn(4, 4)) + 4 * distortion * torch.randn(4), states


def observed(gaussians, frames):
    return gaussians.observations(frames[None], torch.tensor([len(frames)]))[0]


def fitted():
    torch.manual_seed(0)
    centres, gaussians = 2 * torch.randn(len(FAMILIES), 4), StateGaussians(4, FAMILIES, frames=1, cepstra=4)
    speakers = [speaker(centres, 0.1) for _ in range(6)]
    gaussians.fit([(observed(gaussians, frames), states) for frames, states in speakers], 1.0, 10.0)
    return centres, gaussians


def test_the_scores_are_torchs_own_densities():
    _, gaussians = fitted()
    frames = torch.randn(300, 4)
    densities = MultivariateNormal(gaussians.state_means, gaussians.precisions[FAMILIES].inverse())
    expected = densities.log_prob((observed(gaussians, frames) @ gaussians.transform)[:, None])
    found = gaussians(frames[None], torch.tensor([300]))[0]
    assert_close(found, expected - expected.amax(dim=1, keepdim=True), atol=1e-3, rtol=1e-3)


def test_adaptation_undoes_a_new_speakers_distortion():
    centres, gaussians = fitted()
    frames, states = speaker(centres, 0.5)
    adapted = gaussians.adapted(gaussians.labelled_statistics(observed(gaussians, frames), states, torch.ones(1500)))
    before, after = (
        (each(frames[None], torch.tensor([1500]))[0].argmax(dim=1) != states).float().mean()
        for each in (gaussians, adapted)
    )
    assert after < before / 2
