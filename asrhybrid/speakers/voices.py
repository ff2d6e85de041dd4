"""Telling speakers apart by their voices."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from asrhybrid.features.speech_detector import find_speech
from asrhybrid.formats import Segment
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.speakers.clustering import voices_in
from asrhybrid.speakers.embedding import RATE, embed
from asrhybrid.speakers.turns import best_speakers, over_words

CHANGE_COST = 0.05


def speakers_by_voice(waveform: Tensor, words: Sequence[Segment], count: int | None = None) -> list[int]:
    """Number the speaker of each word of a 16 kHz waveform, from 0, in the order in which they first speak.

    `count` is how many people speak, if that is known.
    """
    detecting, embedding = parts([1, 2])
    with detecting:
        speech = find_speech(waveform, RATE) if words and count != 1 else []
    if not speech:
        return [0] * len(words)
    with embedding:
        long, _ = embed(waveform, speech)
    scores, times = (long.vectors @ voices_in(long.vectors, count).T).numpy(), long.times.numpy()
    edges = np.concatenate([[0], (times[1:] + times[:-1]) / 2, [len(waveform) / RATE]])
    path = best_speakers(words, over_words(words, edges, scores), CHANGE_COST)
    order = list(dict.fromkeys(path))
    return [order.index(speaker) for speaker in path]
