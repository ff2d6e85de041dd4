"""How far recognised words can be trusted, by the lattice and the frame scores together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from asrhybrid.features.speech_detector import find_speech
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.keywords.posteriorgram import STEPS_A_NAT, Posteriorgram, Units, most_within
from asrhybrid.keywords.spotter import Searchable, Spotter
from asrhybrid.language.phones import SILENCE, UNKNOWN, is_at_word_start, plain
from asrhybrid.recognizer.transcript import Word
from asrhybrid.runtime.registry import register_records
from asrhybrid.scoring.logistic import Features, probabilities
from asrhybrid.search.base import Search
from asrhybrid.search.stack.vocabulary import OpenVocabulary

MOST_WORD_COST = 100.0
WORD_MARGIN, LEAST_MISSED = 0.25, 0.15  # seconds; the detector's edges are rough


@dataclass(frozen=True)
class Calibration:
    """The weights of three logistic regressions, which training fits on held-out speech.

    They give the chance that a recognised word is right (`words`), that one of its characters is wrong (`characters`),
    and that a query is said where it was spotted (`hits`). A query was said `hits_an_hour` times in that speech.
    """

    words: Mapping[str, float]
    characters: Mapping[str, float]
    hits: Mapping[str, float]
    hits_an_hour: float


register_records(Calibration)

# For models that have none of their own. They were fitted on the Kichwa dev speech, with `pretrained` and whisper-base.
_OPEN = Calibration(
    words={
        "bias": 2.45,
        "lattice logit": 0.11,
        "log lattice product": 0.89,
        "new": -2.49,
        "new neighbour": -0.38,
        "log phones": 1.67,
        "root cost": -0.22,
        "log entropy": -0.93,
        "start cost": -0.24,
        "end cost": -0.67,
    },
    characters={
        "bias": -3.86,
        "lattice logit": -0.06,
        "log lattice product": -0.46,
        "new": 1.61,
        "new neighbour": 0.28,
        "log phones": -1.79,
        "root cost": 0.16,
        "log entropy": 1.09,
        "start cost": 0.01,
        "end cost": 0.3,
    },
    hits={
        "bias": 1.3,
        "root cost": -0.66,
        "root cost a phone": -2.7,
        "log phones": 2.31,
        "start cost": -0.52,
        "end cost": -0.41,
    },
    hits_an_hour=8.0,
)
_CLOSED = replace(
    _OPEN,
    words={
        "bias": -0.48,
        "lattice logit": 0.37,
        "log lattice product": 0.09,
        "log phones": 0.7,
        "root cost": -0.67,
        "log entropy": 0.33,
        "start cost": -0.65,
        "end cost": -0.86,
    },
    characters={
        "bias": -0.71,
        "lattice logit": -0.26,
        "log lattice product": 0.96,
        "log phones": -1.8,
        "root cost": 0.51,
        "log entropy": 0.35,
        "start cost": 0.18,
        "end cost": 0.37,
    },
)


def default_calibration(search: Search) -> Calibration:
    """The calibration for any model with this kind of vocabulary."""
    return _OPEN if is_open(search) else _CLOSED


def is_open(search: Search) -> bool:
    """Whether the search can spell new words."""
    return isinstance(getattr(search, "vocabulary", None), OpenVocabulary)


def units_of(models: PhoneModels) -> Units:
    """The models' states without their contexts. A phone's copies for words and their beginnings are one."""
    state_of = {
        models.column(name, state, neighbour): (plain(name), state)
        for name, shape in models.shapes.items()
        for state in range(shape["states"])
        for neighbour in ["", *shape["left"], *shape["right"]]
    }
    numbers: dict[tuple[str, int], int] = {}
    of_columns = [numbers.setdefault(state_of[column], len(numbers)) for column in range(len(models.names))]
    # The plain phone comes last, if there is one.
    phones = {plain(name): name for name in sorted(models.shapes.keys() - {UNKNOWN}, reverse=True)}
    states = {phone: [of_columns[c] for c in models.chain(name, "", "")] for phone, name in phones.items()}
    starts = [column for column, phone in enumerate(models.phone_of_columns()) if is_at_word_start(phone)]
    brief = [phone for phone, name in phones.items() if models.shapes[name].get("early_exit")]
    return Units(of_columns, starts, states, brief, states[SILENCE][0])


def word_features(found: Hypothesis, frames: Posteriorgram, spotter: Spotter, search: Search) -> Features:
    """What tells each right word from a wrong one. Its cost is that of the word as a query, at its own place."""
    dictionary = search.dictionary
    assert dictionary is not None
    speech, lexicon = Searchable(frames, spotter.units), dictionary.pronounce(found.labels, plain=True)
    costs, phones = np.full(len(found.words), MOST_WORD_COST), np.ones(len(found.words))
    for number, (label, start, end) in enumerate(found.words):
        if chains := spotter.chains([[each.phones for each in lexicon.get(label, ())]]):
            ending, _ = speech.best_paths(chains, slice(start, end))
            costs[number], phones[number] = min(costs[number], ending.min() / STEPS_A_NAT), chains[0].phones
    posteriors = np.exp(-frames["costs"].astype(float) / STEPS_A_NAT)
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    entropy = np.r_[0.0, -(posteriors * np.log(posteriors)).sum(axis=1).cumsum()]
    starts, ends = np.array([word[1:] for word in found.words]).T
    least = np.array(found.confidences)
    is_new = np.array([is_open(search) and label not in dictionary.listed for label in found.labels], float)
    return {
        "lattice logit": np.log((least + 0.01) / (1.01 - least)),
        "log lattice product": np.log(np.array(found.products or least) + 0.002),
        "new": is_new,
        "new neighbour": np.maximum(most_within(is_new, -1, -1, 0.0), most_within(is_new, 1, 1, 0.0)),
        "log phones": np.log(phones),
        "root cost": np.sqrt(costs),
        "log entropy": np.log(0.1 + entropy[ends] - entropy[starts]),
        "start cost": frames["starts"][starts] / STEPS_A_NAT,
        "end cost": frames["ends"][ends - 1] / STEPS_A_NAT,
    }


def rated(words: Sequence[Word], features: Features, calibration: Calibration) -> list[Word]:
    """Give the words their calibrated confidences, and their expected numbers of wrong characters."""
    right, wrong = (probabilities(features, each).tolist() for each in (calibration.words, calibration.characters))
    return [
        replace(word, confidence=round(chance, 4), errors=round(share * word.characters, 4))
        for word, chance, share in zip(words, right, wrong, strict=True)
    ]


def with_missed_speech(words: Sequence[Word], samples: Tensor, rate: int, offset: float) -> list[Word]:
    """Charge each stretch of speech that got no word to the nearest word, as characters at the words' own pace.

    The `samples` start at `offset` seconds. A net that hears silence is sure of it, so the speech detector judges.
    """
    starts, ends = np.array([(word.start, word.end) for word in words]).T - offset
    gaps = np.c_[np.r_[0.0, ends + WORD_MARGIN], np.r_[starts - WORD_MARGIN, len(samples) / rate]]
    gaps = gaps[gaps[:, 1] - gaps[:, 0] >= LEAST_MISSED]
    pace, missed = sum(word.characters for word in words) / (ends - starts).sum(), np.zeros(len(words))
    for first, last in find_speech(samples, rate) if len(gaps) else ():
        for start, end in gaps.clip(first, last):
            if end - start >= LEAST_MISSED:
                missed[np.maximum(starts - end, start - ends).argmin()] += pace * (end - start)
    return [replace(word, missed=round(own, 2)) for word, own in zip(words, missed.tolist(), strict=True)]
