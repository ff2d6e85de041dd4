"""From a query's spots in indexed recordings, and from their checked transcripts, to a list of hits."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from asrhybrid.corpora.records import Utterance
from asrhybrid.formats import Segment
from asrhybrid.keywords.index import Entry
from asrhybrid.keywords.queries import Query
from asrhybrid.keywords.spotter import Searchable, Spotter
from asrhybrid.scoring.logistic import Values

BLOCK_FRAMES = 200_000  # of short recordings are searched as one
WORDS_AROUND, SECONDS_AROUND = 4, 5.0
LEAST_COUNTED, RATE_STEPS = 1e-4, 30  # the scores that tell how often a query is said, and the steps of EM on them
CONTRADICTED = 0.1  # of its score is left to a hit that a checked transcript lacks, as that may spell it otherwise

Chance = TypeVar("Chance", float, Values)


@dataclass(frozen=True)
class Hit:
    """A place where the query may be said, in seconds. `score` is the chance that it is, from 0 to 1.

    `match` has the words at that place, and `before` and `after` those around it. They are the model's, unless the hit
    is `checked`: then the recording's checked transcript has the query.
    """

    query: str
    id: str
    start: float
    end: float
    score: float
    before: str
    match: str
    after: str
    checked: bool
    audio: Path


@dataclass(frozen=True)
class Recording:
    """An indexed recording, with the utterances of its checked transcript."""

    id: str
    audio: Path
    entry: Entry
    checked: Sequence[Utterance] = ()

    @cached_property
    def texts(self) -> list[str]:
        return [" ".join(utterance.words) for utterance in self.checked]

    @cached_property
    def draft(self) -> list[Segment]:
        return self.entry.words()


def find_hits(spotter: Spotter, queries: Sequence[Query], recordings: Iterable[Recording], least: float) -> list[Hit]:
    """The hits that score at least `least`, query by query and best first. Few recordings are in memory at a time."""
    found: list[list[Hit]] = [[] for _ in queries]
    counted: list[list[Values]] = [[np.zeros(0)] for _ in queries]
    hours = 0.0
    for block in _blocks(recordings):
        speech = Searchable(np.concatenate([each.entry.frames for each in block]), spotter.units)
        edges = np.cumsum([0, *(len(each.entry.frames) for each in block)])
        seconds = speech.frames["milliseconds"] / 1000
        hours += len(seconds) * spotter.step / 3600
        for query, hits, scores in zip(queries, found, counted, strict=True):
            spots = spotter.spot(query.chains, speech)
            rows = np.stack([seconds[spots.first], seconds[spots.last] + spotter.step, spotter.scores(spots)], axis=1)
            scores.append(rows[rows[:, 2] >= LEAST_COUNTED, 2])
            limits = spots.last.searchsorted(edges)
            has_hit = np.diff(np.flatnonzero(rows[:, 2] >= least).searchsorted(limits)) > 0
            for number, recording in enumerate(block):
                if has_hit[number] or any(query.normal in text for text in recording.texts):
                    hits += _hits_in(recording, query, rows[limits[number] : limits[number + 1]], least)
    listed = []
    for hits, scores in zip(found, counted, strict=True):
        share = rarity(np.concatenate(scores), spotter.hits_an_hour * hours)
        scaled = (h if h.checked else replace(h, score=round(with_odds_times(h.score, share), 6)) for h in hits)
        listed += sorted((hit for hit in scaled if hit.score >= least), key=_rank)
    return listed


def rarity(scores: Values, assumed: float) -> float:
    """How often a query is said, as a share of the `assumed` number of times that its scores rest on. At most 1.

    The more speech is searched for a rare word, the more of its good matches are chance. So its prior is estimated from
    the scores themselves, by EM (Saerens, Latinne and Decaestecker, 2002). One imagined hit keeps it above zero.
    """
    share = 1.0
    for _ in range(RATE_STEPS):
        share = min(1.0, float(with_odds_times(scores, share).sum() + 1) / (assumed + 1))
    return share


def with_odds_times(chance: Chance, factor: float) -> Chance:
    return chance * factor / (chance * factor + 1 - chance)


def _rank(hit: Hit) -> tuple[float, int]:
    """Of equals, as all checked hits are, whole words come first."""
    return -hit.score, len(hit.match)


def _blocks(recordings: Iterable[Recording]) -> Iterator[list[Recording]]:
    block, frames = [], 0
    for recording in recordings:
        block.append(recording)
        if (frames := frames + len(recording.entry.frames)) >= BLOCK_FRAMES:
            yield block
            block, frames = [], 0
    if block:
        yield block


def _hits_in(recording: Recording, query: Query, spots: Values, least: float) -> Iterator[Hit]:
    """`spots` [N, 3] have a start, an end and a score. The best of them within a checked phrase time its hits."""

    def hit(start: float, end: float, score: float, words: Sequence[str], first: int, last: int, checked: bool) -> Hit:
        before, after = words[max(0, first - WORDS_AROUND) : first], words[last : last + WORDS_AROUND]
        texts = " ".join(before), " ".join(words[first:last]), " ".join(after)
        times = round(start, 3), round(end, 3)
        return Hit(query.typed, recording.id, *times, score, *texts, checked, recording.audio)

    middles, scores = spots[:, :2].mean(axis=1), spots[:, 2].copy()
    for utterance, text in zip(recording.checked, recording.texts, strict=True):
        within = np.arange(*middles.searchsorted([utterance.start, utterance.end or np.inf]))
        said = list(re.finditer(re.escape(query.normal), text))
        best = np.sort(within[np.argsort(-spots[within, 2], kind="stable")[: len(said)]])
        scores[within] = np.minimum(scores[within], CONTRADICTED * spots[within, 2])
        scores[best] = -1.0
        whole = [utterance.start, utterance.end or float(spots[:, 1].max(initial=utterance.start))]
        for match, (start, end) in zip(said, [*spots[best, :2].tolist(), *[whole] * len(said)], strict=False):
            first, last = text.count(" ", 0, match.start()), text.count(" ", 0, match.end()) + 1
            yield hit(start, end, 1.0, utterance.words, first, last, True)
    for start, end, score in np.c_[spots[:, :2], scores][scores >= least].tolist():
        draft = recording.draft
        earliest = bisect_left(draft, start - SECONDS_AROUND, key=lambda word: word.end)
        near = draft[earliest : bisect_right(draft, end + SECONDS_AROUND, key=lambda word: word.start)]
        slack = min(0.1, (end - start) / 3)  # A neighbour may reach a little way into the hit.
        first, last = sum(w.end <= start + slack for w in near), sum(w.start < end - slack for w in near)
        yield hit(start, end, score, [word.label for word in near], first, last, False)
