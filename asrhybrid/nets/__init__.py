"""Networks that score frames.

A network is made with `inputs` and `outputs`, and maps features [B, T, inputs] and lengths [B] to logits
[B, T, outputs]. An utterance's logits must not depend on the padding after it.
"""

from asrhybrid.nets.avents import AventPosteriors, ConditionedAvents
from asrhybrid.nets.combined import CombinedNets
from asrhybrid.nets.convolutional import ConvNet, ResidualNet
from asrhybrid.nets.discrete import Codebooks, DiscreteTables
from asrhybrid.nets.merging import Merge, TalkerMerge, View
from asrhybrid.nets.mixtures import GaussianMixtures
from asrhybrid.nets.mlp import MLP
from asrhybrid.nets.posteriors import Posteriors, ScaledLikelihoods, SideBySide
from asrhybrid.nets.recurrent import RecurrentNet
from asrhybrid.nets.state_gaussians import StateGaussians, WithGaussians  # noqa: F401  (for the registry)

__all__ = [
    "MLP",
    "AventPosteriors",
    "Codebooks",
    "CombinedNets",
    "ConditionedAvents",
    "ConvNet",
    "DiscreteTables",
    "GaussianMixtures",
    "Merge",
    "Posteriors",
    "RecurrentNet",
    "ResidualNet",
    "ScaledLikelihoods",
    "SideBySide",
    "TalkerMerge",
    "View",
]
