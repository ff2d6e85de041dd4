"""What each frame should be classed as, from aligned phones or from embedded re-estimation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from asrhybrid.features.dataset import Batch, Example, FeatureSet
from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels, neighbours
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.graphs.state_graph import StateGraph, with_garbage_column, with_transitions
from asrhybrid.hmm import Graph, forward_backward, viterbi
from asrhybrid.runtime.parallel import World
from asrhybrid.training.inference import map_scores

KEPT_ARCS = 8_000_000  # of one set's transcripts stay in memory: about 300 MB, or 25 hours
SOFT_CLASSES = 6  # kept for each frame; a whole table of occupancies would not fit in memory


class FrameTargets(NamedTuple):
    """Hard or soft targets: each frame's likeliest classes.

    The sum of a frame's weights, at most 1, is how much it counts.
    """

    classes: Tensor  # [T, K]
    weights: Tensor  # [T, K]

    @classmethod
    def hard(cls, classes: Tensor, columns: int) -> "FrameTargets":
        """Hard targets from one class a frame. Those from `columns` on, such as the garbage model, get no target."""
        known = classes < columns
        return cls((classes * known).int()[:, None], known.float()[:, None])

    def as_table(self, columns: int) -> Tensor:
        """The targets as a dense table [T, columns]."""
        return self.weights.new_zeros(len(self.weights), columns).scatter_add_(1, self.classes.long(), self.weights)


def frames_of_each_class(data: FeatureSet, columns: int) -> Tensor:
    """The summed target weight of each class, [columns], from which the priors come."""
    classes, weights = (torch.cat([example.target[field].flatten() for example in data.examples]) for field in (0, 1))
    return classes.bincount(weights.double(), minlength=columns)


def with_class_weights(data: FeatureSet, weights: Tensor) -> FeatureSet:
    """Examples with FrameTargets, in which each class counts as many times as much as `weights` [columns] says."""
    targets = (example.target for example in data.examples)
    return data.with_targets([FrameTargets(classes, own * weights[classes.long()]) for classes, own in targets])


def in_pieces(data: FeatureSet, frames: int | None) -> FeatureSet:
    """Examples with FrameTargets, cut into pieces of about `frames`, so that a small batch is wide and varied."""
    if frames is None:
        return data
    pieces = []
    for example in data.examples:
        count = max(1, round(example.frames / frames))
        for first, end in pairwise(number * example.frames // count for number in range(count + 1)):
            target = FrameTargets(*(field[first:end] for field in example.target))
            pieces.append(replace(example, first=first, frames=end - first, target=target))
    return FeatureSet(pieces, data.read)


def with_even_targets(data: FeatureSet, models: PhoneModels, step: float) -> FeatureSet:
    """The data with hard targets that share each aligned phone evenly among its states."""
    return data.with_targets([_even_targets(example, models, step) for example in data.examples])


def _even_targets(example: Example, models: PhoneModels, step: float) -> FrameTargets:
    phones, states = example.utterance.phones, []
    for phone, context in zip(phones, neighbours([phone.label for phone in phones]), strict=True):
        chain = models.chain(phone.label, *context)
        length = (phone.end - phone.start) / len(chain)
        states += [
            Segment(str(c), phone.start + n * length, phone.start + (n + 1) * length) for n, c in enumerate(chain)
        ]
    segmentation = Segmentation.from_times(states, {s.label: int(s.label) for s in states}, step, example.frames)
    return FrameTargets.hard(segmentation.frame_classes(), len(models.names))


def with_halved_targets(data: FeatureSet, models: PhoneModels, step: float) -> FeatureSet:
    """The data with hard targets that halve each aligned phone between its two states, of which the first may be all.

    It is for `PhoneModels.left_biphones`.
    """

    def targets(example: Example) -> FrameTargets:
        phones = example.utterance.phones
        contexts = zip(phones, neighbours([phone.label for phone in phones]), strict=True)
        chains = torch.tensor([[(chain := models.chain(p.label, *around))[0], chain[-1]] for p, around in contexts])
        numbered = [replace(phone, label=str(number)) for number, phone in enumerate(phones)]
        numbers = {p.label: int(p.label) for p in numbered}
        places, durations = Segmentation.from_times(numbered, numbers, step, example.frames)
        halves = torch.stack([durations - durations // 2, durations // 2], dim=1)
        classes = chains[places].flatten().repeat_interleave(halves.flatten())
        return FrameTargets.hard(classes, len(models.names))

    return data.with_targets([targets(example) for example in data.examples])


class TranscriptGraph:
    """An example's transcript as a target. Its graph is made when it is first needed, and kept if there is room."""

    def __init__(self, words: Sequence[str], expand: Callable[[Sequence[str]], StateGraph], room: list[int]) -> None:
        self._words, self._expand, self._room = words, expand, room
        self._kept: Graph | None = None

    def states(self) -> StateGraph:
        return self._expand(self._words)

    @property
    def graph(self) -> Graph:
        graph = self._kept or self.states().graph
        if self._kept is None and len(graph.sources) <= self._room[0]:
            self._kept = graph
            self._room[0] -= len(graph.sources)
        return graph


def with_transcripts(
    data: FeatureSet, models: PhoneModels, lexicon: Lexicon, pause: float, within: PhoneNgram | None = None
) -> FeatureSet:
    """The data with each example's transcript as its target, a TranscriptGraph.

    `within` a phone n-gram, that is the numerator graph of LF-MMI.
    """

    def expand(words: Sequence[str]) -> StateGraph:
        phones = PhoneGraph.transcript(words, lexicon, pause)
        return StateGraph.expand(within.numerator(phones) if within else phones, models)

    room = [KEPT_ARCS]
    graphs = {e.utterance.words: TranscriptGraph(e.utterance.words, expand, room) for e in data.examples}
    return data.with_targets([graphs[example.utterance.words] for example in data.examples])


def transcript_graph(batch: Batch, log_transitions: Tensor | None) -> Graph:
    """The stacked graphs of a batch from `with_transcripts`, with the phone models' transitions if given.

    They stay on the CPU, where the HMM layers are faster with a graph for each utterance.
    """
    return with_transitions(Graph.stack([example.target.graph for example in batch.examples]), log_transitions)


def viterbi_targets(
    scorer: nn.Module, transcripts: FeatureSet, log_transitions: Tensor | None, world: World
) -> list[FrameTargets | None]:
    """Hard targets by forced alignment: the class on the best path at each frame. None where there is no path."""

    def align(scores: Tensor, batch: Batch) -> Sequence[FrameTargets | None]:
        graph = transcript_graph(batch, log_transitions)
        paths = viterbi(with_garbage_column(scores, graph), batch.lengths, graph).labels.cpu()
        return [FrameTargets.hard(path[path >= 0], scores.shape[-1]) if path[0] >= 0 else None for path in paths]

    return map_scores(align, scorer, transcripts, world)


def forward_backward_targets(
    scorer: nn.Module, transcripts: FeatureSet, log_transitions: Tensor, scale: float, world: World
) -> tuple[list[FrameTargets | None], Tensor]:
    """Soft targets from the occupancies (Yan et al., eq. 13), and the expected transition counts that eq. 14 needs."""
    counts = torch.zeros(len(log_transitions), dtype=torch.float64)

    def align(scores: Tensor, batch: Batch) -> Sequence[FrameTargets | None]:
        graph = transcript_graph(batch, log_transitions)
        found = forward_backward(scale * with_garbage_column(scores, graph), batch.lengths, graph, arc_counts=True)
        counts.add_(transition_counts(graph, found.arc_counts, len(counts)))
        rows = zip(found.occupancy[..., : scores.shape[-1]].cpu(), graph.labels.cpu(), batch.examples, strict=True)
        return [likeliest(occupancy[: example.frames], labels) for occupancy, labels, example in rows]

    targets = map_scores(align, scorer, transcripts, world)
    return targets, world.sum(counts)


def transition_counts(graph: Graph, arc_counts: Tensor | None, size: int) -> Tensor:
    """Expected arc counts, pooled by the entry of `PhoneModels.log_transitions` that each arc uses."""
    assert arc_counts is not None
    return graph.arc_labels.flatten().cpu().bincount(arc_counts.flatten().cpu().double(), minlength=size)


def likeliest(occupancy: Tensor, labels: Tensor) -> FrameTargets | None:
    """Soft targets from one utterance's occupancy [T, columns] and its graph's state labels. None if it has no path."""
    if not occupancy.any():
        return None
    used = labels[labels < occupancy.shape[1]].unique()
    weights, ranks = occupancy[:, used].topk(min(SOFT_CLASSES, len(used)), dim=1)
    total = weights.sum(dim=1, keepdim=True)
    weights = torch.where(total > 0.5, weights / total, 0)  # the rest belong to OOV words
    spare = (0, SOFT_CLASSES - weights.shape[1])
    return FrameTargets(nn.functional.pad(used[ranks].int(), spare), nn.functional.pad(weights, spare))
