"""Recognition of exactly one syllable for each spotted vowel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from asrhybrid.graphs.segmentation import Span
from asrhybrid.hmm import Graph, viterbi
from asrhybrid.syllables.models import SyllableModels

_BATCH_FRAMES = 4000


class Stretch(NamedTuple):
    """Frames `start` to `end` of an utterance, with a vowel at each of `anchors` and nowhere else.

    It starts at the utterance's start or at an earlier anchor, whose vowel it does not count.
    """

    utterance: int
    start: int
    end: int
    anchors: Sequence[int]


class AnchoredPath(NamedTuple):
    """The best path through a stretch: its log score and its phones."""

    score: float
    phones: list[Span]


class AnchoredDecoder:
    """Searches the syllable loop with each vowel state in two copies: before the vowel's anchor, and from it on.

    Only the arc into an anchor's frame crosses from the first copy to the second, and it must. So each stretch between
    two anchors gets one syllable, and the nets, not the spotter, say just where the vowel before it ends.
    """

    def __init__(self, models: SyllableModels) -> None:
        self.models, self.columns = models, len(models.sounds)
        loop, states = models.loop, len(models.states)
        is_vowel = torch.tensor([sound.phone in models.vowels for sound in models.states])
        self.vowel_columns = torch.tensor([sound.phone in models.vowels for sound in models.sounds])
        begins = torch.tensor([begins for _, _, begins in models.arcs])
        inside = (is_vowel[loop.sources] & ~begins).nonzero().flatten()

        arcs = torch.cat([torch.arange(len(begins)), inside, inside])
        sources = torch.cat([loop.sources, states + loop.sources[inside].repeat(2)])
        entering = loop.targets + states * (begins & is_vowel[loop.targets])
        targets = torch.cat([entering, states + loop.targets[inside], loop.targets[inside]])
        arc_labels = loop.arc_labels[arcs]
        arc_labels[len(arcs) - len(inside) :] += 2 * self.columns
        either_end = torch.cat([torch.zeros(states), torch.full((states,), -math.inf)])
        weights = models.arc_weights().detach().cpu()[arcs]
        self.graph = Graph.sparse(loop.labels.repeat(2), sources, targets, weights, either_end, either_end, arc_labels)
        self.begins = begins[arcs]

    def read(self, match: Tensor, transitions: Tensor, stretches: Sequence[Stretch]) -> list[AnchoredPath]:
        """The best reading of each stretch, from the two results of `split_scores`."""
        readings: dict[int, AnchoredPath] = {}
        waiting = sorted(range(len(stretches)), key=lambda n: stretches[n].start - stretches[n].end)
        while waiting:
            longest = stretches[waiting[0]]
            count = max(1, _BATCH_FRAMES // (longest.end - longest.start))
            batch, waiting = waiting[:count], waiting[count:]
            readings.update(zip(batch, self._read(match, transitions, [stretches[n] for n in batch]), strict=True))
        return [readings[number] for number in range(len(stretches))]

    def _read(self, match: Tensor, transitions: Tensor, stretches: Sequence[Stretch]) -> list[AnchoredPath]:
        scores, arcs = (
            pad_sequence([x[s.utterance, s.start : s.end] for s in stretches], True) for x in (match, transitions)
        )
        is_anchor = torch.zeros(*scores.shape[:2], 1, dtype=torch.bool)
        for row, stretch in enumerate(stretches):
            is_anchor[row, [anchor - stretch.start for anchor in stretch.anchors]] = True
            scores[row, 0, self.vowel_columns != bool(stretch.start)] = -math.inf
        is_anchor = is_anchor.to(arcs.device)
        arcs = torch.cat([arcs.masked_fill(is_anchor, -math.inf), arcs.masked_fill(~is_anchor, -math.inf)], dim=-1)
        lengths = [stretch.end - stretch.start for stretch in stretches]
        best = viterbi(scores, lengths, self.graph, arc_scores=arcs)
        paths = zip(stretches, best.score.tolist(), best.labels.cpu(), best.arcs.cpu(), strict=True)
        return [
            AnchoredPath(score, phone_spans(self.models, self.begins, labels, taken, s.start))
            for s, score, labels, taken in paths
        ]


def phone_spans(models: SyllableModels, begins: Tensor, labels: Tensor, arcs: Tensor, offset: int = 0) -> list[Span]:
    """The phones of one path's `labels` and `arcs` from `viterbi`. `begins` marks the arcs that begin a phone."""
    frames = int((labels >= 0).sum())
    starts = [0, *(1 + begins[arcs[1:frames]].nonzero().flatten()).tolist()][:frames]
    rows = zip(labels[starts].tolist(), starts, [*starts[1:], frames], strict=False)
    return [Span(models.sounds[column].phone, offset + start, offset + end) for column, start, end in rows]
