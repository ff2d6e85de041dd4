"""Telling speakers apart by their microphones, each of which also picks up the others (cross-talk)."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats import Segment
from asrhybrid.formats.audio.reading import read_audio_blocks, read_audio_header
from asrhybrid.speakers.turns import best_speakers, over_words

STEP_SECONDS = 0.02
MOST_GAIN = 12.0  # dB by which one microphone may be set louder than another
LEAST_SPREAD = 8.0  # dB between the levels of two speakers, under which one alone is taken to speak
CROSS_TALK, MOST_EVIDENCE, CHANGE_COST = 3.0, 6.0, 2.0  # dB under the other microphone; dB; dB seconds

Timed = TypeVar("Timed", bound=Segment)


def without_cross_talk(audio: Path, heard: dict[int, Sequence[Timed]]) -> dict[int, list[Timed]]:
    """Of the words that were `heard` in each channel, keep those of its own speaker.

    A word is somebody else's if another of these channels is clearly louder then. Where two speak at once, neither is.
    """
    if len(heard) < 2 or not any(heard.values()):
        return {channel: list(words) for channel, words in heard.items()}
    edges, powers = _powers(audio, list(heard))
    levels = [10 * np.log10(over_words(words, edges, powers) + 1e-14) for words in heard.values()]
    everything, kept = np.vstack(levels), {}
    for own, (channel, words) in enumerate(heard.items()):
        leads = [
            levels[own][:, own] - levels[own][:, other] - _gain(everything[:, own] - everything[:, other])
            for other in range(len(heard))
            if other != own
        ]
        lengths = np.array([word.end - word.start for word in words])
        evidence = lengths * np.clip(np.min(leads, axis=0) + CROSS_TALK, -MOST_EVIDENCE, MOST_EVIDENCE)
        is_own = best_speakers(words, np.column_stack([np.zeros(len(words)), evidence]), CHANGE_COST)
        kept[channel] = list(compress(words, is_own))
    return kept


def _gain(differences: NDArray[np.floating]) -> float:
    """How much louder one microphone is set than another: half way between the differences as each owner speaks."""
    low, high = np.percentile(differences, [3, 97])
    return float(np.clip((low + high) / 2, -MOST_GAIN, MOST_GAIN)) if high - low >= LEAST_SPREAD else 0.0


def _powers(audio: Path, channels: list[int]) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """The edges of short steps in seconds, and their powers [steps, channels]. Differences of samples ignore rumble."""
    rate = read_audio_header(audio).rate
    ends, powers = [np.zeros(1)], []
    for block in read_audio_blocks(audio):
        starts = np.arange(0, len(block), max(1, round(STEP_SECONDS * rate)))
        sizes = np.diff(starts, append=len(block))
        changes = np.diff(block[:, channels], axis=0, prepend=block[:1, channels])
        powers.append(np.add.reduceat(np.square(changes), starts) / sizes[:, None])
        ends.append(ends[-1][-1] + starts + sizes)
    return np.concatenate(ends) / rate, np.vstack(powers)
