"""Fitting a model's confidences, and the scores of its search for words, on held-out speech."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrhybrid.experiment.evaluation import by_speaker
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.keywords.posteriorgram import Posteriorgram, joined
from asrhybrid.keywords.spotter import Searchable, Spotter
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.confidence import Calibration, default_calibration, word_features
from asrhybrid.runtime.progress import counted
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.logistic import Features, Values, fit_logistic

MOST_SECONDS = 1200
QUERIES, LEAST_LETTERS = 250, 3  # of the words that are said, and as many of the lexicon's
LEAST_SCORE = 1e-4  # The spots below that are many, and teach nothing.
PRIOR_STRENGTH = 10.0  # draws the weights to the default, which a few sentences should not overrule


class Heard(NamedTuple):
    """A held-out utterance: what was said, what was recognised, and the evidence for each piece's words."""

    reference: Sequence[str]
    words: Sequence[str]
    features: Sequence[Features]
    frames: Posteriorgram


def calibrated(experiment: Experiment, recognizer: Recognizer, dev: FeatureSet) -> Recognizer:
    """The recogniser with a calibration from `dev`, which it must not have learnt from."""
    spotter, dictionary = recognizer.spotter, recognizer.search.dictionary
    if spotter is None or dictionary is None or not dev:
        return recognizer

    def fit() -> dict[str, object]:
        recognizer.scorer.eval().to(experiment.world.device)
        heard = list(listen(recognizer, dev.thinned(MOST_SECONDS / recognizer.step)))
        return asdict(fit_calibration(heard, spotter, dictionary, default_calibration(recognizer.search)))

    return recognizer.with_parts(calibration=Calibration(**experiment.once("calibration", fit)))


def listen(recognizer: Recognizer, part: FeatureSet) -> Iterator[Heard]:
    """Recognise each utterance as `transcribe` would, with the model adapted to its speaker."""
    spotter = recognizer.spotter
    assert spotter is not None
    for indices in counted(by_speaker(part), "calibrating"):
        examples = [part.examples[index] for index in indices]
        model = recognizer.adapted_to_features(features for each in examples for _, features in part.pieces(each))
        for example in examples:
            words, features, pieces = [], [], []
            for piece in part.pieces(example):
                pieces.append(model.posteriorgram(frames := model.frame_scores(*piece)))
                if (found := model.search.decode(*frames.batch)[0]).words:
                    words += found.labels
                    features.append(word_features(found, pieces[-1], spotter, model.search))
            yield Heard(example.utterance.words, words, features, joined(pieces, model.step))


def fit_calibration(
    heard: Sequence[Heard], spotter: Spotter, dictionary: PronunciationModel, prior: Calibration
) -> Calibration:
    """Fit the three regressions. One that has no cases keeps the prior's weights."""
    words, characters, hits, hits_an_hour = prior.words, prior.characters, prior.hits, prior.hits_an_hour
    if any(each.words for each in heard):
        features, is_right, errors, lengths = word_cases(heard)
        words = fit_logistic(features, is_right, words, PRIOR_STRENGTH)
        characters = fit_logistic(features, errors, characters, PRIOR_STRENGTH, lengths)
    if cases := list(hit_cases(heard, spotter, dictionary)):
        is_said = np.concatenate([said for _, said in cases])
        hits = fit_logistic(stacked(features for features, _ in cases), is_said, hits, PRIOR_STRENGTH)
        hours = sum(len(each.frames) for each in heard) * spotter.step / 3600
        hits_an_hour = round(float(is_said.sum() + 1) / len(cases) / hours, 3)
    return Calibration(words, characters, hits, hits_an_hour)


def word_cases(heard: Sequence[Heard]) -> tuple[Features, Values, Values, Values]:
    """For each recognised word: its features, whether it is right, its wrong characters, and all of them."""
    pairs = (pair for each in heard for pair in align_tokens(each.reference, each.words))
    is_right = np.array([said == found for said, found in pairs if found is not None], float)
    lengths = np.array([len(word) + 1.0 for each in heard for word in each.words])
    errors = np.concatenate([_character_errors(each.reference, each.words) for each in heard if each.words])
    return stacked(own for each in heard for own in each.features), is_right, np.minimum(errors, lengths), lengths


def hit_cases(
    heard: Sequence[Heard], spotter: Spotter, dictionary: PronunciationModel
) -> Iterator[tuple[Features, Values]]:
    """For each query: the features of its best spot in each utterance, and whether the transcript has it."""
    speech = Searchable(np.concatenate([each.frames for each in heard]), spotter.units)
    edges = np.cumsum([len(each.frames) for each in heard])
    texts = [" ".join(each.reference) for each in heard]
    queries = [*_some(word for each in heard for word in each.reference), *_some(dictionary.listed)]
    for word, pronunciations in dictionary.pronounce(queries, plain=True).items() if edges[-1] else ():
        spots = spotter.spot(spotter.chains([[each.phones for each in pronunciations]]), speech)
        scores = spotter.scores(spots)
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= LEAST_SCORE)]
        owners, firsts = np.unique(edges.searchsorted(spots.last[order], side="right"), return_index=True)
        features = {name: values[order[firsts]] for name, values in spots.features.items()}
        yield features, np.array([word in texts[owner] for owner in owners], float)


def stacked(features: Iterable[Features]) -> Features:
    """The features of several sets of cases, as one."""
    sets = list(features)
    return {name: np.concatenate([each[name] for each in sets]) for name in sets[0]}


def _some(words: Iterable[str]) -> list[str]:
    distinct = sorted({word for word in words if len(word) >= LEAST_LETTERS})
    return distinct[:: 1 + len(distinct) // QUERIES]


def _character_errors(reference: Sequence[str], words: Sequence[str]) -> Values:
    """Share an utterance's character errors among the words in which, or after which, they fall."""
    ends = np.array(list(accumulate(len(word) + 1 for word in words)))
    places = [edit.dest_pos for edit in Levenshtein.editops(" ".join(reference), " ".join(words))]
    return np.bincount(ends.searchsorted(places, side="right"), minlength=len(words)).astype(float)
