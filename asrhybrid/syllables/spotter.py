"""The vowel spotter's control unit (section 2.2): each stage sees only what the one before it doubts."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # whose modules load at first use, as they take a second
from torch import Tensor

from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register
from asrhybrid.search.base import Search
from asrhybrid.syllables.energy_peaks import energy_peaks, energy_relief
from asrhybrid.syllables.vowel_hmms import VowelHMMs

VOWEL = "vowel"
CONTEXT_FRAMES = 4  # around a doubt, for the later stages to see


class Spotting(NamedTuple):
    vowels: list[range]  # in frames
    doubtful: list[range]
    log_odds: np.ndarray  # [T] less the threshold


@register
class VowelSpotter(Search):
    """Finds the vowels, from each frame's normalised energy, first cepstrum, MLP log odds and HMM scores.

    Each stage adds its evidence to one curve of chances. That is smoothed over `smoothing` frames, and each run whose
    log odds are over `threshold` is a vowel, or several if they dip by `dip`.

    Stage 1 is the MLP, after a median of three. It doubts a vowel that is shorter than `shortest` frames or longer
    than `longest`, a peak or dip within `near` of the threshold, and more than `longest_gap` loud frames with no vowel.

    Stage 2 gives the HMMs `hmm_share` of the curve in each doubted region. Its success factor is `tolerance` over the
    difference between the number of vowels found and the number that the HMMs expect. Over 1, the region is settled.

    Stage 3 adds `energy_weight` times the relief of the energy to the log odds in the rest. A region that then has as
    many vowels as energy peaks, and as stage 2 found, is settled. The others are marked doubtful.
    """

    def __init__(
        self,
        hmms: VowelHMMs,
        stages: int = 3,
        threshold: float = 0.0,
        dip: float = 1.0,
        near: float = 1.5,
        shortest: int = 3,
        longest: int = 14,
        longest_gap: int = 12,
        hmm_scale: float = 0.3,
        mlp_weight: float = 0.5,
        bonus: float = 0.0,
        tolerance: float = 0.1,
        ripple: float = 0.15,
        least_tilt: float = -0.5,
        smoothing: float = 1.5,
        hmm_share: float = 0.5,
        energy_weight: float = 1.0,
    ) -> None:
        super().__init__()
        if stages not in (1, 2, 3) or min(hmm_scale, smoothing) <= 0 or not 0 <= hmm_share <= 1:
            raise ValueError("stages must be 1, 2 or 3, hmm_scale and smoothing above 0, and hmm_share from 0 to 1")
        self.hmm_share, self.energy_weight = hmm_share, energy_weight
        self.hmms, self.stages, self.columns = hmms, stages, 3 + hmms.size
        self.threshold, self.dip, self.near = threshold, dip, near
        self.shortest, self.longest, self.longest_gap = shortest, longest, longest_gap
        self.hmm_scale, self.mlp_weight, self.bonus, self.tolerance = hmm_scale, mlp_weight, bonus, tolerance
        self.ripple, self.least_tilt, self.smoothing = ripple, least_tilt, smoothing

    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        """Mark the centre frame of each vowel."""
        spottings = (self.spot(row[:length]) for row, length in zip(scores, lengths, strict=True))
        return [Hypothesis([Span(VOWEL, centre(v), centre(v) + 1) for v in found.vowels], []) for found in spottings]

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        raise InputError("unusable", None, "a vowel spotter aligns no text", "Use the whole syllable recogniser.")

    def spot(self, scores: Tensor) -> Spotting:
        """Find the vowels and the doubtful regions in one utterance's scores [T, columns]."""
        scores = scores.cpu()
        energy, tilt, raw = scores[:, :3].T.numpy()
        chances = scipy.special.expit(scipy.ndimage.median_filter(raw, 3, mode="nearest"))
        log_odds = self._log_odds(chances)
        doubtful = self._doubts(self._runs(log_odds), log_odds, energy)
        if self.stages >= 2:
            expected = [self._add_hmms(chances, scores, slice(region.start, region.stop)) for region in doubtful]
            found = zip(doubtful, self._counts(chances, doubtful), expected, strict=True)
            doubtful = [region for region, count, mean in found if abs(mean - count) >= self.tolerance]
        if self.stages == 3:
            before, peaks = self._counts(chances, doubtful), energy_peaks(energy, tilt, self.ripple, self.least_tilt)
            relief = self.energy_weight * energy_relief(energy, tilt, self.least_tilt)
            for region in doubtful:
                chances[region] = scipy.special.expit(scipy.special.logit(chances[region]) + relief[region])
            votes = zip(before, self._counts(chances, doubtful), _count_in(doubtful, peaks), strict=True)
            doubtful = [region for region, counts in zip(doubtful, votes, strict=True) if len(set(counts)) > 1]
        return Spotting(self._vowels(chances), doubtful, self._log_odds(chances))

    def _add_hmms(self, chances: np.ndarray, scores: Tensor, frames: slice) -> float:
        """Returns the number of vowels that they expect in those frames."""
        first = scores[frames, 2] - self.threshold
        middles, expected = self.hmms.weigh(self.hmm_scale * scores[frames, 3:], first, self.mlp_weight, self.bonus)
        chances[frames] += self.hmm_share * (middles.numpy().clip(0, 1) - chances[frames])
        return expected

    def _log_odds(self, chances: np.ndarray) -> np.ndarray:
        smooth = scipy.ndimage.gaussian_filter1d(chances, self.smoothing, mode="nearest")
        return scipy.special.logit(smooth.clip(1e-6, 1 - 1e-6)) - self.threshold

    def _runs(self, log_odds: np.ndarray) -> list[range]:
        return [part for run in runs(log_odds > 0) for part in _cut_at_dips(run, log_odds, self.dip)]

    def _vowels(self, chances: np.ndarray) -> list[range]:
        log_odds = self._log_odds(chances)
        return [_around_peak(run, log_odds) for run in self._runs(log_odds)]

    def _counts(self, chances: np.ndarray, regions: list[range]) -> list[int]:
        return _count_in(regions, self._vowels(chances))

    def _doubts(self, vowels: list[range], log_odds: np.ndarray, energy: np.ndarray) -> list[range]:
        doubts = [vowel for vowel in vowels if not self.shortest <= len(vowel) <= self.longest]
        doubts += [gap for gap in runs((log_odds <= 0) & (energy > 0)) if len(gap) > self.longest_gap]
        for hill in runs(log_odds > -self.near):
            if len(runs(log_odds[hill] > self.near)) != 1 or len(runs(log_odds[hill] > 0)) != 1:
                doubts.append(hill)
        is_doubted = np.zeros(len(log_odds), bool)
        for doubt in doubts:
            is_doubted[max(0, doubt.start - CONTEXT_FRAMES) : doubt.stop + CONTEXT_FRAMES] = True
        for vowel in vowels:  # a region never cuts through a vowel
            if is_doubted[vowel].any():
                is_doubted[max(0, vowel.start - 2) : vowel.stop + 1] = True
        return runs(is_doubted)


def _cut_at_dips(run: range, log_odds: np.ndarray, depth: float) -> list[range]:
    dips, _ = scipy.signal.find_peaks(-log_odds[run], prominence=depth)
    return [range(start, stop) for start, stop in pairwise([run.start, *(run.start + dips).tolist(), run.stop])]


def _around_peak(run: range, log_odds: np.ndarray) -> range:
    tops = np.flatnonzero(log_odds[run] >= log_odds[run].max() - 1e-3)
    peak = run[tops[len(tops) // 2]]
    half = min(peak - run.start, run.stop - 1 - peak)
    return range(peak - half, peak + half + 1)


def _count_in(regions: list[range], vowels: list[range]) -> list[int]:
    return [sum(centre(vowel) in region for vowel in vowels) for region in regions]


def runs(mask: np.ndarray) -> list[range]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def centre(frames: range) -> int:
    return frames[len(frames) // 2]


def match_spotted(labelled: Sequence[Segment], times: Sequence[float]) -> tuple[int, int]:
    """How many spotted events are right, and how many false. One is right if it lies in a segment not yet claimed."""
    claimed = sum(any(segment.start <= time < segment.end for time in times) for segment in labelled)
    return claimed, len(times) - claimed
