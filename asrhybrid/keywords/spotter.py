"""Keyword spotting: a query's best paths through the frames, each set against the frames' own best units."""

import json
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.spelling.orthography import Orthography
from asrhybrid.keywords.posteriorgram import NO_PATH, STEPS_A_NAT, Posteriorgram, Units
from asrhybrid.scoring.logistic import Values, Weights, probabilities

MOST_READINGS = 8  # of a query whose words have several pronunciations
ANY_COST = 2.0  # a frame, of a sound that the model has no unit for
BRIEF_COST = 4.0  # of a phone's ending early. Without it, short wrong stretches fit too well

Spoken = Sequence[Sequence[Sequence[str]]]  # for each word of a query, the phones of each pronunciation


class Chain(NamedTuple):
    """A query's left-to-right HMM. Each state reads a unit, and has a cost for `passing` it over."""

    units: NDArray[np.int64]
    passing: NDArray[np.int64]
    phones: int


class Spots(NamedTuple):
    """The places where a query fits better than at any that overlaps them, by their first and last frames."""

    first: NDArray[np.int64]
    last: NDArray[np.int64]
    features: Mapping[str, Values]


class Searchable:
    """Frames, unpacked once for any number of queries. The last column of `costs` stands for any sound."""

    def __init__(self, frames: Posteriorgram, units: Units) -> None:
        from asrhybrid.keywords import kernels  # late, so that other commands do not wait for numba

        self.kernels = kernels
        self.frames, self.resumes = frames, np.ascontiguousarray(frames["resumes"])
        self.costs = np.repeat(frames["others"][:, None], units.count + 1, axis=1)
        kernels.unpack(frames["units"], frames["costs"], self.costs)
        self.costs[:, -1] = round(ANY_COST * STEPS_A_NAT)

    def best_paths(self, chains: Sequence[Chain], part: slice = slice(None)) -> tuple[NDArray[Any], NDArray[Any]]:
        """For each frame of the `part`, the cost and the first frame of the best path that ends there."""
        paths = np.full(len(self.costs[part]), NO_PATH << 32, np.int64)
        for chain in chains:
            self.kernels.viterbi(self.costs[part], self.resumes[part], chain.units, chain.passing << 32, paths)
        return paths >> 32, paths & 0xFFFFFFFF


@dataclass(frozen=True)
class Spotter:
    """All that a query needs of a model.

    `weights` turn a spot's features into the chance that a query is said there, if it is said `hits_an_hour` times.
    `spelling` is the model's orthography if that alone pronounces every word, and else None.
    """

    units: Units
    step: float
    weights: Weights
    hits_an_hour: float
    spelling: Orthography | None = None

    @classmethod
    def from_json(cls, content: bytes) -> "Spotter":
        stored = json.loads(content)
        spelling = stored["spelling"] and Orthography(**stored["spelling"])
        return cls(**stored | {"units": Units(**stored["units"]), "spelling": spelling})

    def to_json(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    def nearest(self, phone: str) -> str | None:
        """The phone if the model has it, or else the same without its accents, or else None."""
        forms = phone, unicodedata.normalize("NFD", phone)[0]
        return next((form for form in forms if form in self.units.of_phones), None)

    def chains(self, spoken: Spoken) -> list[Chain]:
        """A chain for each way to say the words. A pause may come between them."""
        return [self._chain(words) for words in islice(product(*spoken), MOST_READINGS)]

    def spot(self, chains: Sequence[Chain], speech: Searchable) -> Spots:
        """Find the spots of one query."""
        costs, firsts = speech.best_paths(chains)
        last = speech.kernels.peaks(costs, firsts)
        first, cost, phones = firsts[last], costs[last] / STEPS_A_NAT, chains[0].phones
        features = {
            "root cost": np.sqrt(cost),
            "root cost a phone": np.sqrt(cost / phones),
            "log phones": np.full(len(cost), np.log(phones)),
            "start cost": speech.frames["starts"][first] / STEPS_A_NAT,
            "end cost": speech.frames["ends"][last] / STEPS_A_NAT,
        }
        return Spots(first, last, features)

    def scores(self, spots: Spots) -> Values:
        """The chance that the query is said at each spot."""
        return probabilities(spots.features, self.weights)

    def _chain(self, words: Sequence[Sequence[str]]) -> Chain:
        states: list[tuple[int, int]] = []
        for word in words:
            states += [(self.units.silence, 0)] * bool(states)
            for phone in map(self.nearest, word):
                first, *rest = [self.units.count] if phone is None else self.units.of_phones[phone]
                passing = round(BRIEF_COST * STEPS_A_NAT) if phone in self.units.brief else NO_PATH
                states += [(first, NO_PATH), *((unit, passing) for unit in rest)]
        units, costs = np.array(states, np.int64).T.copy()
        return Chain(units, costs, sum(map(len, words)))
