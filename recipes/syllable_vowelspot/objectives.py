"""Training syllable models on labelled phones: by Baum-Welch, and by conditional maximum likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.graphs.segmentation import Span
from asrhybrid.hmm import Graph, forward_backward
from asrhybrid.hmm.placement import faster_device
from asrhybrid.nets.discrete import DiscreteTables
from asrhybrid.runtime.parallel import World
from asrhybrid.syllables.models import SyllableModels, split_scores
from asrhybrid.training.inference import scored_batches
from asrhybrid.training.objectives import Loss, Objective


@dataclass(frozen=True)
class Clamp:
    """The paths through the syllable loop that agree with an utterance's labels.

    State s of `graph` reads column s: the loop's column `columns[s]`, on the frames from `windows[s, 0]` up to
    `windows[s, 1]` only. Its arcs are the loop's `arcs`, and take their weights and their scores.
    """

    graph: Graph
    columns: Tensor
    windows: Tensor
    arcs: Tensor
    frame_phones: Tensor  # [T] indices into the models' phones

    @classmethod
    def of(cls, phones: Sequence[Span], models: SyllableModels, slack: int) -> "Clamp":
        """The Clamp of an utterance's labelled phones. Each boundary may move by `slack` frames."""
        states: list[int] = []
        windows, arcs = [], []
        for phone, own in zip(phones, models.states_for([phone.label for phone in phones]), strict=True):
            places = range(len(states), len(states) + len(own))
            arcs += [(places[0] - 1, places[0], True)] * bool(states)
            arcs += [(source, target, False) for source, target in combinations_with_replacement(places, 2)]
            states += own
            windows += [(phone.start - slack, phone.end + slack)] * len(own)
        numbers = torch.tensor([models.arcs[states[source], states[target], begins] for source, target, begins in arcs])
        sources, targets, _ = torch.tensor(arcs).T
        place = torch.arange(len(states))
        ends = (place == 0).log(), (place == place[-1]).log()
        graph = Graph.sparse(place, sources, targets, torch.zeros(len(arcs)), *ends, models.loop.arc_labels[numbers])
        indices = [models.phones.index(label) for label, start, end in phones for _ in range(start, end)]
        frame_phones = torch.tensor(indices)
        return cls(graph, models.loop.labels[states], torch.tensor(windows), numbers, frame_phones)


def clamped(batch: Batch, match: Tensor, log_weights: Tensor) -> tuple[Tensor, Graph, Tensor]:
    """The scores and the graph of each example's Clamp, and the loop's column for each of their columns."""
    clamps: list[Clamp] = [example.target for example in batch.examples]
    columns, windows = batch.padded([c.columns for c in clamps]), batch.padded([c.windows for c in clamps])[:, None]
    frames = torch.arange(match.shape[1], device=match.device)[:, None]
    is_outside = (frames < windows[..., 0]) | (frames >= windows[..., 1])
    scores = match.take_along_dim(columns[:, None], dim=2).masked_fill(is_outside, -math.inf)
    graph = Graph.stack([clamp.graph for clamp in clamps])
    weights = log_weights.index_select(0, batch.padded([clamp.arcs for clamp in clamps]).flatten())
    return scores, graph.with_weights(weights.view_as(graph.sources)), columns


class NetsAndArcs(nn.Module):
    """All that conditional maximum likelihood trains, as one module, so that every process gets every gradient."""

    def __init__(self, scorer: nn.Module, models: SyllableModels) -> None:
        super().__init__()
        self.scorer, self.models = scorer, models

    def forward(self, features: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """The frame scores, and the loop's arc weights."""
        return self.scorer(features, lengths), self.models.arc_weights()


class ConditionalLikelihood(Objective):
    """Conditional maximum likelihood (eq. 9): the log partition of the free loop, less that of the example's Clamp.

    The model is a NetsAndArcs.
    The scores need not sum to one anywhere, since the same factor would appear in both.
    """

    phone_of_column: Tensor

    def __init__(self, models: SyllableModels) -> None:
        super().__init__()
        self._loop_on = cache(models.loop.to)  # by device, so that it is copied once
        self.register_buffer("phone_of_column", models.phone_of_column(), persistent=False)

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        scores, log_weights = model(batch.features, batch.lengths)
        match, transitions = split_scores(scores, len(self.phone_of_column))
        loop = self._loop_on(faster_device(match, self._loop_on("cpu"), transitions)).with_weights(log_weights)
        free = forward_backward(match, batch.lengths, loop, arc_scores=transitions)
        own_scores, own_graph, _ = clamped(batch, match, log_weights)
        own = forward_backward(own_scores, batch.lengths, own_graph, arc_scores=transitions)

        fits = own.log_partition != -math.inf
        is_right = self.phone_of_column == batch.padded([e.target.frame_phones for e in batch.examples])[..., None]
        frames = batch.lengths[fits].sum().to(scores)
        total = (free.log_partition - own.log_partition)[fits].sum()
        return Loss(total, frames - (free.occupancy * is_right)[fits].sum(), frames)


@torch.no_grad()
def baum_welch_statistics(
    tables: DiscreteTables, models: SyllableModels, data: FeatureSet, world: World
) -> tuple[Tensor, Tensor]:
    """The E step over each example's Clamp: the counts for `DiscreteTables.update`, and those of the loop's arcs."""
    codes, arcs = torch.zeros_like(tables.log_probabilities, device=world.device), torch.zeros(len(models.arcs))
    for _, batch, match in scored_batches(tables, data, world):
        scores, graph, columns = clamped(batch, match, models.arc_weights().to(match.device))
        found = forward_backward(scores, batch.lengths, graph, arc_counts=True)
        occupancy = torch.zeros_like(match).scatter_add_(2, columns[:, None].expand_as(scores), found.occupancy)
        codes += tables.statistics(batch.features.flatten(0, 1), occupancy.flatten(0, 1))
        numbers = batch.padded([example.target.arcs for example in batch.examples])
        arcs += numbers.flatten().cpu().bincount(found.arc_counts.flatten().cpu(), len(arcs))  # type: ignore[union-attr]
    return world.sum(codes), world.sum(arcs)


@torch.no_grad()
def reestimate_arcs(models: SyllableModels, counts: Tensor) -> None:
    """The M step for the loop's arc weights.

    An arc that was never taken is given a small share of the arcs into its target.
    """
    loop = models.loop
    is_loop = loop.sources == loop.targets
    entered = torch.ones(len(models.states)).index_add_(0, loop.targets, counts * ~is_loop)[loop.targets]
    totals = torch.zeros(len(models.states)).index_add_(0, loop.sources, entered)
    smoothed = counts + entered / totals[loop.sources] + 0.5 * is_loop
    totals = torch.zeros(len(models.states)).index_add_(0, loop.sources, smoothed)
    models.log_weights.copy_((smoothed / totals[loop.sources]).log())


class WeightedDetection(Objective):
    """Binary cross-entropy of one sigmoid output, against each example's targets and weights [T, 2]."""

    judges_epochs = False  # the targets are soft, so the side of one half that a frame is on says little

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        logits = model(batch.features, batch.lengths)[..., 0]
        targets, weights = batch.padded([example.target for example in batch.examples]).unbind(dim=-1)
        total = nn.functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="sum")
        return Loss(total, (weights * ((logits > 0) != (targets > 0.5))).sum(), weights.sum())
