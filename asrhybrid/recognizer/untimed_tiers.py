"""Times for ELAN's word tiers that have none, such as forms, lemmas and glosses, since a TextGrid needs some."""

import unicodedata
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, groupby, pairwise

import regex

from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.formats.marks import Spans

LEAST_SECONDS = 0.001  # for an entry without sound, such as a comma
_ROUNDING_SECONDS = 1e-6

_Times = tuple[float, float]
_Move = tuple[Segment, _Times]  # an entry with its even share of a phrase, and its true times


def timed_by_words(
    tiers: Sequence[AnnotationTier], words: Sequence[Sequence[Segment]]
) -> dict[AnnotationTier, list[Segment]]:
    """Give the entries of the tiers that share out phrases evenly, at the times of the `words` that they match.

    `words` has each speaker's. Entries that hang below the matching ones, or are divided as they are, move with them.
    """
    families, spoken = defaultdict(list), [Spans(own) for own in words]
    for tier in tiers:
        if tier.untimed:
            families[[tier, *tier.ancestors()][-1]].append(tier)
    timed: dict[AnnotationTier, list[Segment]] = {}
    for root, family in families.items():
        moves = _moves(root, family, spoken)
        starts = [old.start for old, _ in moves]
        timed |= {tier: [entry for run in _runs(tier) for entry in _moved(run, moves, starts)] for tier in family}
    return timed


def _moves(root: AnnotationTier, family: Sequence[AnnotationTier], spoken: Sequence[Spans]) -> list[_Move]:
    """Of the runs that share a stretch, the one that matches best sets the times, if half of it does."""
    phrases = {(entry.start, entry.end) for entry in root.entries}
    best: dict[_Times, tuple[float, list[_Move]]] = {}
    for run in (run for tier in family for run in _runs(tier)):
        span = run[0].start, run[-1].end
        if len(run) > 1 or span in phrases:  # Any other has times of its own, or those of an entry above.
            for words in spoken:
                share, times = _matched(run, words.overlapping(Segment("", *span)))
                if share >= 0.5 and share > best.get(span, (0, []))[0]:
                    best[span] = share, list(zip(run, _filled(times, span), strict=True))
    moves: list[_Move] = []
    for (start, _), (_, own) in sorted(best.items(), key=lambda item: (item[0][0], -item[0][1])):
        if not moves or moves[-1][0].end <= start + _ROUNDING_SECONDS:
            moves += own
    return moves


def _runs(tier: AnnotationTier) -> Iterator[Sequence[Segment]]:
    """The entries that share a stretch between two known times."""
    firsts = [index for index in range(len(tier.entries)) if index == 0 or index not in tier.untimed]
    return (tier.entries[first:end] for first, end in pairwise([*firsts, len(tier.entries)]))


def _matched(run: Sequence[Segment], words: Sequence[Segment]) -> tuple[float, list[_Times | None]]:
    """How alike the two are, from 0 to 1, and each entry's times. Those that differ share the words between."""
    places = [index for index, entry in enumerate(run) if _letters(entry)]
    words = [word for word in words if _letters(word)]
    ours, theirs = [_letters(run[place]) for place in places], [*map(_letters, words)]
    times: list[_Times | None] = [None] * len(run)
    alike = 0
    for _, first, end, other_first, other_end in SequenceMatcher(None, ours, theirs, autojunk=False).get_opcodes():
        own, others = ours[first:end], words[other_first:other_end]
        alike += len(own) * ("".join(own) == "".join(theirs[other_first:other_end]))  # also if a clitic is split off
        if len(own) == len(others):
            found = [(word.start, word.end) for word in others]
        else:
            found = _shared_by_letters(own, others) if own and others else []
        for place, each in zip(places[first:end], found, strict=False):
            times[place] = each
    return alike / max(1, len(places)), times


def _shared_by_letters(labels: Sequence[str], words: Sequence[Segment]) -> list[_Times]:
    """Spread the labels' letters over the words', so that a boundary between words stays where the letters agree."""
    ends = list(accumulate(len(_letters(word)) for word in words))
    scale = ends[-1] / sum(map(len, labels))

    def time(letters: float, is_start: bool) -> float:
        index = min(len(words) - 1, bisect_right(ends, letters + (1 if is_start else -1) * _ROUNDING_SECONDS))
        word = words[index]
        return word.end - (word.end - word.start) * (ends[index] - letters) / len(_letters(word))

    cuts = pairwise(accumulate(map(len, labels), initial=0))
    return [(time(scale * first, True), time(scale * end, False)) for first, end in cuts]


def _filled(times: Sequence[_Times | None], span: _Times) -> list[_Times]:
    """Entries without times go into the gap between their neighbours, or take a millisecond each from one of them."""
    filled: list[_Times] = []
    for is_missing, group in groupby(times, lambda each: each is None):
        own = list(group)
        if not is_missing:
            filled += [(max(start, filled[-1][1]) if filled else start, end) for start, end in filter(None, own)]
            continue
        following, least = next(iter(times[len(filled) + len(own) :]), None), len(own) * LEAST_SECONDS
        start = filled[-1][1] if filled else span[0]
        end = following[0] if following else max(span[1], start)
        if filled:
            start = min(start, max(end - least, sum(filled[-1]) / 2))
            filled[-1] = filled[-1][0], start
        else:
            start, end = max(0.0, min(start, end - least)), max(end, least)
        filled += pairwise(start + (end - start) * index / len(own) for index in range(len(own) + 1))
    return filled


def _moved(run: Sequence[Segment], moves: Sequence[_Move], starts: Sequence[float]) -> Sequence[Segment]:
    """Move a run if each of its entries lies within one that moves."""
    moved = []
    for entry in run:
        if not (index := bisect_right(starts, entry.start + _ROUNDING_SECONDS)):
            return run
        old, (start, end) = moves[index - 1]
        if entry.end > old.end + _ROUNDING_SECONDS or old.end <= old.start:
            return run
        times = (start + (end - start) * (t - old.start) / (old.end - old.start) for t in (entry.start, entry.end))
        moved.append(Segment(entry.label, *times))
    return moved


def _letters(entry: Segment) -> str:
    return regex.sub(r"[^\p{L}\p{M}\p{N}]", "", unicodedata.normalize("NFC", entry.label).casefold())
