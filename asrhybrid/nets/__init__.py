"""Networks that score frames.

A network is made with `inputs` and `outputs`, and maps features [B, T, inputs] and lengths [B] to logits
[B, T, outputs]. An utterance's logits must not depend on the padding after it.
"""

from asrhybrid.nets import avents, discrete, merging, mixtures, state_gaussians  # noqa: F401  (registers their parts)
from asrhybrid.nets.combined import CombinedNets
from asrhybrid.nets.convolutional import ConvNet, ResidualNet
from asrhybrid.nets.mlp import MLP
from asrhybrid.nets.posteriors import Posteriors
from asrhybrid.nets.recurrent import RecurrentNet

__all__ = ["MLP", "CombinedNets", "ConvNet", "Posteriors", "RecurrentNet", "ResidualNet"]
