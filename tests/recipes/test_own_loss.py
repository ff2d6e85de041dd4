"""A researcher's own loss: one class and one setting."""

from pathlib import Path

import pytest

import asrhybrid

FOCAL = """
from torch import nn


class Focal(nn.Module):
    def __init__(self, gamma=2.0):
        super().__init__()
        self.gamma = gamma

    def forward(self, log_posteriors, targets):
        return -(targets * (1 - log_posteriors.exp()) ** self.gamma * log_posteriors).sum(dim=-1)


class Averaged(Focal):
    def forward(self, log_posteriors, targets):
        return super().forward(log_posteriors, targets).mean()


class Detached(Focal):
    def forward(self, log_posteriors, targets):
        return super().forward(log_posteriors.detach(), targets)


class OfLabels(Focal):
    def forward(self, log_posteriors, targets):
        return nn.functional.nll_loss(log_posteriors, targets, reduction="none")


class WithWeights(Focal):
    def __init__(self):
        super().__init__()
        self.layer = nn.Linear(1, 1)
"""
TINY = {"demo.speakers": 3, "demo.utterances": 2, "speeds": [1], "train.epochs": 2, "decoder.tune.bias": [0]}


@pytest.fixture
def weights(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("my_losses.py").write_text(FOCAL)

    def train(out, settings):
        run = asrhybrid.train(None, out, "timit_rnn", TINY | settings, device="cpu")
        return asrhybrid.Recognizer.load(run.model).scorer.network.from_state.weight

    return train


def test_a_focal_loss_is_cross_entropy_only_at_a_gamma_of_zero(weights):
    focal, usual = {"loss": "custom", "loss._target_": "my_losses.Focal"}, weights("usual", {})
    assert weights("flat", focal | {"+loss.gamma": 0}).allclose(usual, atol=1e-5)
    assert not weights("focal", focal).allclose(usual, atol=1e-3)


def test_a_wrong_loss_is_refused_before_the_earlier_run_is_overwritten(weights):
    before = weights("run", {})
    for name in ("Averaged", "Detached", "OfLabels", "WithWeights", "Mistyped"):
        with pytest.raises(asrhybrid.InputError) as refusal:
            weights("run", {"loss": "custom", "loss._target_": f"my_losses.{name}", "overwrite": True})
        [fault] = refusal.value.faults
        assert (fault.kind, name in str(fault)) == ("setting", True)
    assert asrhybrid.Recognizer.load("run/model").scorer.network.from_state.weight.equal(before)
