"""The one training loop, with its objectives, optimisers and checkpoints."""

from asrhybrid.training.losses import CrossEntropy, SquaredError
from asrhybrid.training.muon import Muon
from asrhybrid.training.step_sizes import PerWeightSteps

__all__ = ["CrossEntropy", "Muon", "PerWeightSteps", "SquaredError"]
