"""Robinson's phone recogniser: any phone may follow any other (sections 1, 11 and 13)."""

import math
from collections.abc import Iterable, Sequence

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from asrhybrid.graphs.durations import duration_graph
from asrhybrid.graphs.segmentation import Hypothesis, Segmentation
from asrhybrid.hmm import Graph, viterbi
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register
from asrhybrid.search.base import Search

TRANSITIONS = ("uniform", "bigram", "counted")
COSTS = ("log_probability", "cross_entropy")


@register
class PhoneLoop(Search):
    """A phone recogniser, which decodes log posteriors with a column for each of `phones`.

    `transitions` is eq. 6 (uniform), eq. 8 (bigram) or eq. 9 (counted), and each change of phone costs `bias`.
    With `durations`, histograms of up to `longest` frames take the place of the self loops. `smoothing` is the number
    of imagined tokens of each phone that keep unseen pairs and lengths possible. `scale` is the acoustic scale.
    """

    pair_counts: Tensor
    duration_counts: Tensor
    frame_counts: Tensor

    def __init__(
        self,
        phones: Sequence[str],
        transitions: str = "counted",
        durations: bool = False,
        cost: str = "log_probability",
        bias: float = 0.0,
        scale: float = 1.0,
        smoothing: float = 10.0,
        longest: int = 24,
    ) -> None:
        super().__init__()
        if transitions not in TRANSITIONS or cost not in COSTS:
            raise ValueError(f"transitions must be one of {', '.join(TRANSITIONS)}; cost one of {', '.join(COSTS)}")
        if smoothing <= 0 or scale <= 0 or longest < 3:
            raise ValueError("smoothing and scale must be positive, and longest at least 3")
        self.phones = list(phones)
        self.index = {phone: column for column, phone in enumerate(phones)}
        self.transitions, self.durations, self.cost = transitions, durations, cost
        self.bias, self.scale, self.smoothing = bias, scale, smoothing
        self.register_buffer("pair_counts", torch.zeros(len(phones), len(phones), dtype=torch.long))
        self.register_buffer("duration_counts", torch.zeros(len(phones), longest, dtype=torch.long))
        self.register_buffer("frame_counts", torch.zeros(len(phones), dtype=torch.long))

    def count(self, segmentations: Iterable[Segmentation]) -> None:
        """Add the training labels' phone pairs and durations to the counts."""
        for classes, durations in segmentations:
            ones = torch.ones_like(classes)
            bins = durations.clamp(max=self.duration_counts.shape[1]) - 1
            self.pair_counts.index_put_((classes[:-1], classes[1:]), ones[1:], accumulate=True)
            self.duration_counts.index_put_((classes, bins), ones, accumulate=True)
            self.frame_counts.index_add_(0, classes, durations)

    def log_bigram(self) -> Tensor:
        """The phone bigram [from, to]: log P(next phone), backed off to the unigram. No phone follows itself."""
        others = 1 - torch.eye(len(self.phones), device=self.pair_counts.device)
        unigram = (self.duration_counts.sum(dim=1) + 1) * others
        counts = self.pair_counts * others + self.smoothing * unigram / unigram.sum(dim=1, keepdim=True).clamp_min(1)
        return (counts / counts.sum(dim=1, keepdim=True).clamp_min(1e-9)).log()

    def log_transitions(self) -> Tensor:
        """The log transition matrix [from, to], a_ij, of the HMM with one state for each phone."""
        is_loop = torch.eye(len(self.phones), dtype=torch.bool, device=self.pair_counts.device)
        if self.transitions == "counted":
            leave = (self.duration_counts.sum(dim=1, keepdim=True) + 1) / (self.frame_counts[:, None] + 2)
            odds = torch.where(is_loop, (-leave).log1p(), leave.log() + self.log_bigram())
        else:
            odds = self._log_successors().masked_fill(is_loop, 0)
        return (odds + self.bias * is_loop).log_softmax(dim=1)

    def graph(self) -> Graph:
        """The decoding graph: one state for each phone, or with `durations` a chain that counts its frames."""
        if not self.durations:
            transitions = self.log_transitions()
            return Graph.dense(torch.full_like(transitions[0], -math.log(len(self.phones))), transitions)
        pooled = self.duration_counts.sum(dim=0) + 1
        counts = self.duration_counts + self.smoothing * pooled / pooled.sum()
        log_durations = (counts / counts.sum(dim=1, keepdim=True)).log()
        return duration_graph(log_durations.cpu(), self._log_successors().cpu() - self.bias)

    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        best = viterbi(self._frame_scores(scores), lengths, self.graph()).labels.cpu()
        runs = [Segmentation(*labels[labels >= 0].unique_consecutive(return_counts=True)) for labels in best]
        return [self._hypothesis(run) for run in runs]

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        unknown = sorted({phone for transcript in transcripts for phone in transcript} - self.index.keys())
        if unknown:
            cause = f"this model aligns phones, and has no {unknown[0]!r}"
            raise InputError("unusable", None, cause, f"Use these: {' '.join(self.phones)}")
        classes = [torch.tensor([self.index[phone] for phone in transcript]) for transcript in transcripts]
        return [found and self._hypothesis(found) for found in self.segment(scores, lengths, classes)]

    def segment(self, scores: Tensor, lengths: Tensor, classes: Sequence[Tensor]) -> list[Segmentation | None]:
        """Forced alignment (section 10): the best durations for each utterance's phones."""
        chains = Graph.chains(pad_sequence(list(classes), batch_first=True), torch.tensor([len(c) for c in classes]))
        best = viterbi(self._frame_scores(scores), lengths, chains)
        return [
            Segmentation(phones, states[states >= 0].bincount()) if score.isfinite() else None
            for phones, states, score in zip(classes, best.states.cpu(), best.score, strict=True)
        ]

    def _log_successors(self) -> Tensor:
        bigram = self.log_bigram()
        return torch.zeros_like(bigram).fill_diagonal_(-math.inf) if self.transitions == "uniform" else bigram

    def _frame_scores(self, log_posteriors: Tensor) -> Tensor:
        if self.cost == "cross_entropy":
            # A template's summed cross-entropy is minus its own unit's log odds, plus a term that all share.
            log_posteriors = log_posteriors - (-log_posteriors.expm1()).clamp_min(1e-7).log()
        return self.scale * log_posteriors

    def _hypothesis(self, segmentation: Segmentation) -> Hypothesis:
        spans = segmentation.spans(self.phones)
        return Hypothesis(spans, spans)
