"""Forced alignment of words, for recordings of any length."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from asrhybrid.formats import Lexicon, Pronunciation
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.graphs.state_graph import StateGraph, weighted, with_garbage_column
from asrhybrid.hmm import viterbi
from asrhybrid.language.dictionary import Dictionary
from asrhybrid.language.phones import SILENCE, UNKNOWN

WINDOW = 4000  # frames that one exact search takes in
FRAMES_A_WORD = 16  # nobody averages fewer over a window
_MARKS = ("Mn", "Sk", "Lm", "No")
KEPT_SHARE = 0.7  # of a window; what comes later is searched again, with more of the future in view


def align_words(
    scores: Tensor,
    lengths: Tensor,
    transcripts: Sequence[Sequence[str]],
    dictionary: Dictionary,
    models: PhoneModels,
    log_transitions: Tensor | None,
    pause: float,
) -> list[Hypothesis | None]:
    """The forced alignment of each transcript, or None where there are too few frames for it.

    Words keep their spelling. What cannot be pronounced with the models' phones is matched by the garbage model.
    A note in brackets that stands for no sound is left out.
    """
    found = []
    for row, length, written in zip(scores, lengths.tolist(), transcripts, strict=True):
        words = [word if word in dictionary.listed else dictionary.orthography.word(word) for word in written]
        lexicon = within_reach(dictionary.pronounce(words, plain=True), models)

        def graph_of(places: range, words: Sequence[str] = words, lexicon: Lexicon = lexicon) -> StateGraph:
            phones = PhoneGraph.transcript([words[place] for place in places], lexicon, pause, [*map(str, places)])
            return StateGraph.expand(phones, models)

        silence = models.column(SILENCE, 0, SILENCE)
        if best := _in_windows(row[:length], len(words), graph_of, log_transitions, silence):
            places = [int(word.label) for word in best.words]
            spans = [word._replace(label=written[place]) for word, place in zip(best.words, places, strict=True)]
            best = best._replace(words=spans, places=places)
        found.append(best)
    return found


def within_reach(lexicon: Lexicon, models: PhoneModels) -> Lexicon:
    """The pronunciations that the models have phones for, or else the nearest.

    A unit that they lack gives way to the same without accents and tones, or to the garbage model.
    """
    bare = {_bare(phone): phone for phone in sorted(models.shapes, key=len, reverse=True)}

    def nearest(phone: str) -> str:
        return phone if phone in models.shapes else bare.get(_bare(phone), UNKNOWN)

    usable = models.usable(lexicon)
    return {
        word: usable.get(word) or [Pronunciation(tuple(map(nearest, phones)), p) for phones, p in pronunciations]
        for word, pronunciations in lexicon.items()
    }


def _bare(unit: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", unit) if unicodedata.category(c) not in _MARKS) or unit


def best_path(scores: Tensor, lengths: Tensor, states: StateGraph, log_transitions: Tensor | None) -> list[Hypothesis]:
    """Each utterance's Viterbi path through the graph, as a hypothesis.

    A word's confidence, and the whole fit, are geometric means of how near the path comes to each frame's best.
    """
    graph = weighted(states, log_transitions, scores.device)
    scores = with_garbage_column(scores, graph)
    best = viterbi(scores, lengths, graph)
    shortfalls = scores.gather(-1, best.labels.clamp_min(0)[..., None])[..., 0] - scores.amax(dim=-1)
    found = []
    for path, arcs, shortfall in zip(best.states.cpu(), best.arcs.cpu(), shortfalls.cpu(), strict=True):
        words, phones, *_ = states.read_path(path, arcs)
        confidences = [math.exp(shortfall[word.start : word.end].mean()) for word in words]
        spoken = sum(word.end - word.start for word in words)  # so that long pauses cannot hide a bad fit
        found.append(Hypothesis(words, phones, confidences, math.exp(shortfall[path >= 0].sum() / max(1, spoken))))
    return found


def _in_windows(
    scores: Tensor,
    words: int,
    graph_of: Callable[[range], StateGraph],
    log_transitions: Tensor | None,
    silence: int,
) -> Hypothesis | None:
    """Each window starts where a kept word ended and may end anywhere, so time and memory grow in step with length."""
    whole, start, is_long = Hypothesis([], []), 0, len(scores) > WINDOW
    confidences: list[float] = []
    fits = []
    while True:
        window, left = (
            scores[start : start + WINDOW],
            range(int(whole.words[-1].label) + 1 if whole.words else 0, words),
        )
        is_last = start + WINDOW >= len(scores)
        if is_last and len(left) > len(window):
            return None
        states = graph_of(left if is_last else left[: WINDOW // FRAMES_A_WORD])
        if not is_last:
            anywhere = torch.zeros_like(states.graph.log_final)
            states = replace(states, graph=replace(states.graph, log_final=anywhere))
        if is_long:  # Pauses also take in what the transcript leaves out, so that the text cannot run ahead.
            window = window.clone()
            window[:, silence] = window[:, silence].maximum(window.logsumexp(dim=1) - math.log(window.shape[1]))
        [found] = best_path(window[None], torch.tensor([len(window)]), states, log_transitions)
        if not found.phones:
            return None
        cut = len(window) if is_last else _cut(found)
        kept = [word for word in found.words if word.end <= cut]
        whole.words.extend(Span(label, start + first, start + end) for label, first, end in kept)
        confidences += found.confidences[: len(kept)]
        fits += [found.fit or 0.0] * len(kept)
        for label, first, end in (phone for phone in found.phones if phone.start < cut):
            if label == SILENCE and whole.phones and whole.phones[-1].label == SILENCE:
                first = whole.phones.pop().start - start
            whole.phones.append(Span(label, start + first, start + min(end, cut)))
        if is_last:
            return whole._replace(confidences=confidences, fit=sum(fits) / max(1, len(fits)))
        start += cut


def _cut(found: Hypothesis) -> int:
    """A frame that is inside no word, near the end of the share that is kept."""
    limit = int(KEPT_SHARE * WINDOW)
    inside = next((word for word in found.words if word.start < limit < word.end), None)
    return limit if inside is None else inside.start or inside.end
