"""Telling speakers apart by their voices."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from asrhybrid.features.speech_detector import find_speech
from asrhybrid.formats import Segment
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.speakers.clustering import find_voices
from asrhybrid.speakers.embedding import RATE, Embeddings, embed
from asrhybrid.speakers.turns import best_speakers, over_words

CHANGE_COST = 0.03  # in seconds times cosine


def speakers_by_voice(waveform: Tensor, words: Sequence[Segment], count: int | None = None) -> list[int]:
    """Number the speaker of each word of a 16 kHz waveform, from 0, in the order in which they first speak.

    `count` is how many people speak, if that is known. The voices are found without the words, so any model's will do.
    """
    detecting, embedding = parts([1, 2])
    with detecting:
        speech = find_speech(waveform, RATE) if words and count != 1 else []
    if not speech:
        return [0] * len(words)
    with embedding:
        return speakers_of_words(embed(waveform, speech), words, count)


def speakers_of_words(embeddings: Embeddings, words: Sequence[Segment], count: int | None) -> list[int]:
    """As `speakers_by_voice`, from the recording's embeddings. Each moment has the scores of the nearest window."""
    times, voices = embeddings.times, find_voices(embeddings, count)
    scores = np.einsum("ws,vs->wv", embeddings.short, voices)  # makes no copy in full precision, as @ would
    edges = np.concatenate([[0], (times[1:] + times[:-1]) / 2, [max(times[-1], words[-1].end) + 1]])
    path = best_speakers(words, over_words(words, edges, scores), CHANGE_COST)
    order = list(dict.fromkeys(path))
    return [order.index(speaker) for speaker in path]
