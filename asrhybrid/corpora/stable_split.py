"""Dividing a corpus that grows, so that speech keeps its part and no model is tested on what it has learnt from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from asrhybrid.corpora.fingerprints import Stretches, fingerprint, share_within
from asrhybrid.corpora.records import Corpus, Listing, Utterance
from asrhybrid.corpora.splits import FLATTERING, HELD_OUT_SHARE, as_laid_down, draw, missing_parts, moved, some_speakers
from asrhybrid.runtime.errors import InputError

LEAST_SPEAKERS = 5  # for whole ones to be held out
MOST_SHARE = 1 / 3  # of the utterances, and of the new ones, may they have in each part
BLOCK_SECONDS = 10.0  # of a long recording share a part, so that a phrase keeps its own when its boundaries move
LEAST_UTTERANCES = 2  # give an interval
OVERLAP = 0.2  # of an utterance is more than a neighbour's margin

_NO_RECORD = "Warning: init keeps no record of what it has learnt from, and may know the test speech."


@dataclass(frozen=True)
class History:
    """What an initial model has `learnt` from, and the `parts` that its run held out.

    Where a model keeps no such record, `suspected` tells whether it may have learnt from an utterance.
    """

    learnt: Stretches = field(default_factory=dict)
    parts: Mapping[str, Stretches] = field(default_factory=dict)
    suspected: Callable[[Utterance], bool] | None = None

    def has_learnt(self, utterance: Utterance) -> bool:
        return share_within(utterance, self.learnt) > OVERLAP


def divide_stably(listing: Listing, history: History | None = None) -> Corpus:
    """Hold out what the layout lacks: whole speakers if they can be spared, and else utterances, drawn by their sound.

    With a `history`, dev may stay empty.
    """
    past = history or History()
    corpus = without_learnt(as_laid_down(listing), past)
    if past.suspected and 2 * sum(map(past.suspected, corpus.test)) > len(corpus.test):
        corpus = replace(corpus, notes=(*corpus.notes, _NO_RECORD))
    if not (missing := missing_parts(corpus)):
        return corpus
    unseen = [u for u in corpus.train if not (past.has_learnt(u) or (past.suspected and past.suspected(u)))]
    if past.suspected and not unseen:
        corpus, unseen = replace(corpus, notes=(*dict.fromkeys([*corpus.notes, _NO_RECORD]),)), list(corpus.train)
    earlier = {part: [u for u in unseen if share_within(u, past.parts.get(part, {})) > 0.5] for part in missing}
    ids, speakers = {u.id for u in unseen}, {u.speaker for u in corpus.train}
    new_voices = speakers - {u.speaker for u in corpus.train if u.id not in ids}
    count = max(1, round(HELD_OUT_SHARE * len(speakers))) * (len(speakers) >= LEAST_SPEAKERS)
    most, pool = MOST_SHARE * len(corpus.train), _without(unseen, *earlier.values())
    most_new = MOST_SHARE * len(pool)  # The rest of what was added must be learnt from.
    turns = sorted(new_voices - {u.speaker for own in earlier.values() for u in own}, key=draw)

    for index, part in enumerate(missing):
        is_optional = part == "dev" and history is not None
        voices = {u.speaker for u in earlier[part]} or set(turns[index * count : (index + 1) * count])
        chosen = earlier[part] + [u for u in pool if u.speaker in voices]
        can_be_spared = 0 < len(chosen) <= most and len(chosen) - len(earlier[part]) <= most_new
        if voices <= new_voices and can_be_spared and (earlier[part] or not is_optional):
            note = f"The {part} set is held out of the training speakers: {some_speakers(voices)}."
        else:
            least = 0 if is_optional else min(LEAST_UTTERANCES, max(1, len(pool) // 5)) - len(earlier[part])
            chosen = earlier[part] + _drawn(pool, part, least)
            note = f"The {part} set is {len(chosen):,} of the training speakers' utterances, {FLATTERING}."
        if chosen:
            corpus, pool = moved(corpus, part, chosen, note), _without(pool, chosen)
    if not (corpus.train and corpus.test and (corpus.dev or history)):
        kind = " that init has not learnt from" * bool(history)
        raise InputError("unusable", corpus.name, f"has too few utterances{kind} to train and test on", "Add some.")
    return corpus


def without_learnt(corpus: Corpus, history: History) -> Corpus:
    """Move to training the dev and test speech that the initial model has learnt from."""
    parts = [corpus.dev, corpus.test, *corpus.extra_tests.values()]
    if not (learnt := {u.id: u for part in parts for u in part if history.has_learnt(u)}):
        return corpus
    note = f"init has learnt from {len(learnt):,} dev or test utterance(s), so they are only trained on."
    rest = corpus.edited(lambda utterance: None if utterance.id in learnt else utterance)
    others = {name: part for name, part in rest.extra_tests.items() if part}
    return replace(rest, train=(*rest.train, *learnt.values()), extra_tests=others, notes=(*rest.notes, note))


def _drawn(pool: Sequence[Utterance], part: str, least: int) -> list[Utterance]:
    """Each has a lot from 0 to 1. Test takes the lowest tenth and dev the highest, and more if that is too few."""

    def lot(utterance: Utterance) -> float:
        block = (utterance.start + (utterance.end or 0)) / 2 // BLOCK_SECONDS
        drawn = draw(f"{fingerprint(utterance.audio)} {block}")
        return drawn if part == "test" else 1 - drawn

    return [u for place, u in enumerate(sorted(pool, key=lot)) if place < least or lot(u) < HELD_OUT_SHARE]


def _without(utterances: Sequence[Utterance], *others: Sequence[Utterance]) -> list[Utterance]:
    ids = {utterance.id for other in others for utterance in other}
    return [utterance for utterance in utterances if utterance.id not in ids]
