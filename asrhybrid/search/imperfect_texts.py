"""Aligning a text that may leave out speech or hold words that were never said, to a recording of any length.

Between any two words the path may take a detour through a filler, which can also pass over words. The filler must fit
worse than the right text and better than a wrong one, whatever the model and the recording. So both are measured in
each window: the wrong text's fit by aligning the words in reverse.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle, groupby, islice
from statistics import median

import torch
from torch import Tensor

from asrhybrid.formats import Lexicon
from asrhybrid.graphs.phone_graph import UNTRANSCRIBED, PhoneGraph, is_note
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language.phones import SILENCE, UNKNOWN
from asrhybrid.search.best_path import best_path

WINDOW = 4000  # frames that one exact search takes in
KEPT_SHARE = 0.7  # of a window; what comes later is searched again, with more of the future in view
WORDS_IN_VIEW, WORDS_WHEN_LOST = 250, 1000  # nobody says the first in one window

# Costs are in frames of what a wrong text loses beyond the right one.
AT_EDGE, AT_BREAK, WITHIN_SENTENCE = 8.0, 15.0, 30.0  # of leaving the text, and again of coming back
FILLER_PLACE = 0.6  # from the right text's loss to a wrong one's
FIRST_GUESS, LEAST_LEAD = 0.5, 0.25  # the right text's loss as a share of a wrong one's, and 1 less the most it may be
NO_DETOURS = 1000.0
LEAST_LOSS, MOST_LOSS = 0.5, 20.0  # that a wrong text is taken to lose at each frame

QUIET_LOSS = 1.0  # a frame is a pause if silence loses less there
LEAST_REPORTED_FRAMES = 15  # of speech
_GARBAGE_FRAMES = 3


@dataclass
class ImperfectText:
    """A transcript, with what is needed to align it. Its words are labelled by their places."""

    words: Sequence[str]
    lexicon: Lexicon
    models: PhoneModels
    log_transitions: Tensor | None
    pause: float
    breaks: Collection[int]
    _wrong_texts: dict[int, StateGraph] = field(default_factory=dict, init=False)  # by their number of words

    def align(self, scores: Tensor) -> Hypothesis | None:
        """Align to scores [T, columns]. If most of the text finds no place it is all forced in, or else gives None."""
        scores = scores.cpu()
        spoken = sum(not is_note(word) for word in self.words)
        if spoken > 2 * len(scores):
            return None
        found = self._in_windows(scores, 1.0)
        if found is not None and 2 * len(found.words) >= spoken:
            return found
        forced = self._in_windows(scores, NO_DETOURS)
        if forced is not None and len(forced.words) >= spoken and not self._is_sure(found, forced):
            return forced
        return found if found is not None and self._is_sure(found, forced) else None

    @staticmethod
    def _is_sure(part: Hypothesis | None, forced: Hypothesis | None) -> bool:
        """Whether the words that found a place are many, and fit far better than all of them do when forced."""
        if part is None or len(part.words) < 20:
            return False
        return forced is None or not forced.words or _loss(part) < 0.6 * _loss(forced) or bool(forced.untranscribed)

    def _in_windows(self, scores: Tensor, strictness: float) -> Hypothesis | None:
        """Each window starts where the kept part of the last ended, so time and memory grow in step with length."""
        words, phones, confidences = list[Span](), list[Span](), list[float]()
        start = place = 0
        while True:
            window = scores[start : start + WINDOW]
            window, is_last = window - window.amax(dim=1, keepdim=True), start + WINDOW >= len(scores)
            found = self._search(window, place, WORDS_IN_VIEW, is_last, strictness)
            if _is_lost(found, len(window)) and place + WORDS_IN_VIEW < len(self.words):
                found = self._search(window, place, WORDS_WHEN_LOST, is_last, strictness)
            if not found.phones:
                return None
            cut = len(window) if is_last else _cut(found)
            for word, confidence in zip(found.words, found.confidences, strict=True):
                if word.start < cut:
                    words.append(Span(word.label, start + word.start, start + min(cut, word.end)))
                    confidences.append(confidence)
                    place = place if word.label == UNTRANSCRIBED else int(word.label) + 1
            phones += [Span(p.label, start + p.start, start + min(cut, p.end)) for p in found.phones if p.start < cut]
            if is_last:
                silence = scores[:, self._silence] - scores.amax(dim=1)
                return _tidied(Hypothesis(words, phones, confidences), (silence < -QUIET_LOSS).tolist())
            start += cut

    def _search(self, window: Tensor, first: int, count: int, is_last: bool, strictness: float) -> Hypothesis:
        places = range(first, min(len(self.words), first + count))
        costs = [self._detour_cost(place) for place in range(first, places.stop + 1)]
        text = [self.words[place] for place in places]
        phones = PhoneGraph.transcript(text, self.lexicon, self.pause, [*map(str, places)], costs)
        states = StateGraph.expand(phones, self.models)
        must_end = is_last and places.stop == len(self.words)

        wrong = self._wrong_loss(window)

        def with_share(share: float) -> Hypothesis:
            filler = wrong * (share + FILLER_PLACE * max(LEAST_LEAD, 1 - share))
            return self._best(window, states, filler, strictness * wrong * max(LEAST_LEAD, 1 - share), must_end)

        found = with_share(FIRST_GUESS)
        share = _loss(found) / wrong if any(word.label for word in found.words) else FIRST_GUESS
        return with_share(share)

    def _wrong_loss(self, window: Tensor) -> float:
        """What the median word of a wrong text loses at each frame. That text may end anywhere."""
        count = 2 + len(window) * WORDS_IN_VIEW // WINDOW
        if count not in self._wrong_texts:
            backwards = [word for word in reversed(self.words) if self.lexicon.get(word)] or self.words
            phones = PhoneGraph.transcript(list(islice(cycle(backwards), count)), self.lexicon, self.pause)
            states = StateGraph.expand(phones, self.models)
            anywhere = torch.zeros_like(states.graph.log_final)
            self._wrong_texts[count] = replace(states, graph=replace(states.graph, log_final=anywhere))
        [found] = best_path(window[None], torch.tensor([len(window)]), self._wrong_texts[count], self.log_transitions)
        return min(max(_loss(found), LEAST_LOSS), MOST_LOSS)

    def _best(self, window: Tensor, states: StateGraph, filler_loss: float, cost: float, must_end: bool) -> Hypothesis:
        """The best path, if a filler loses `filler_loss` a frame, and the costs of detours are times `cost`."""
        graph = states.graph
        is_filler = torch.tensor([word == UNTRANSCRIBED for word in states.phones.words])[states.nodes]

        def costed(weights: Tensor, is_detour: Tensor) -> Tensor:
            return weights.where(~is_detour, cost * weights)

        graph = replace(
            graph,
            log_weights=costed(graph.log_weights, is_filler[graph.sources] | is_filler[graph.targets]),
            log_initial=costed(graph.log_initial, is_filler),
            log_final=costed(graph.log_final, is_filler) if must_end else torch.zeros_like(graph.log_final),
        )
        scores = torch.cat([window, window[:, self._silence, None].clamp_min(-filler_loss)], dim=1)[None]
        return best_path(scores, torch.tensor([len(window)]), replace(states, graph=graph), self.log_transitions)[0]

    def _detour_cost(self, place: int) -> float:
        return AT_EDGE if place in (0, len(self.words)) else AT_BREAK if place in self.breaks else WITHIN_SENTENCE

    @property
    def _silence(self) -> int:
        return self.models.column(SILENCE, 0, SILENCE)


def _loss(found: Hypothesis) -> float:
    """What the median word loses at each frame, against the frame's best state."""
    pairs = zip(found.words, found.confidences, strict=True)
    return median([-math.log(max(confidence, 1e-30)) for word, confidence in pairs if word.label] or [math.inf])


def _is_lost(found: Hypothesis, frames: int) -> bool:
    return 2 * sum(word.end - word.start for word in found.words if word.label == UNTRANSCRIBED) > frames


def _cut(found: Hypothesis) -> int:
    """A frame that is inside no word, near the end of the share that is kept."""
    limit = int(KEPT_SHARE * WINDOW)
    inside = next((word for word in found.words if word.label and word.start < limit < word.end), None)
    return limit if inside is None else inside.start or inside.end


def _tidied(found: Hypothesis, is_speech: Sequence[bool]) -> Hypothesis:
    """Take the fillers out of the words, and the pauses off their ends. What is left of them is untranscribed."""
    fillers = {word.start for word in found.words if word.label == UNTRANSCRIBED}
    phones, untranscribed = list[Span](), []
    for is_gap, run in groupby(found.phones, lambda phone: phone.label == SILENCE or phone.start in fillers):
        spans = list(run)
        if not is_gap:
            phones += spans
            continue
        start, end = spans[0].start, spans[-1].end
        speech = [t for span in spans if span.label != SILENCE for t in range(span.start, span.end) if is_speech[t]]
        if len(speech) < LEAST_REPORTED_FRAMES:
            phones.append(Span(SILENCE, start, end))
            continue
        first = speech[0] if speech[0] - start >= _GARBAGE_FRAMES else start
        last = speech[-1] + 1 if end - speech[-1] > _GARBAGE_FRAMES else end
        untranscribed.append(Span(UNKNOWN, first, last))
        parts = [Span(SILENCE, start, first), untranscribed[-1], Span(SILENCE, last, end)]
        phones += [part for part in parts if part.end > part.start]
    kept = [(word, sure) for word, sure in zip(found.words, found.confidences, strict=True) if word.label]
    frames = sum(word.end - word.start for word, _ in kept)
    fit = math.exp(sum((word.end - word.start) * math.log(max(sure, 1e-30)) for word, sure in kept) / max(1, frames))
    return Hypothesis([word for word, _ in kept], phones, [sure for _, sure in kept], fit, (), untranscribed)
