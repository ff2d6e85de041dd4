"""Giving a trained net further outputs, for phones that are new to it."""

from copy import deepcopy

import torch
from torch import nn

from asrhybrid.nets.merging import Merge
from asrhybrid.nets.posteriors import Families, FamilyOutputs, Posteriors, ScaledLikelihoods, members_of
from asrhybrid.runtime.errors import require
from asrhybrid.runtime.registry import arguments_of


def with_more_columns(scorer: ScaledLikelihoods, families: Families) -> ScaledLikelihoods:
    """Copy a scorer, with a column for each entry of `families`. The old columns come first, and keep their logits.

    A new column starts with the logit that its families share, or else with 0.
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
            members = members_of(families)
            shared = [columns + number for number in _places(module.members.tolist(), members[:, :had].tolist())]
            network = _with_outputs(module.network, columns + len(members), [*range(had), *shared])
            return FamilyOutputs(network, families)
        return _with_outputs(module, columns, list(range(had)))

    larger = ScaledLikelihoods(grown(scorer.posteriors), columns)
    padded = torch.cat([scorer.log_prior, scorer.log_prior.median().expand(columns - had)])
    larger.log_prior.copy_(padded.log_softmax(0))
    return larger.eval()


def _places(old: list[list[float]], new: list[list[float]]) -> list[int]:
    """For each old family, the number of a new one with the same members."""
    places: list[int] = []
    for members in old:
        free = [number for number, others in enumerate(new) if others == members and number not in places]
        require(free, "tones", "The initial model was trained with tones=true, so it must go on with that.")
        places.append(free[0])
    return places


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
