"""The whole of figure 1: spot the vowels, recognise a syllable for each, and check the doubtful ones."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import torch
from torch import Tensor

from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.hmm import Graph, forward_backward, viterbi
from asrhybrid.language.phones import SILENCE
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register
from asrhybrid.search.base import Search
from asrhybrid.syllables.anchored import AnchoredDecoder, Stretch, phone_spans
from asrhybrid.syllables.check import ANY_SYLLABLE, Check, sureness
from asrhybrid.syllables.models import SyllableModels, split_scores
from asrhybrid.syllables.spotter import Spotting, VowelSpotter, centre
from asrhybrid.syllables.units import JOINER, syllables_of

CHECK_ROUNDS = 2  # each finds at most one more vowel between two others
LEAST_POSTERIOR = 0.2  # of the vowels together, at a frame where a missed one is looked for


@register
class SyllableSearch(Search):
    """Recognises a syllable for each spotted vowel.

    The scores have the spotter's columns and then the syllable models', whose acoustic scale is `scale`.
    With `thresholds` (eq. 10, by syllable) the spotter's doubtful regions are checked, or with `everywhere` all of the
    utterance. `margin` and `spotter_weight` are as in Check. Without `spotted`, the loop is searched freely instead.
    With `only_under_threshold`, eq. 10 alone decides which vowels may be dropped.
    """

    def __init__(
        self,
        spotter: VowelSpotter,
        models: SyllableModels,
        step: float,
        scale: float = 1.0,
        thresholds: Mapping[str, float] | None = None,
        everywhere: bool = False,
        margin: float = 0.0,
        spotter_weight: float = 0.0,
        spotted: bool = True,
        only_under_threshold: bool = False,
    ) -> None:
        super().__init__()
        self.spotter, self.models, self.step, self.scale, self.spotted = spotter, models, step, scale, spotted
        self.thresholds, self.everywhere = thresholds, everywhere
        self.margin, self.spotter_weight, self.only_under_threshold = margin, spotter_weight, only_under_threshold

    def spot(self, scores: Tensor, lengths: Tensor) -> list[Spotting]:
        """Run the vowel spotter on each utterance."""
        rows = zip(scores, lengths, strict=True)
        return [self.spotter.spot(row[:length, : self.spotter.columns]) for row, length in rows]

    @torch.no_grad()
    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        if not self.spotted:
            return self._decode_freely(scores, lengths)
        spottings = self.spot(scores, lengths)
        anchors = [spaced([centre(vowel) for vowel in spotting.vowels]) for spotting in spottings]
        found = self.recognise(scores, lengths, anchors)
        if self.thresholds is None:
            return found
        read, posteriors = partial(self._decoder.read, *self._split(scores)), self.phone_posteriors(scores, lengths)
        for number, (spotting, first) in enumerate(zip(spottings, found, strict=True)):
            frames = range(len(spotting.log_odds))
            doubtful = [self.everywhere or any(frame in region for region in spotting.doubtful) for frame in frames]
            evidence = (self.spotter_weight * spotting.log_odds).tolist()
            may_be_vowel = (posteriors[number, :, -len(self.models.vowels) :].sum(dim=1) > LEAST_POSTERIOR).tolist()
            check = Check(read, number, evidence, doubtful, may_be_vowel, self.step, self.models.vowels, self.margin)
            is_under = {
                anchor: sureness(posteriors[number], first.phones, self.models.phones, syllable)
                < self.thresholds.get(syllable.label, self.thresholds[ANY_SYLLABLE])
                for anchor, syllable in zip(anchors[number], first.words, strict=False)
            }
            searched: set[tuple[int, int]] = set()
            for _ in range(CHECK_ROUNDS):
                joined = check.join(anchors[number], is_under, self.only_under_threshold)
                anchors[number] = check.split(joined, searched)
        return self.recognise(scores, lengths, anchors)

    def recognise(self, scores: Tensor, lengths: Tensor, anchors: Sequence[Sequence[int]]) -> list[Hypothesis]:
        """Recognise one syllable for each anchor, which is a frame inside its vowel."""
        whole = [Stretch(number, 0, int(lengths[number]), frames) for number, frames in enumerate(anchors)]
        return [self._hypothesis(reading.phones) for reading in self._decoder.read(*self._split(scores), whole)]

    @torch.no_grad()
    def phone_posteriors(self, scores: Tensor, lengths: Tensor) -> Tensor:
        """Each frame's phone posteriors [B, T, phones], over all paths through the loop."""
        match, transitions = self._split(scores)
        occupancy = forward_backward(match, lengths, self.models.graph(), arc_scores=transitions).occupancy
        return occupancy.cpu() @ torch.eye(len(self.models.phones))[self.models.phone_of_column()]

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        """Force-align syllables, spelt as they are recognised. A pause may come between any two phones."""
        names, found = self.models.phones, []
        log_posteriors = (self.phone_posteriors(scores, lengths) + 1e-8).log()
        for row, length, syllables in zip(log_posteriors, lengths.tolist(), transcripts, strict=True):
            reference = [phone for syllable in syllables for phone in syllable.split(JOINER)]
            if unknown := [phone for phone in reference if phone not in names[1:]]:
                remedy = f"Join these with {JOINER}: {' '.join(names[1:])}"
                raise InputError("unusable", None, f"this model has no phone {unknown[0]!r}", remedy)
            graph = Graph.transcript([[[names.index(phone)]] for phone in reference], silence=[names.index(SILENCE)])
            path = viterbi(row[None], [length], graph).states[0, :length]
            states, durations = path.unique_consecutive(return_counts=True)
            runs = zip(graph.labels[states].tolist(), durations.tolist(), durations.cumsum(0).tolist(), strict=True)
            phones = [Span(names[phone], end - duration, end) for phone, duration, end in runs]
            found.append(self._hypothesis(phones) if path[0] >= 0 else None)
        return found

    @cached_property
    def _decoder(self) -> AnchoredDecoder:
        return AnchoredDecoder(self.models)

    def _split(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        return split_scores(self.scale * scores[..., self.spotter.columns :], len(self.models.sounds))

    def _decode_freely(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        match, transitions = self._split(scores)
        best = viterbi(match, lengths, self.models.graph(), arc_scores=transitions)
        paths = zip(best.labels.cpu(), best.arcs.cpu(), strict=True)
        return [self._hypothesis(phone_spans(self.models, self._decoder.begins, *path)) for path in paths]

    def _hypothesis(self, phones: list[Span]) -> Hypothesis:
        return Hypothesis(syllables_of(phones, self.models.vowels), phones)


def spaced(frames: Sequence[int]) -> list[int]:
    """Those of the rising `frames` that can be anchors: a vowel begins at least a frame before its anchor."""
    anchors = [0]
    for frame in frames:
        if frame >= anchors[-1] + 2:
            anchors.append(frame)
    return anchors[1:]
