"""Threshold-distance checking (section 2.3.3): the recogniser takes a second look where the spotter was in doubt."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from torch import Tensor

from asrhybrid.graphs.segmentation import Span
from asrhybrid.syllables.anchored import AnchoredPath, Stretch
from asrhybrid.syllables.units import syllables_of

STEP_SECONDS = 0.02
CANDIDATES = 3
ANY_SYLLABLE = ""  # the key of the threshold for those that training never met


def sureness(posteriors: Tensor, phones: Sequence[Span], names: Sequence[str], syllable: Span) -> float:
    """A syllable's score H, from 0 to 1: the mean over its frames of its phones' posteriors [T, names]."""
    own = (phone for phone in phones if syllable.start <= phone.start < syllable.end)
    total = sum(float(posteriors[phone.start : phone.end, names.index(phone.label)].sum()) for phone in own)
    return total / (syllable.end - syllable.start)


def thresholds_from(tokens: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Each syllable's threshold, from the scores of its training tokens.

    By eq. 10 it is (1 - their standard deviation) x their minimum.
    """
    scores = defaultdict(list)
    for syllable, score in tokens:
        scores[syllable].append(score)
        scores[ANY_SYLLABLE].append(score)
    return {syllable: (1 - statistics.pstdev(own)) * min(own) for syllable, own in sorted(scores.items())}


@dataclass
class Check:
    """The second look at one utterance's anchors.

    A change must gain `margin` in the recogniser's log score, after the spotter has had its say.
    """

    read: Callable[[Sequence[Stretch]], list[AnchoredPath]]
    utterance: int
    evidence: list[float]  # for each frame, the spotter's weighted log odds of a vowel
    doubtful: list[bool]  # for each frame
    may_be_vowel: list[bool]  # for each frame, by the recogniser; it only saves time
    step: float  # seconds from frame to frame
    vowels: Sequence[str]
    margin: float

    def join(self, anchors: list[int], is_under_threshold: Mapping[int, bool], only_those: bool = False) -> list[int]:
        """Drop a doubtful vowel if one syllable reads better than two. Under its threshold, no margin is asked."""
        suspects = [anchor for anchor in anchors if self.doubtful[anchor]]
        suspects = [anchor for anchor in suspects if is_under_threshold.get(anchor) or not only_those]
        pairs = [self._near(anchors, anchor, keep) for anchor in suspects for keep in (True, False)]
        scores = [reading.score for reading in self.read(pairs)]
        gains = {
            anchor: without - kept - self.evidence[anchor] - self.margin * (not is_under_threshold.get(anchor))
            for anchor, kept, without in zip(suspects, scores[::2], scores[1::2], strict=True)
        }
        # Of two neighbours only the worse goes, since the other's gain was measured with it in place.
        padded = [0.0, *(gains.get(anchor, 0.0) for anchor in anchors), 0.0]
        rows = zip(anchors, padded, padded[1:], padded[2:], strict=False)
        return [anchor for anchor, before, gain, after in rows if not (gain > max(0, before) and gain >= after)]

    def split(self, anchors: list[int], searched: set[tuple[int, int]]) -> list[int]:
        """Try a missed vowel every 20 ms. Of the three best syllables, the spotter's score helps to choose."""
        frames, found = len(self.evidence), []
        steps = sorted({round(n * STEP_SECONDS / self.step) for n in range(int(frames * self.step / STEP_SECONDS) + 1)})
        for before, after in zip([0, *anchors], [*anchors, frames], strict=True):
            places = [f for f in steps if before + 2 <= f <= after - 2 and self.doubtful[f] and self.may_be_vowel[f]]
            if not places or (before, after) in searched:
                continue
            searched.add((before, after))
            with_vowel = [self._near(anchors, place, True) for place in places]
            plain, *readings = self.read([self._near(anchors, places[0], False), *with_vowel])
            best: dict[str, tuple[float, float, int]] = {}
            for place, reading in zip(places, readings, strict=True):
                name = next((s.label for s in syllables_of(reading.phones, self.vowels) if s.end > place), "")
                candidate = (reading.score, self.evidence[place], place)
                best[name] = max(best.get(name, candidate), candidate)
            candidates = sorted(best.values())[-CANDIDATES:]
            score, place = max((score + evidence, place) for score, evidence, place in candidates)
            if score - plain.score > self.margin:
                found.append(place)
        return sorted([*anchors, *found])

    def _near(self, anchors: list[int], frame: int, has_vowel: bool) -> Stretch:
        """From the second anchor before `frame` to the second after, so that its neighbours are heard whole."""
        before, after = [0, *(a for a in anchors if a < frame)][-2:], [a for a in anchors if a > frame][:2]
        end = after[1] + 1 if len(after) == 2 else len(self.evidence)
        return Stretch(self.utterance, before[0], end, [*before[1:], *[frame] * has_vowel, *after])
