import numpy as np
import pytest
import torch
from hmmlearn.hmm import GMMHMM
from torch.testing import assert_close

from asrhybrid.hmm import Graph, forward_backward
from asrhybrid.nets.mixtures import GaussianMixtures

LENGTHS = torch.tensor([200])


@pytest.fixture
def mixtures():
    torch.manual_seed(0)
    mixtures = GaussianMixtures(inputs=3, outputs=2, components=2).double()
    mixtures.means.normal_()
    mixtures.variances.uniform_(0.5, 2)
    mixtures.log_weights.copy_(torch.randn(2, 2).log_softmax(dim=0))
    return mixtures


def test_likelihoods_and_a_baum_welch_step_match_hmmlearn(mixtures):
    frames = torch.randn(200, 3, dtype=torch.double)
    peer = GMMHMM(2, 2, covariance_type="diag", n_iter=1, init_params="", params="mcw")
    peer.startprob_, peer.transmat_ = np.array([0.5, 0.5]), np.array([[0.8, 0.2], [0.3, 0.7]])
    peer.weights_ = mixtures.log_weights.double().log_softmax(dim=0).exp().T.numpy()
    peer.means_, peer.covars_ = (
        values.transpose(0, 1).numpy().copy() for values in (mixtures.means, mixtures.variances)
    )
    old_means = peer.means_.copy()

    graph = Graph.dense(torch.tensor(peer.startprob_).log(), torch.tensor(peer.transmat_).log())
    found = forward_backward(mixtures(frames[None], LENGTHS), LENGTHS, graph)
    assert found.log_partition.item() == pytest.approx(peer.score(frames.numpy()))

    sums = mixtures.statistics(frames.repeat_interleave(2, dim=0), torch.arange(400) % 2, found.occupancy.flatten())
    mixtures.update(sums, prior_frames=0)
    peer.fit(frames.numpy())
    assert mixtures.log_weights.exp().T.numpy() == pytest.approx(peer.weights_, abs=1e-4)
    assert mixtures.means.transpose(0, 1).numpy() == pytest.approx(peer.means_, abs=1e-5)
    # hmmlearn takes its variances about the old means.
    assert mixtures.variances.transpose(0, 1).numpy() == pytest.approx(
        peer.covars_ - (peer.means_ - old_means) ** 2, abs=1e-5
    )


@pytest.mark.parametrize("size", [2, 3, 4])
def test_splitting_keeps_each_states_weight_and_mean(mixtures, size):
    def moments(model):
        return model.log_weights.logsumexp(dim=0), (model.log_weights.exp()[..., None] * model.means).sum(dim=0)

    larger = mixtures.split(size)
    assert len(larger.means[:, 0].unique(dim=0)) == size
    assert_close(moments(larger), moments(mixtures), check_dtype=False, atol=1e-6, rtol=0)


def test_a_state_with_no_frames_stays_usable(mixtures):
    frames = torch.randn(200, 3, dtype=torch.double)
    mixtures.update(mixtures.statistics(frames, torch.zeros(200, dtype=torch.long), torch.ones(200)), prior_frames=20)
    assert mixtures(frames[None], LENGTHS).isfinite().all()
