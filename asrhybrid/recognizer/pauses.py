"""The speech detector's say in an alignment. A model that has learnt only speech and quiet takes music for words."""

from collections.abc import Sequence
from itertools import compress, groupby

import torch
from torch import Tensor
from torch.nn import functional

from asrhybrid.features.for_alignment import loudness
from asrhybrid.features.pieces import SPEECHLESS_SECONDS, Speech
from asrhybrid.features.speech_detector import STEP, widened
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.language.phones import SILENCE, UNKNOWN
from asrhybrid.recognizer.acoustic_model import FrameScores

SPEECH_MARGIN = 0.25  # seconds; the detector's edges are rough
PAUSE_LEAD = 1.0  # of silence over every other state, further out than that
DOUBT_LOSS, DOUBT_POWER = 0.3, 3  # elsewhere silence loses at most this, over that power of the chance of no speech
AS_LOUD_AS_VOWELS = 0.8
LIKELY_VOICE = 0.6
LEAST_MISSED_WORDS = 5  # away from sure speech are more likely a song, or a voice that the detector misses
LONGEST_PHONE = 1.5  # seconds


def silence_leads(frames: FrameScores, speech: Speech) -> Tensor:
    """The least by which silence should lead each frame's best state, [T]. It is negative where somebody may speak."""
    heard = _at_frames(frames, speech)
    # The detector misses some voices. What is as loud as vowels is not ruled out, and syllables are left to the model.
    is_loud = widened(loudness(2 * frames.features) > AS_LOUD_AS_VOWELS, round(SPEECH_MARGIN / frames.step))
    is_pause = ~heard.is_sure & ~(is_loud & heard.has_trace) & speech.is_sure.any()
    leads = -DOUBT_LOSS / (1 - heard.probabilities).clamp_min(0.01) ** DOUBT_POWER
    return leads.masked_fill(is_pause, PAUSE_LEAD).masked_fill(is_loud & heard.is_doubtful, -torch.inf)


def checked(found: Hypothesis, frames: FrameScores, speech: Speech) -> Hypothesis:
    """Take out the words that lie where nobody speaks. If that is in doubt, or one is stretched, they fit badly."""
    heard = _at_frames(frames, speech)
    probabilities, is_near = heard.probabilities, heard.is_sure | heard.is_doubtful
    is_clip = len(speech.times) * STEP <= SPEECHLESS_SECONDS  # It may well hold one sound that is unlike speech.
    stretched = (p for p in found.phones if (p.end - p.start) * frames.step > LONGEST_PHONE)
    doubts = [p._replace(label="") for p in stretched if p.label not in (SILENCE, UNKNOWN)]
    misses_voice = sum(not heard.is_sure[word.start : word.end].any() for word in found.words) >= LEAST_MISSED_WORDS
    unheard = list[Span]()
    for is_heard, run in groupby(found.words, lambda word: bool(is_near[word.start : word.end].any())):
        words = list(run)
        if is_heard:
            continue
        span = Span("", words[0].start, words[-1].end)
        is_sung = len(words) >= LEAST_MISSED_WORDS and not _overlaps(span, found.ill_fitting)
        own = slice(span.start, span.end)
        has_voice = probabilities[own].max() > LIKELY_VOICE or (misses_voice and heard.has_trace[own].any())
        (doubts if is_clip or is_sung or has_voice else unheard).append(span)
    is_kept = [not _overlaps(word, unheard) for word in found.words]
    words = list(compress(found.words, is_kept))
    ill_fitting = [span for span in found.ill_fitting if _overlaps(span, words)]
    return found._replace(
        words=words,
        phones=[p._replace(label=SILENCE) if _overlaps(p, unheard) else p for p in found.phones],
        confidences=list(compress(found.confidences, is_kept)),
        places=list(compress(found.places, is_kept)),
        ill_fitting=[*ill_fitting, *doubts],
    )


def _at_frames(frames: FrameScores, speech: Speech) -> Speech:
    """What the detector says around each of the model's frames. Sure speech has its margin."""
    nearest = torch.searchsorted(speech.times, frames.starts - STEP / 2).clamp_max(len(speech.times) - 1)
    highest = functional.max_pool1d(speech.probabilities[None], 3, 1, 1)[0]
    around = speech._replace(probabilities=highest, is_sure=widened(speech.is_sure, round(SPEECH_MARGIN / STEP)))
    return Speech(*(field[nearest] for field in around))


def _overlaps(span: Span, others: Sequence[Span]) -> bool:
    return any(other.start < span.end and span.start < other.end for other in others)
