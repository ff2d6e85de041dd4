"""Giving a trained net further outputs, for phones that are new to it."""

from collections.abc import Sequence
from copy import deepcopy

import torch
from torch import nn

from asrhybrid.nets.merging import Merge
from asrhybrid.nets.posteriors import FamilyOutputs, Posteriors, ScaledLikelihoods
from asrhybrid.runtime.registry import arguments_of


def with_more_columns(scorer: ScaledLikelihoods, families: Sequence[int]) -> ScaledLikelihoods:
    """Copy a scorer, with a column for each entry of `families`. The old columns come first, and keep their logits.

    A new column starts with the logit that its family shares, or else with 0.
    """
    columns, had = len(families), len(scorer.log_prior)
    if columns == had:
        return deepcopy(scorer)

    def grown(module: nn.Module) -> nn.Module:
        if isinstance(module, Merge):
            return Merge([grown(member) for member in module.members], module.in_logs)
        if isinstance(module, Posteriors):
            return Posteriors(grown(module.network), module.softmax)
        if isinstance(module, FamilyOutputs):
            shared = range(columns, columns + len(module.members))
            network = _with_outputs(module.network, columns + len(set(families)), [*range(had), *shared])
            return FamilyOutputs(network, families)
        return _with_outputs(module, columns, list(range(had)))

    larger = ScaledLikelihoods(grown(scorer.posteriors), columns)
    padded = torch.cat([scorer.log_prior, scorer.log_prior.median().expand(columns - had)])
    larger.log_prior.copy_(padded.log_softmax(0))
    return larger.eval()


def _with_outputs(network: nn.Module, outputs: int, places: list[int]) -> nn.Module:
    """`places` has the new number of each old output. A tensor that grows has a row for each output, at its end."""
    larger, old = type(network)(**arguments_of(network) | {"outputs": outputs}), network.state_dict()
    for name, tensor in larger.state_dict().items():
        if tensor.shape == old[name].shape:
            tensor.copy_(old[name])
        else:
            first = len(tensor) - outputs
            tensor.zero_()[:first] = old[name][:first]
            tensor[first:][places] = old[name][first:].to(tensor.device)
    return larger
