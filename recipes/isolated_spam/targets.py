"""Targets and objectives for the nets that score auditory events."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.graphs.avents import NON_AVENT, history_of
from asrhybrid.hmm import Graph, forward_backward, viterbi
from asrhybrid.runtime.parallel import World
from asrhybrid.training.inference import map_scores
from asrhybrid.training.objectives import Loss, Objective
from asrhybrid.training.targets import FrameTargets, likeliest


def realign_avents(
    scorer: nn.Module, data: FeatureSet, graphs: Mapping[str, Graph], soft_scale: float | None, world: World
) -> list[FrameTargets | None]:
    """Each frame's class on the best path through its word's graph, or with `soft_scale` its occupancies."""

    def align(scores: Tensor, batch: Batch) -> Sequence[FrameTargets | None]:
        graph = Graph.stack([graphs[example.utterance.words[0]] for example in batch.examples])
        if soft_scale is None:
            paths = viterbi(scores, batch.lengths, graph).labels.cpu()
            return [FrameTargets.hard(path[path >= 0], scores.shape[-1]) if path[0] >= 0 else None for path in paths]
        occupancy = forward_backward(soft_scale * scores, batch.lengths, graph).occupancy.cpu()
        rows = zip(occupancy, graph.labels.cpu(), batch.examples, strict=True)
        return [likeliest(table[: example.frames], labels) for table, labels, example in rows]

    return map_scores(align, scorer, data, world)


def for_classifier(data: FeatureSet) -> FeatureSet:
    """Turn targets over all classes into those over the Avents alone, on the frames that are Avents."""
    targets = (example.target for example in data.examples)
    return data.with_targets([FrameTargets((c - 1).clamp_min(0), w * (c != NON_AVENT)) for c, w in targets])


def for_detector(data: FeatureSet) -> FeatureSet:
    """Turn targets over all classes into "none" and "some", with the non-Avents thinned to as many as the Avents."""
    some = [(example.target.weights * (example.target.classes != NON_AVENT)).sum(dim=1) for example in data.examples]
    share = float(torch.cat(some).mean())
    weights = [torch.stack([(1 - p).clamp_min(0) * min(1, share / (1 - share)), p], dim=1) for p in some]
    return data.with_targets([FrameTargets(torch.arange(2).expand_as(pair), pair) for pair in weights])


class ConditionedCrossEntropy(Objective):
    """Cross-entropy for ConditionedAvents, on hard targets over all classes.

    In training the history is always right, but in search it is wrong for every word but one. So for a share
    `confusion` of the frames the previous Avent is drawn at random, and the net cannot stop listening.
    """

    judges_epochs = False  # nearly every frame is a non-Avent, so frame error says little

    def __init__(self, classes: int, confusion: float) -> None:
        super().__init__()
        self.classes, self.confusion = classes, confusion

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        classes = batch.padded([example.target.classes[:, 0] for example in batch.examples]).long()
        chosen = batch.padded([example.target.weights[:, 0] for example in batch.examples]) > 0
        previous, gap = history_of(classes)
        if self.training:
            is_confused = torch.rand_like(classes, dtype=torch.float) < self.confusion
            previous = torch.where(is_confused, torch.randint_like(classes, self.classes), previous)
        scores, classes = model(batch.features, batch.lengths, chosen, (previous[chosen], gap[chosen])), classes[chosen]
        errors = (scores.argmax(dim=-1) != classes).sum()
        total = nn.functional.nll_loss(scores, classes, reduction="sum")
        return Loss(total, errors.to(scores), chosen.sum().to(scores))
