import numpy as np
import pytest
import torch
from hmmlearn.hmm import CategoricalHMM
from scipy.cluster.vq import vq
from torch.testing import assert_close

from asrhybrid.hmm import Graph, forward_backward
from asrhybrid.nets import CombinedNets
from asrhybrid.nets.discrete import Codebooks, DiscreteTables


def test_codebooks_find_the_clusters_and_code_as_scipy_does():
    torch.manual_seed(0)
    frames = torch.cat([torch.randint(2, (500, 1)) * 10.0 + 0.1 * torch.randn(500, 1), torch.randn(500, 3)], dim=1)
    codebooks = Codebooks([1, 3], [2, 16])
    codebooks.fit(frames, torch.manual_seed(1))
    assert sorted(codebooks.books[0].flatten().tolist()) == pytest.approx([0, 10], abs=0.05)
    codes, distances = vq(frames[:, 1:].numpy(), codebooks.books[1].numpy())
    assert codebooks.codes(frames)[1].tolist() == codes.tolist()
    assert (codebooks(frames) - frames)[:, 1:].norm(dim=1).numpy() == pytest.approx(distances, abs=1e-4)


def test_a_baum_welch_step_on_discrete_tables_matches_hmmlearn():
    random = np.random.default_rng(0)
    symbols, peer = random.integers(4, size=(300, 1)), CategoricalHMM(2, n_iter=1, init_params="", params="e")
    peer.startprob_, peer.transmat_ = np.array([0.5, 0.5]), np.array([[0.8, 0.2], [0.3, 0.7]])
    peer.emissionprob_ = random.dirichlet(np.ones(4), 2)
    tables = DiscreteTables(Codebooks([1], [4]), 2)
    tables.codebooks.books[0].copy_(torch.arange(4.0)[:, None])
    tables.log_probabilities.copy_(torch.tensor(peer.emissionprob_).T.log())

    frames, graph = torch.tensor(symbols).float(), Graph.dense(np.log(peer.startprob_), np.log(peer.transmat_))
    occupancy = forward_backward(tables(frames[None], [300]), [300], graph).occupancy[0]
    tables.update(tables.statistics(frames, occupancy), blur=0, prior_frames=0)
    assert tables.log_probabilities.exp().T.numpy() == pytest.approx(peer.fit(symbols).emissionprob_, abs=1e-5)


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_the_batched_product_equals_each_small_net_alone_mixed_by_equation_2(share):
    torch.manual_seed(0)
    states = [(0, 0, 0), (1, 1, 0), (1, 2, 0), (1, 2, 1)]
    nets, features = CombinedNets(2, states, ci_units=3, cd_units=4, ci_share=share, frames=3), torch.randn(2, 6, 2)

    def small_net(bank, net, part):
        units = bank.output.shape[2]
        hidden = bank.hidden(features[1, 1:4].flatten())[net * units :][:units].sigmoid()
        return (bank.output[net] @ (hidden - 0.5) + bank.bias[net, :, 0]).sigmoid()[3 * part :][:3]

    scores = nets(features, torch.tensor([6, 4]))[1, 2].exp()
    for number, (phone, context, part) in enumerate(states):
        independent = share * small_net(nets.banks[0], phone, part) if share else 0
        dependent = (1 - share) * small_net(nets.banks[-1], context, part) if share < 1 else 0
        assert_close(scores[[number, 4 + 2 * number, 5 + 2 * number]], independent + dependent)
