"""Words as sequences of auditory events (Morgan, Wu and Bourlard 1995): one frame at each boundary of two phones."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.hmm import Graph
from asrhybrid.language.phones import SILENCE
from asrhybrid.runtime.registry import register

NON_AVENT = 0  # the class of all other frames; the Avents are classes 1 to K

Arc = tuple[int, int, float]


@register
class AventModels(nn.Module):
    """The Avent classes, and the word graphs that are made of them. `pairs` are the two phones of each Avent.

    The scores have a column for each class. With `gaps` they follow eq. 1 instead, and are a flattened table
    [previous class, bin of the frames since then, class], where bin n starts at `gaps[n]` frames. Before the first
    Avent, the previous class is the non-Avent, and the time counts from the start of the recording.
    """

    def __init__(self, pairs: Sequence[Sequence[str]], gaps: Sequence[int] | None = None) -> None:
        super().__init__()
        if gaps is not None and (not gaps or gaps[0] != 1 or any(a >= b for a, b in pairwise(gaps)) or gaps[-1] > 200):
            raise ValueError("gaps must rise from 1 to at most 200")
        self.classes = {(before, after): number for number, (before, after) in enumerate(pairs, start=1)}
        self.names = ["non-Avent", *(f"{before} {after}" for before, after in pairs)]
        self.gaps = gaps

    @classmethod
    def from_lexicon(cls, lexicon: Lexicon) -> "AventModels":
        """An Avent for each pair of neighbouring phones in a pronunciation, with silence at both its ends."""
        sequences = (phones for pronunciations in lexicon.values() for phones, _ in pronunciations)
        return cls(sorted({pair for phones in sequences for pair in pairwise([SILENCE, *phones, SILENCE])}))

    def graph(self, pronunciations: Sequence[Sequence[str]], penalty: float = 0.0) -> Graph:
        """A word's graph: a looping non-Avent state before and after every Avent. Each Avent costs `penalty`."""
        gaps = self.gaps or [1]
        bins = [sum(gap <= frames for gap in gaps) - 1 for frames in range(1, max(gaps[-1], 1) + 1)]
        labels: list[int] = []
        arcs: list[Arc] = []
        initial, final = [], []

        def add(previous: int, gap_bin: int, current: int) -> int:
            labels.append((previous * len(gaps) + gap_bin) * len(self.names) + current if self.gaps else current)
            return len(labels) - 1

        for phones in pronunciations:
            avents = [self.classes[pair] for pair in pairwise([SILENCE, *phones, SILENCE])]
            entries: list[int] = []
            for previous, avent in zip([NON_AVENT, *avents], [*avents, None], strict=True):
                waiting = [add(previous, gap_bin, NON_AVENT) for gap_bin in bins]  # counts the frames, then loops
                arcs += [(a, b, 0.0) for a, b in [*((entry, waiting[0]) for entry in entries), *pairwise(waiting)]]
                arcs.append((waiting[-1], waiting[-1], 0.0))
                if previous == NON_AVENT:
                    initial.append(waiting[0])
                if avent is None:
                    final += waiting
                else:
                    entries = [add(previous, gap_bin, avent) for gap_bin in range(len(gaps))]
                    arcs += [(a, entries[b], -penalty) for a, b in zip(waiting, [*bins[1:], bins[-1]], strict=True)]

        starts, ends = torch.full((2, len(labels)), -math.inf)
        starts[initial], ends[final] = 0, 0
        sources, targets, weights = zip(*arcs, strict=True)
        return Graph.sparse(labels, sources, targets, torch.tensor(weights), starts, ends)


def history_of(classes: Tensor) -> tuple[Tensor, Tensor]:
    """Each frame's previous Avent and the frames since then, as `AventModels` counts them, from classes [..., T]."""
    frames = torch.arange(classes.shape[-1], device=classes.device)
    latest = torch.where(classes != NON_AVENT, frames, -1).cummax(dim=-1).values
    before = nn.functional.pad(latest[..., :-1], (1, 0), value=-1)
    return torch.where(before < 0, NON_AVENT, classes.gather(-1, before.clamp_min(0))), frames - before
