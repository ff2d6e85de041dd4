"""Where the level of speech changes for good, as between a near speaker and a far one.

Front ends normalise each piece of a recording as a whole, so beside a loud voice a soft one looks like silence.
"""

from itertools import pairwise

import numpy as np
from torch import Tensor
from torch.nn import functional

from asrhybrid.features.spectrum import smoothed
from asrhybrid.features.speech_detector import Detection

LEAST_CHANGE, LEVEL_STEP = 11.0, 3.0  # decibels
UNDER_LEVEL = 0.3  # what a syllable costs for each decibel under its stretch's level, where one over it costs 1
IN_PAUSE, IN_SPEECH = 3.0, 20.0  # what a change costs
PAUSE_DECIBELS = 20.0  # by which a frame that is surely speech counts as louder, as a place to cut
_SYLLABLE_FRAMES, _PAUSE_FRAMES = 7, 4


def level_changes(heard: Detection) -> list[int]:
    """The quietest frame between each two stretches of speech whose levels differ much."""
    probabilities, decibels, is_speech = heard.probabilities, heard.decibels, heard.is_sure
    is_peak = decibels == functional.max_pool1d(decibels[None], _SYLLABLE_FRAMES, 1, _SYLLABLE_FRAMES // 2)[0]
    peaks = (is_peak & is_speech & (probabilities > 0.5)).nonzero().flatten()
    if len(peaks) < 2 or (heights := decibels[peaks]).max() - heights.min() < LEAST_CHANGE:
        return []
    follows_pause = (~is_speech).cumsum(0)[peaks].diff(prepend=peaks[:1]) >= _PAUSE_FRAMES
    starts = _merged(_stretches(heights, follows_pause), heights)
    fullness = smoothed(decibels, 3) + PAUSE_DECIBELS * probabilities
    return [int(peaks[n - 1] + fullness[peaks[n - 1] : peaks[n]].argmin()) for n in starts]


def _stretches(heights: Tensor, follows_pause: Tensor) -> list[int]:
    """The syllables at which a new level starts, on the cheapest path through a ladder of levels."""
    over = heights.numpy()[:, None] - np.arange(float(heights.min()), float(heights.max()) + LEVEL_STEP, LEVEL_STEP)
    totals, since, best_since = np.zeros(over.shape[1]), np.zeros(over.shape[1], dtype=int), []
    for place, (costs, is_free) in enumerate(
        zip(np.maximum(over, -UNDER_LEVEL * over), follows_pause.tolist(), strict=True)
    ):
        changed = totals.min() + (IN_PAUSE if is_free else IN_SPEECH)
        since[totals > changed] = place
        totals = np.minimum(totals, changed) + costs
        best_since.append(int(since[totals.argmin()]))  # where the best path up to here took its last level
    starts = [len(heights)]
    while starts[-1]:
        starts.append(best_since[starts[-1] - 1])
    return starts[-2:0:-1]


def _merged(starts: list[int], heights: Tensor) -> list[int]:
    """Join the two neighbours that are nearest in level, until all differ by `LEAST_CHANGE`."""
    bounds = [0, *starts, len(heights)]
    levels = [float(heights[first:end].quantile(0.75)) for first, end in pairwise(bounds)]
    while len(levels) > 1:
        change, place = min((abs(new - old), place) for place, (old, new) in enumerate(pairwise(levels)))
        if change >= LEAST_CHANGE:
            break
        del bounds[place + 1]
        levels[place : place + 2] = [float(heights[bounds[place] : bounds[place + 1]].quantile(0.75))]
    return bounds[1:-1]
