"""Finding which short recordings are of one voice."""

from collections.abc import Iterable

import numpy as np
from torch import Tensor

from asrhybrid.features.speech_detector import find_speech
from asrhybrid.speakers.embedding import RATE, embed

SAME_VOICE = 0.16  # the mean cosine distance between two groups; strangers in AN4 begin to be joined at 0.2
HEARD_SECONDS = 8  # of each recording, from where its speech starts
MOST_RECORDINGS = 5000  # are compared at once


def voices_of(waveforms: Iterable[Tensor | None]) -> list[int]:
    """Number the voice of each 16 kHz waveform. One that is None, or has no speech, gets a number of its own."""
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to import

    vectors = [None if waveform is None else _mean_embedding(waveform) for waveform in waveforms]
    voices, heard = list(range(len(vectors))), [(n, vector) for n, vector in enumerate(vectors) if vector is not None]
    for first in range(0, len(heard) - 1, MOST_RECORDINGS):
        numbers, block = zip(*heard[first : first + MOST_RECORDINGS], strict=True)
        labels, firsts = fcluster(linkage(block, "average", "cosine"), SAME_VOICE, "distance"), dict[int, int]()
        for number, label in zip(numbers, labels, strict=True):
            voices[number] = firsts.setdefault(label, number)
    return voices


def _mean_embedding(waveform: Tensor) -> np.ndarray | None:
    if not (speech := find_speech(waveform, RATE)):
        return None
    limit = speech[0][0] + HEARD_SECONDS
    return embed(waveform, [(start, min(end, limit)) for start, end in speech if start < limit]).long.mean(axis=0)
