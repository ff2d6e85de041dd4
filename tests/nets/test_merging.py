import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import multivariate_normal
from torch.testing import assert_close

from asrhybrid.nets import Posteriors, RecurrentNet
from asrhybrid.nets.merging import TalkerMerge, View, covariances_of, linear_merge, log_likelihoods, log_merge
from recipes.abbot_wsj.clustering import cluster_talkers


def test_the_log_merge_minimises_the_summed_divergence_and_the_linear_one_is_the_mean():
    torch.manual_seed(0)
    models = torch.randn(3, 5, dtype=torch.float64).log_softmax(dim=-1)
    best = minimize(lambda x: (softmax(x) * (np.log(softmax(x)) - models.numpy())).sum(), np.zeros(5), tol=1e-10)
    assert log_merge(models).exp().tolist() == pytest.approx(softmax(best.x), abs=1e-5)
    assert_close(linear_merge(models).exp(), models.exp().mean(dim=0))


def test_a_backward_view_hears_each_utterance_from_its_own_end():
    torch.manual_seed(0)
    net, features = RecurrentNet(2, 3, 8), torch.randn(2, 9, 5)
    together = View(net, 1, 3, backward=True)(features, torch.tensor([9, 6]))
    assert_close(together[1, :6], net(features[1:, :6, 1:3].flip(1), torch.tensor([6]))[0].flip(0))


def test_the_distance_is_a_gaussian_log_likelihood_up_to_a_term_of_the_utterance():
    frames = torch.randn(1, 4000, 3, generator=torch.Generator().manual_seed(0)) * torch.tensor([1.0, 2.0, 3.0])
    clusters = torch.stack([torch.eye(3), torch.tensor([[2.0, 1, 0], [1, 3, 0], [0, 0, 9]])])
    [ours] = log_likelihoods(covariances_of(frames, torch.tensor([4000])), clusters)
    first, second = (multivariate_normal(cov=cluster).logpdf(frames[0]).mean() for cluster in clusters)
    assert float(ours[0] - ours[1]) == pytest.approx(first - second, abs=0.02)
    assert (ours < 0).all()


def talkers(counts):
    torch.manual_seed(0)
    voices = torch.eye(4) + 0.5 * torch.randn(len(counts), 4, 4)
    speech = torch.randn(sum(counts), 60, 4) @ voices.repeat_interleave(torch.tensor(counts), dim=0)
    return speech, torch.full((len(speech),), 60)


def test_clustering_finds_the_talkers_and_evens_out_the_sizes():
    speech, lengths = talkers([20, 20, 20])
    members = cluster_talkers(covariances_of(speech, lengths), lengths, 3, torch.Generator().manual_seed(0)).members
    assert members.unique_consecutive(return_counts=True)[1].tolist() == [20, 20, 20]
    speech, lengths = talkers([45, 15])
    clusters = cluster_talkers(covariances_of(speech, lengths), lengths, 2, torch.Generator().manual_seed(0))
    assert clusters.members.bincount().min() >= 25
    assert clusters.betas[clusters.members[-1]] < 1


def test_alpha_runs_from_the_average_to_the_nearest_cluster():
    speech, lengths = talkers([1, 1])
    members = [Posteriors(RecurrentNet(4, 3, 8)) for _ in range(2)]
    merge, each = TalkerMerge(members, 4, alpha=0.0), torch.stack([member(speech, lengths) for member in members])
    merge.covariances = covariances_of(speech, lengths)
    assert_close(merge(speech, lengths), linear_merge(each))
    merge.alpha = 1000.0
    assert_close(merge(speech, lengths), each[[0, 1], [0, 1]])
