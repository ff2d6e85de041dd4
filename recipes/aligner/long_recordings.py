"""A flat start on recordings that are too long for forward-backward, each with one text.

Only their ends are known to go with any words. So the first model learns from the ends. It then cuts the recordings
into sentences where it is sure, and the next model learns from those.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from statistics import fmean
from typing import Any

import torch

from asrhybrid.corpora import Corpus, Utterance
from asrhybrid.experiment import Experiment
from asrhybrid.experiment.gaussian_aligner import train_gaussian_aligner
from asrhybrid.experiment.settings import FlatStartSettings
from asrhybrid.features.dataset import Example
from asrhybrid.features.pieces import sounding_pieces
from asrhybrid.features.speech_detector import RATE, find_speech
from asrhybrid.features.waveform import forget_recording, load_utterance
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.nets.gaussians import SharedCovarianceGaussians
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.recognizer.as_typed import sentence_starts
from asrhybrid.recognizer.transcript import ILL_FITTING, NO_TEXT
from asrhybrid.runtime.errors import InputError

from .settings import LongSettings

HEAD, TAIL = "~head", "~tail"
SPARE_WORDS = 1.6  # times as many as an end should hold, at the recording's average rate
SENTENCE_SECONDS, LONGEST_SENTENCE, LEAST_PAUSE, MARGIN = 6.0, 25.0, 0.15, 0.3
LEAST_WORDS = 4
SOUNDING_SHARE = 0.85  # of what the detector calls speech; the rest is short pauses

_Sentence = tuple[float, float, int, int, bool]  # its times, the places of its words, and whether it fits well


def train_on_long_recordings(
    experiment: Experiment,
    corpus: Corpus,
    flat: FlatStartSettings,
    settings: LongSettings,
    dictionary: PronunciationModel,
    lexicon: Lexicon,
    initial: Aligner | None,
) -> Aligner:
    """Train an aligner on the corpus's short utterances, and on the sentences of its long ones."""
    minutes = {utterance.id: 60 * experiment.hours([utterance]) for utterance in corpus.train}
    short = [utterance for utterance in corpus.train if 60 * minutes[utterance.id] <= settings.seconds]
    long = [utterance for utterance in corpus.train if 60 * minutes[utterance.id] > settings.seconds]
    # A net cannot be trained on from here, but it can cut the recordings.
    prior = initial if initial and isinstance(initial.scorer, SharedCovarianceGaussians) else None
    assert flat.gaussians is not None
    cache = None if prior else experiment.front_end(flat.gaussians.front_end)

    def train(stage: str, more: Sequence[Utterance], start: Aligner | None, **seeding: Any) -> Aligner:
        speech = replace(corpus, train=(*short, *more))
        return train_gaussian_aligner(
            experiment, flat, speech, lexicon, flat.most_frames, start, stage=stage, cache=cache, **seeding
        )

    aligner = initial
    if aligner is None:
        lacking = settings.enough_minutes - sum(minutes[utterance.id] for utterance in short)
        seeds = long[: max(0, math.ceil(30 * lacking / settings.seed_seconds))]
        found = [_ends(each, lexicon, settings.seed_seconds) for each in seeds]
        ends, rates = [end for own, _ in found for end in own], [rate for own, rate in found if own]
        if not (short or ends):
            raise InputError("unusable", long[0].audio, "no speech is found in it", "Check the recording.")
        aligner = train("seed", ends, None, edit_graph=_with_open_end, phone_seconds=fmean(rates) if rates else None)

    before = accumulate((minutes[utterance.id] for utterance in long), initial=0.0)
    chosen = [utterance for utterance, done in zip(long, before, strict=False) if done < settings.most_minutes]
    for number in range(1, settings.realignments + 1):
        sentences, sure = _cut(experiment, f"sentences{number}", aligner, dictionary, chosen)
        share = sure / sum(len(each.words) for each in chosen)
        experiment.say(f"Pass {number} is sure of {100 * share:.0f}% of the words in the long recordings.")
        if not (short or sentences):
            cause = "no stretch of the text could be found in the recording"
            remedy = (
                "Check that the two belong together, and that the text begins and ends with the speech. Or mark some "
                "sentences in ELAN or Praat."
            )
            raise InputError("unusable", chosen[0].place, cause, remedy)
        aligner = train(f"flat_start{number}", sentences, prior)
    if share < 0.5:
        experiment.note(
            f"Warning: only {100 * share:.0f}% of the words in the long recordings were surely found. "
            "Raise long.seed_seconds or long.realignments, or mark some sentences in ELAN or Praat."
        )
    return aligner


def _ends(utterance: Utterance, lexicon: Lexicon, seconds: float) -> tuple[list[Utterance], float]:
    """The first and the last seconds of speech, each with more than enough of the words; and a phone's mean length."""
    stretches = find_speech(load_utterance(utterance, RATE), RATE)
    forget_recording()
    if not stretches:
        return [], 0.0
    speech = sum(end - start for start, end in stretches)
    first, last = utterance.start + max(0.0, stretches[0][0] - MARGIN), utterance.start + stretches[-1][1]
    count = math.ceil(SPARE_WORDS * len(utterance.words) * seconds / speech)
    head = replace(utterance, id=utterance.id + HEAD, start=first, end=min(last, first + seconds))
    tail = replace(utterance, id=utterance.id + TAIL, start=max(first, last - seconds), end=last)
    phones = sum(len(lexicon[word][0].phones) for word in utterance.words if word in lexicon)
    ends = [replace(head, words=head.words[:count]), replace(tail, words=tail.words[-count:])]
    return ends, SOUNDING_SHARE * speech / max(1, phones)


def _with_open_end(example: Example) -> StateGraph:
    """A head's path may end anywhere in its words, and a tail's may start anywhere."""
    states, name = example.target.states(), example.utterance.id
    anywhere = torch.zeros_like(states.graph.log_final)
    free = {"log_final": anywhere} if name.endswith(HEAD) else {"log_initial": anywhere} if name.endswith(TAIL) else {}
    return replace(states, graph=replace(states.graph, **free))


def _cut(
    experiment: Experiment,
    stage: str,
    aligner: Aligner,
    dictionary: PronunciationModel,
    recordings: Sequence[Utterance],
) -> tuple[list[Utterance], int]:
    """The recordings' sentences, and how many words those that fit well have."""

    def sentences_of(utterance: Utterance) -> list[_Sentence]:
        found = list(_sentences(aligner, dictionary, utterance))
        forget_recording()
        return found

    found = experiment.once(stage, lambda: experiment.world.map(sentences_of, recordings, "finding sentences"))
    sure = sum(last - first for own in found for _, _, first, last, fits in own if fits)
    stretches = [
        replace(u, id=f"{u.id}~{first}", start=u.start + start, end=u.start + end, words=u.words[first:last])
        for u, sentences in zip(recordings, found, strict=True)
        for start, end, first, last, _ in sentences
    ]
    return [replace(stretch, text="", lines=()) for stretch in stretches], sure


def _sentences(aligner: Aligner, dictionary: PronunciationModel, utterance: Utterance) -> Iterator[_Sentence]:
    """Runs of words between pauses, with no unmatched speech or text among them, and no change of level."""
    tokens = dictionary.orthography.tokens(utterance.typed)
    tokens = [t._replace(words=tuple(part for word in t.words for part in dictionary.parts(word))) for t in tokens]
    rate, breaks = aligner.sample_rate, sentence_starts(tokens)
    waveform = load_utterance(utterance, rate)
    found, places = aligner.align(waveform, rate, utterance.words, dictionary, breaks)
    if found is None:
        return
    words, unmatched, first = found.words, {stretch.start for stretch in found.unmatched if stretch.label == NO_TEXT}, 0
    ill_fitting = [stretch for stretch in found.unmatched if stretch.label == ILL_FITTING]
    cuts = [start / rate for start, _ in sounding_pieces(waveform, rate)]
    for index, word in enumerate(words):
        following = words[index + 1].start if index + 1 < len(words) else len(waveform) / rate
        seconds, pause = word.end - words[first].start, following - word.end
        is_broken = index + 1 == len(words) or places[index + 1] > places[index] + 1 or pause > 2 * MARGIN + 1
        is_broken = is_broken or (pause > 0 and any(word.end <= start < following for start in unmatched))
        is_broken = is_broken or bisect(cuts, word.start) < bisect(cuts, following)
        if is_broken or seconds > LONGEST_SENTENCE or (seconds > SENTENCE_SECONDS and pause > LEAST_PAUSE):
            earliest = (words[first - 1].end + words[first].start) / 2 if first else 0.0
            start, end = max(earliest, words[first].start - MARGIN), word.end + min(MARGIN, pause / 2)
            if index + 1 - first >= LEAST_WORDS:
                fits = not any(s.start < end and start < s.end for s in ill_fitting)
                yield start, end, places[first], places[index] + 1, fits
            first = index + 1
