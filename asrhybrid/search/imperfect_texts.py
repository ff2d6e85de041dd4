"""Aligning a text that may leave out speech or hold words that were never said, to a recording of any length.

Between any two words the path may take a detour through a filler, which can also pass over words. The filler must fit
worse than the right text and better than a wrong one, whatever the model and the recording. So both are measured in
each window: the wrong text's fit by aligning the words in reverse.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, cycle, groupby, pairwise, takewhile
from statistics import median

import torch
from torch import Tensor
from torch.nn import functional

from asrhybrid.features.speech_detector import runs
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_graph import UNTRANSCRIBED, PhoneGraph, is_note
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language.phones import SILENCE, UNKNOWN
from asrhybrid.runtime.audio_progress import reached
from asrhybrid.search.best_path import best_path

WINDOW = 4000  # frames that one exact search takes in
KEPT_SHARE = 0.7  # of a window; what comes later is searched again, with more of the future in view
FRAMES_A_PHONE = 5  # nobody averages fewer over a window
PHONES_IN_VIEW, PHONES_WHEN_LOST = WINDOW // FRAMES_A_PHONE, 4000
SAMPLE_FRAMES = 1500  # of a window are enough to measure a wrong text on

# Costs are in frames of what a wrong text loses.
AT_EDGE, AT_BREAK, WITHIN_SENTENCE = 3.0, 6.0, 16.0  # of leaving the text, and again of coming back
OUTSIDE_PAUSE = 25.0  # more for either, so that a detour does not take the end of a word
HESITATION = 10.0  # of a long pause within a sentence, so that a line's first word does not join the line before
PAUSE_IN_FILLER = 20.0  # and within a detour, so that it does not reach across for the text's own speech
LONG_DETOUR = 500  # frames. In a window with one, detours pause for free, or words would be drawn to their pauses
SKIP_GAIN = 150.0  # that passing over a run of words must bring, or else they are forced in
FILLER_PLACE = 0.7  # from the right text's loss to a wrong one's
FIRST_GUESS, LEAST_LEAD = 0.5, 0.25  # the right text's loss as a share of a wrong one's, and 1 less the most it may be
SAME_SHARE = 0.07  # a guess of that share need be no nearer
NO_DETOURS = 1000.0
LEAST_SURE_WORDS, SURE_SHARE = 20, 0.65  # a small part of a text is believed if it loses so much less than the whole
LEAST_LOSS, MOST_LOSS = 0.5, 20.0  # that a wrong text is taken to lose at each frame

QUIET_LOSS = 1.0  # a frame is a pause if silence loses less there
PAUSE_FRAMES, SHORT_PAUSE, LONG_PAUSE = 7, 25, 50
FORCED_LEAD = 50.0  # only a frame that stands for a stretch which was left out gives silence such a lead
LEAST_REPORTED_FRAMES = 20  # of speech that has no text
LEAST_SENTENCE_FRAMES = 80  # of speech
LEAST_REPORTED_WORDS = 3  # that had to be forced in
MOST_STRETCH = 1.6  # of the usual rate of speech, for words to be forced in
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
    _wrong_texts: dict[int, StateGraph] = field(default_factory=dict, init=False)  # by the frames that they are for

    def align(self, scores: Tensor) -> Hypothesis | None:
        """Align to scores [T, columns]. If most of the text finds no place it is all forced in, or else gives None."""
        scores = scores.cpu()
        spoken = [word for word in self.words if not is_note(word)]
        if len(spoken) > 2 * len(scores):
            return None
        found = self._in_windows(scores, 1.0)
        if found is not None and 2 * len(found.words) >= len(spoken):
            return (self._is_squeezed(found) and self._in_windows(scores, NO_DETOURS)) or found
        can_fit = sum(map(self._least_frames, spoken)) <= len(scores)
        forced = self._in_windows(scores, NO_DETOURS) if can_fit else None
        if forced is not None and forced.words:
            forced = forced._replace(ill_fitting=[Span("", forced.words[0].start, forced.words[-1].end)])
        if found is None or len(found.words) < LEAST_SURE_WORDS:
            return forced
        return found if forced is None or _loss(found) < SURE_SHARE * _loss(forced) else forced

    def _is_squeezed(self, found: Hypothesis) -> bool:
        """Whether a short text is faster than anybody speaks, beside speech that is passed over and may be theirs."""
        phones = sum(self._length(self.words[int(word.label)]) for word in found.words)
        frames = sum(word.end - word.start for word in found.words)
        return bool(found.untranscribed) and len(found.words) < LEAST_SURE_WORDS and frames < FRAMES_A_PHONE * phones

    def _in_windows(self, scores: Tensor, strictness: float) -> Hypothesis | None:
        """Each window starts where the kept part of the last ended, so time and memory grow in step with length."""
        words, phones, confidences = list[Span](), list[Span](), list[float]()
        start, place, share = 0, 0, FIRST_GUESS
        while True:
            reached(start / max(1, len(scores)))
            window = scores[start : start + WINDOW]
            window, is_last = window - window.amax(dim=1, keepdim=True), start + WINDOW >= len(scores)
            wrong, view = self._wrong_loss(window), self._in_view(place, PHONES_IN_VIEW)
            found, share = self._search(window, view, is_last, strictness, wrong, share)
            if view.stop < len(self.words) and (is_last or _is_lost(found, len(window), view)):
                view = self._in_view(place, PHONES_WHEN_LOST)
                found, share = self._search(window, view, is_last, strictness, wrong, min(share, FIRST_GUESS))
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
                is_speech = (silence < -QUIET_LOSS).tolist()
                return _tidied(self._refilled(Hypothesis(words, phones, confidences), scores, is_speech), is_speech)
            start += cut

    def _refilled(self, found: Hypothesis, scores: Tensor, is_speech: Sequence[bool]) -> Hypothesis:
        """Where speech is passed over with enough text for it, the model more likely hears badly. Force text in."""
        placed = [word for word in found.words if word.label]
        spoken = sum(self._length(self.words[int(word.label)]) for word in placed)
        frames_a_phone = sum(sum(is_speech[word.start : word.end]) for word in placed) / max(1, spoken)
        words, phones, gaps = dict(zip(found.words, found.confidences, strict=True)), found.phones, []
        bounds = [Span("-1", 0, 0), *placed, Span(str(len(self.words)), len(scores), len(scores))]
        for before, after in pairwise(bounds):
            places, start, end = range(int(before.label) + 1, int(after.label)), before.end, after.start
            expected = frames_a_phone * sum(self._length(self.words[p]) for p in places if not is_note(self.words[p]))
            speech = sum(is_speech[start:end])
            if not (0 < end - start <= WINDOW and 0 < speech < expected * MOST_STRETCH):
                continue
            gap = scores[start:end] - scores[start:end].amax(dim=1, keepdim=True)
            if expected < speech * MOST_STRETCH:
                forced = self.forced(gap, places)
            elif speech > LEAST_SENTENCE_FRAMES and places.stop <= self._in_view(places.start, PHONES_WHEN_LOST).stop:
                forced, _ = self._search(gap, places, True, 1.0, self._wrong_loss(gap), None)  # for a part of the text
            else:
                continue
            new_words, new_phones = ([Span(label, start + a, start + b) for label, a, b in own] for own in forced[:2])
            if heard := [word for word in new_words if word.label]:
                words = {word: sure for word, sure in words.items() if not start <= word.start < end}
                words |= dict(zip(new_words, forced.confidences, strict=True))
                phones = [*(phone for phone in phones if not start <= phone.start < end), *new_phones]
                gaps += [Span("", heard[0].start, heard[-1].end)] * (len(heard) >= LEAST_REPORTED_WORDS)
        in_order = sorted(words, key=lambda word: word.start)
        by_time = sorted(phones, key=lambda p: p.start)
        return Hypothesis(in_order, by_time, [words[w] for w in in_order], ill_fitting=gaps)

    def forced(self, scores: Tensor, places: range) -> Hypothesis:
        """Align the words at `places` to scores [T, columns] in one exact search, with no detours."""
        phones = PhoneGraph.transcript([self.words[p] for p in places], self.lexicon, self.pause, [*map(str, places)])
        states = StateGraph.expand(phones, self.models)
        return best_path(scores[None], torch.tensor([len(scores)]), states, self.log_transitions)[0]

    def _in_view(self, first: int, phones: int) -> range:
        """The places of the words from `first` on that have so many phones."""
        totals = accumulate(self._length(self.words[place]) for place in range(first, len(self.words)))
        return range(first, min(len(self.words), first + 1 + sum(1 for _ in takewhile(phones.__gt__, totals))))

    def _search(
        self, window: Tensor, places: range, is_last: bool, strictness: float, wrong: float, guess: float | None
    ) -> tuple[Hypothesis, float]:
        """The best path, and its loss as a share of the `wrong` one. If that is not the `guess`, try again.

        Without a guess, the filler is no better than a wrong text.
        """
        costs = [self._detour_cost(place) for place in range(places.start, places.stop + 1)]
        text = [self.words[place] for place in places]
        phones = PhoneGraph.transcript(text, self.lexicon, self.pause, [*map(str, places)], costs)
        states, must_end = StateGraph.expand(phones, self.models), is_last and places.stop == len(self.words)

        def best(share: float, may_skip: bool = True) -> Hypothesis:
            filler = wrong * (share + FILLER_PLACE * max(LEAST_LEAD, 1 - share))
            search = partial(self._best, window, states, filler, strictness * wrong, must_end, may_skip)
            found = search(PAUSE_IN_FILLER)
            return search(0.0) if _has_long_detour(found) else found

        if guess is None:
            return best(1 - FILLER_PLACE * LEAST_LEAD), 1.0
        found = best(guess)
        share = _loss(found) / wrong if any(word.label for word in found.words) else guess
        if abs(share - guess) > SAME_SHARE:
            found = best(share)
        if skips := self._skips(found, places, must_end):
            whole = best(share, may_skip=False)
            if whole.phones and _total_loss(whole) - _total_loss(found) < SKIP_GAIN * wrong * skips:
                return whole, share
        return found, share

    def _skips(self, found: Hypothesis, places: range, must_end: bool) -> int:
        """Count the runs of words that the path passes over."""
        placed = [places.start - 1, *(int(word.label) for word in found.words if word.label), *[places.stop] * must_end]
        return sum(not all(map(is_note, self.words[before + 1 : after])) for before, after in pairwise(placed))

    def _wrong_loss(self, window: Tensor) -> float:
        """What the median word of a wrong text loses at each frame, where the window has the most speech."""
        frames = min(len(window), SAMPLE_FRAMES)
        speech = torch.cat([torch.zeros(1), (window[:, self._silence] < -QUIET_LOSS).cumsum(0)])
        first = int((speech[frames:] - speech[:-frames]).argmax())
        if frames not in self._wrong_texts:
            backwards = cycle([word for word in reversed(self.words) if self.lexicon.get(word)] or self.words)
            words, phones = [], 0
            while phones <= frames / FRAMES_A_PHONE:
                words.append(next(backwards))
                phones += self._length(words[-1])
            states = StateGraph.expand(PhoneGraph.transcript(words, self.lexicon, self.pause), self.models)
            anywhere = torch.zeros_like(states.graph.log_final)
            self._wrong_texts[frames] = replace(states, graph=replace(states.graph, log_final=anywhere))
        sample = window[None, first : first + frames]
        [found] = best_path(sample, torch.tensor([frames]), self._wrong_texts[frames], self.log_transitions)
        return min(max(_loss(found), LEAST_LOSS), MOST_LOSS)

    def _least_frames(self, word: str) -> int:
        ways = [each.phones for each in self.lexicon.get(word, ())] or [(UNKNOWN,)]
        return min(sum(1 + self.models.exits(phone)[0] for phone in phones) for phones in ways)

    def _length(self, word: str) -> int:
        return len(self.lexicon[word][0].phones) if self.lexicon.get(word) else 1

    def _best(
        self,
        window: Tensor,
        states: StateGraph,
        filler_loss: float,
        cost: float,
        must_end: bool,
        may_skip: bool,
        pause_cost: float,
    ) -> Hypothesis:
        """The best path, if a filler loses `filler_loss` a frame, and the costs of detours are times `cost`."""
        graph = states.graph
        is_filler = torch.tensor([word == UNTRANSCRIBED for word in states.phones.words])[states.nodes]

        def costed(weights: Tensor, is_detour: Tensor) -> Tensor:
            return weights.where(~is_detour, cost * weights)

        leaves, enters = is_filler[graph.sources], is_filler[graph.targets]
        weights = costed(graph.log_weights, leaves | enters)
        is_jump = leaves & enters & (states.nodes[graph.sources] != states.nodes[graph.targets])
        # A filler's first and last states read a column of their own, which favours pauses. Jumps avoid those.
        steps = (graph.sources != graph.targets)[: states.inner_arcs].nonzero().flatten()
        is_middle = torch.zeros_like(is_filler).index_fill(0, graph.sources[steps], True)
        is_middle &= is_filler & torch.zeros_like(is_filler).index_fill(0, graph.targets[steps], True)
        middle_of = torch.zeros(len(states.phones.phones), dtype=torch.long)
        middle_of[states.nodes[is_middle]] = is_middle.nonzero().flatten()
        # So does a pause within a sentence.
        is_hesitation = (graph.labels == self._silence) & self._in_sentence(states.phones)[states.nodes]
        graph = replace(
            graph,
            labels=(graph.labels + (is_filler & ~is_middle)).masked_fill(is_hesitation, window.shape[1] + 2),
            sources=graph.sources.where(~is_jump, middle_of[states.nodes[graph.sources]]),
            targets=graph.targets.where(~is_jump, middle_of[states.nodes[graph.targets]]),
            log_weights=weights if may_skip else weights.masked_fill(is_jump, -math.inf),
            log_initial=costed(graph.log_initial, is_filler),
            log_final=costed(graph.log_final, is_filler) if must_end else torch.zeros_like(graph.log_final),
        )
        silence = window[:, self._silence]
        filler = silence.clamp_min(-filler_loss)
        gate = filler - OUTSIDE_PAUSE * cost * ~_in_pause(silence)
        pauses, cost = _pause_lengths(window, silence), min(cost, MOST_LOSS)
        filler = filler - cost * pause_cost * pauses / LONG_PAUSE
        hesitation = silence - cost * HESITATION * (pauses - SHORT_PAUSE).clamp_min(0) / (LONG_PAUSE - SHORT_PAUSE)
        scores = torch.cat([window, torch.stack([filler, gate, hesitation], dim=1)], dim=1)[None]
        return best_path(scores, torch.tensor([len(window)]), replace(states, graph=graph), self.log_transitions)[0]

    def _in_sentence(self, phones: PhoneGraph) -> Tensor:
        """Whether each node follows a word that does not end a sentence."""
        goes_on, found = False, []
        for word in phones.words:
            goes_on = self._detour_cost(int(word) + 1) == WITHIN_SENTENCE if word else goes_on
            found.append(goes_on)
        return torch.tensor(found)

    def _detour_cost(self, place: int) -> float:
        return AT_EDGE if place in (0, len(self.words)) else AT_BREAK if place in self.breaks else WITHIN_SENTENCE

    @property
    def _silence(self) -> int:
        return self.models.column(SILENCE, 0, SILENCE)


def _loss(found: Hypothesis) -> float:
    """What the median word loses at each frame, against the frame's best state."""
    pairs = zip(found.words, found.confidences, strict=True)
    return median([-math.log(max(confidence, 1e-30)) for word, confidence in pairs if word.label] or [math.inf])


def _in_pause(silence: Tensor) -> Tensor:
    """The frames in a run of quiet that is longer than a stop's closure. Beyond the ends, all is quiet."""
    is_speech = functional.pad((silence < -QUIET_LOSS).float()[None], (PAUSE_FRAMES // 2,) * 2)
    in_pause = functional.avg_pool1d(is_speech, PAUSE_FRAMES, stride=1)[0] < 0.2
    in_pause[:_GARBAGE_FRAMES] = in_pause[-_GARBAGE_FRAMES:] = True
    return in_pause


def _pause_lengths(window: Tensor, silence: Tensor) -> Tensor:
    """Each pause's frames, up to `LONG_PAUSE`, at its middle one: a cost there is not avoided by stretching a word."""
    lengths, is_left_out = torch.zeros_like(silence), window.topk(2, dim=1).values[:, 1] < -FORCED_LEAD
    for start, end in runs(_in_pause(silence)):
        lengths[(start + end) // 2] = LONG_PAUSE if is_left_out[start:end].any() else min(LONG_PAUSE, end - start)
    return lengths


def _total_loss(found: Hypothesis) -> float:
    return -math.log(found.fit or 1e-30) * max(1, sum(word.end - word.start for word in found.words))


def _has_long_detour(found: Hypothesis) -> bool:
    return any(word.end - word.start > LONG_DETOUR for word in found.words if not word.label)


def _is_lost(found: Hypothesis, frames: int, view: range) -> bool:
    """Whether the path has run out of words, or has mostly left the text. Later words may then fit."""
    has_run_out = any(word.label and int(word.label) >= view.stop - 3 for word in found.words)
    return has_run_out or 3 * sum(word.end - word.start for word in found.words if not word.label) > frames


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
    confidences = [sure for _, sure in kept]
    return Hypothesis([word for word, _ in kept], phones, confidences, fit, (), untranscribed, found.ill_fitting)
