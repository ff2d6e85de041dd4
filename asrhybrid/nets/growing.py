"""Giving a trained net further outputs, for phones that are new to it."""

import operator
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
            old, new = _sets(module.members), _sets(members_of(families)[:, :had])
            places = _places(old, new)
            network = _with_outputs(module.network, columns + len(new), [*range(had), *(columns + p for p in places)])
            # An old column stays out of a family that has learnt without it, whose output would change its logit.
            late = {(place, column) for place, own in zip(places, old, strict=True) for column in new[place] - own}
            listed = ([own] if isinstance(own, int) else own for own in families)
            return FamilyOutputs(network, [[f for f in own if (f, c) not in late] for c, own in enumerate(listed)])
        return _with_outputs(module, columns, list(range(had)))

    larger = ScaledLikelihoods(grown(scorer.posteriors), columns)
    padded = torch.cat([scorer.log_prior, scorer.log_prior.median().expand(columns - had)])
    larger.log_prior.copy_(padded.log_softmax(0))
    return larger.eval()


def _sets(members: torch.Tensor) -> list[set[int]]:
    return [set(row.nonzero()[:, 0].tolist()) for row in members]


def _places(old: list[set[int]], new: list[set[int]]) -> list[int]:
    """For each old family, the number of a new one with the same members, or else of the least that has them all.

    The family of the vowels without a mark grows when another vowel is first written with one.
    """
    places, free = dict[int, int](), dict(enumerate(new))
    for fits in (operator.eq, operator.le):
        for number, members in enumerate(old):
            if number not in places and (found := [place for place in free if fits(members, free[place])]):
                places[number] = min(found, key=lambda place: len(new[place]))
                del free[places[number]]
    remedy = "The initial model was trained with tones=true, so it must go on with that."
    require(len(places) == len(old), "tones", remedy)
    return [places[number] for number in range(len(old))]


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
