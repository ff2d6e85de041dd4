"""Dividing a corpus into training, dev and test parts, by whole speakers wherever it has enough."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence, Sized
from dataclasses import replace
from itertools import chain, zip_longest

from asrhybrid.corpora.records import Corpus, Listing, Utterance
from asrhybrid.runtime.errors import InputError

HELD_OUT_SHARE = 0.1
_LITTLE_SHARE = 0.2
_ENOUGH_TO_SPARE_TWO = 7
_MOST_SPEAKERS_NAMED = 8
FLATTERING = "so its error rates are lower than new speakers will get"


def divide(listing: Listing, little: bool = False) -> Corpus:
    """Divide a corpus as its layout does. An empty part is held out, by utterance if speakers are too few.

    With `little`, whole speakers are held out only if they have at most a fifth of the utterances.
    """
    corpus = as_laid_down(listing)
    trained = _speakers(corpus.train)
    if little and len(trained) > 1:
        return _hold_out_little(corpus)
    if len(trained) > len(missing_parts(corpus)):
        return hold_out_missing_parts(corpus)
    reason = "Too few speakers can be told apart"
    return _hold_out_utterances(corpus, missing_parts(corpus), reason, "Give each speaker a folder.")


def as_laid_down(listing: Listing) -> Corpus:
    """The parts that the layout itself names. Dev and test may be empty."""
    others = {name: tuple(utterances) for name, utterances in listing.parts.items()}
    train, dev, test = (others.pop(part, ()) for part in ("train", "dev", "test"))
    notes = listing.notes
    if not train:
        train, dev, test = (*dev, *test), (), ()
        notes += ("There is no training part, so the dev and test utterances are divided anew.",)
    corpus = Corpus(listing.name, False, train, dev, test, others, notes, listing.lexicon, listing.language_model)
    trained = _speakers(corpus.train)
    for part, utterances in (("dev", corpus.dev), ("test", corpus.test)):
        if shared := trained & _speakers(utterances):
            note = f"The {part} set has speakers who are in training too ({some_speakers(shared)}), {FLATTERING}."
            corpus = replace(corpus, notes=(*corpus.notes, note))
    return corpus


def jackknife(corpus: Corpus, folds: int) -> list[Corpus]:
    """Divide all the utterances `folds` times, so that each speaker is tested exactly once."""
    pooled = tuple(dict.fromkeys(chain(corpus.train, corpus.dev, corpus.test, *corpus.extra_tests.values())))
    speakers = sorted(_speakers(pooled), key=draw)
    if not 2 <= folds <= len(speakers) or len(speakers) - math.ceil(len(speakers) / folds) < 2:
        remedy = "Ask for two folds or more, such that each has a speaker to test, and two more for training and dev."
        raise InputError("setting", corpus.name, f"its {len(speakers)} speakers cannot make {folds} folds", remedy)
    corpora = []
    for fold in range(folds):
        tested = speakers[fold::folds]
        # Dev speakers come from the next fold first, so that they too take turns.
        others = [speaker for step in range(1, folds) for speaker in speakers[(fold + step) % folds :: folds]]
        whole = replace(corpus, train=pooled, dev=(), test=(), extra_tests={}, notes=(f"Fold {fold + 1} of {folds}.",))
        corpora.append(_hold_out_speakers(_hold_out_speakers(whole, "test", tested), "dev", others[: _share(others)]))
    return corpora


def one_fold(corpus: Corpus, fold: int, folds: int) -> Corpus:
    """The fold of a jackknife with that number, from 1. A test set that the corpus itself names is in no fold."""
    if not corpus.test_is_held_out:
        corpus = replace(corpus, test=(), extra_tests={})
    return jackknife(corpus, folds)[fold - 1]


def hold_out_missing_parts(corpus: Corpus, sex_of: Callable[[str], str] = lambda _: "") -> Corpus:
    """Fill an empty `test` or `dev` with training speakers, and add a note that says so.

    The choice depends on the speakers' names alone, so runs with any seed are scored on the same speech.
    """
    missing, speakers = missing_parts(corpus), _speakers(corpus.train)
    if len(speakers) <= len(missing):
        remedy = f"Training, dev and test each need their own, so add at least {len(missing) + 1 - len(speakers)} more."
        raise InputError("unusable", corpus.name, "has too few speakers", remedy)
    count, order = _share(speakers), _in_mixed_order(speakers, sex_of)
    for index, part in enumerate(missing):
        corpus = _hold_out_speakers(corpus, part, order[index * count : (index + 1) * count])
    return corpus


def _hold_out_little(corpus: Corpus) -> Corpus:
    speakers = _in_mixed_order(_speakers(corpus.train), lambda _: "")
    count, most = max(1, round(HELD_OUT_SHARE * len(speakers))), _LITTLE_SHARE * len(corpus.train)
    for index, part in enumerate(missing_parts(corpus)):
        chosen = speakers[index * count : (index + 1) * count]
        if 0 < sum(utterance.speaker in chosen for utterance in corpus.train) <= most:
            corpus = _hold_out_speakers(corpus, part, chosen)
        else:
            reason = "No whole speaker can be spared"
            corpus = _hold_out_utterances(corpus, [part], reason, "More speakers would mend that.")
    return corpus


def _hold_out_speakers(corpus: Corpus, part: str, speakers: Collection[str]) -> Corpus:
    chosen = set(speakers)
    held_out = [utterance for utterance in corpus.train if utterance.speaker in chosen]
    note = f"The {part} set is held out of the training speakers: {some_speakers(chosen)}."
    return moved(corpus, part, held_out, note)


def _hold_out_utterances(corpus: Corpus, missing: Sequence[str], reason: str, remedy: str) -> Corpus:
    if len(corpus.train) <= len(missing):
        lacking = len(missing) + 1 - len(corpus.train)
        advice = f"Training, dev and test each need their own, so add at least {lacking} more."
        raise InputError("unusable", corpus.name, "has too few utterances", advice)
    count = _share(corpus.train)
    for part in missing:
        held_out = sorted(corpus.train, key=lambda utterance: draw(utterance.id))[:count]
        note = f"{reason}, so the {part} set is {count} of the training speakers' utterances, {FLATTERING}. {remedy}"
        corpus = moved(corpus, part, held_out, note)
    return corpus


def moved(corpus: Corpus, part: str, utterances: Collection[Utterance], note: str) -> Corpus:
    """Make some of the training utterances the `part`, with a note."""
    ids = {utterance.id for utterance in utterances}
    held_out = tuple(utterance for utterance in corpus.train if utterance.id in ids)
    return replace(
        corpus,
        train=tuple(utterance for utterance in corpus.train if utterance.id not in ids),
        dev=held_out if part == "dev" else corpus.dev,
        test=held_out if part == "test" else corpus.test,
        notes=(*corpus.notes, note),
        dev_is_held_out=corpus.dev_is_held_out or part == "dev",
        test_is_held_out=corpus.test_is_held_out or part == "test",
    )


def missing_parts(corpus: Corpus) -> list[str]:
    return [name for name, part in (("test", corpus.test), ("dev", corpus.dev)) if not part]


def _speakers(utterances: Sequence[Utterance]) -> set[str]:
    return {utterance.speaker for utterance in utterances}


def _share(candidates: Sized) -> int:
    return max(2 if len(candidates) >= _ENOUGH_TO_SPARE_TWO else 1, round(HELD_OUT_SHARE * len(candidates)))


def draw(name: str) -> float:
    """A lot from 0 to 1 that depends on the name alone."""
    return int.from_bytes(hashlib.sha256(name.encode(errors="surrogateescape")).digest()) / 2**256


def _in_mixed_order(speakers: Collection[str], sex_of: Callable[[str], str]) -> list[str]:
    """The sexes take turns. Within each, a hash of the name keeps the alphabet from having a say."""
    by_sex = defaultdict(list)
    for speaker in sorted(speakers, key=draw):
        by_sex[sex_of(speaker)].append(speaker)
    return [speaker for turn in zip_longest(*by_sex.values()) for speaker in turn if speaker is not None]


def some_speakers(speakers: Collection[str]) -> str:
    return ", ".join(sorted(speakers)) if len(speakers) <= _MOST_SPEAKERS_NAMED else f"{len(speakers)} of them"
