"""From one string of symbols to another, by an n-gram over their pieces (Bisani and Ney 2008)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asrhybrid.language.kneser_ney import estimate_kneser_ney
from asrhybrid.language.ngrams import NgramModel
from asrhybrid.language.trie import NgramTables, advance
from asrhybrid.runtime.compiling import compiled

Pair = tuple[Sequence[str], Sequence[str]]  # letters, phones

_ITERATIONS = 8
_MOST_LETTERS = 64  # Beyond it, a product of probabilities could underflow.
_MOST_PHONES_A_LETTER = 8
_COVERAGE = 0.98  # The rest are abbreviations and the like, which teach nothing about spelling.
_MOST_WEIGHTS = 4_194_301  # a prime
_UNEVEN = 0.3  # for each phone more or less than one. Without it, a small lexicon is aligned every which way.
_FLOOR = 1e-4


class _Entries(NamedTuple):
    letters: NDArray[np.int64]  # those of all the pairs in a row
    letter_starts: NDArray[np.int64]  # [pairs + 1]
    runs: NDArray[np.int64]  # [phones + 1, most + 1] a number for the k phones from each place on
    phone_starts: NDArray[np.int64]  # [pairs + 1]
    kinds_of_run: int


def align_graphones(pairs: Sequence[Pair]) -> list[list[str]]:
    """Align each pair by EM into graphones: a letter and its phones, if any, with spaces between.

    Misfits are left out.
    """
    pairs = [(letters, phones) for letters, phones in pairs if 0 < len(letters) <= _MOST_LETTERS and phones]
    if not pairs:
        return []
    needed = np.quantile([len(phones) / len(letters) for letters, phones in pairs], _COVERAGE, method="higher")
    most = int(np.clip(np.ceil(needed), 2, _MOST_PHONES_A_LETTER))
    entries = _number(pairs, most)
    weights = np.ones(min((entries.letters.max() + 1) * entries.kinds_of_run, _MOST_WEIGHTS))
    priors = _UNEVEN ** np.abs(np.arange(most + 1) - 1)
    for _ in range(_ITERATIONS):
        counts, lengths = _expect(entries, weights, priors)
        weights = (counts + _FLOOR) / (counts.max() + _FLOOR)

    aligned, graphones = [], dict[tuple[str, ...], str]()
    for (letters, phones), start in zip(pairs, entries.letter_starts.tolist(), strict=False):
        taken, place, sentence = lengths[start : start + len(letters)].tolist(), 0, []
        for letter, length in zip(letters, taken, strict=True):
            parts = (letter, *phones[place : place + length])
            sentence.append(graphones.get(parts) or graphones.setdefault(parts, " ".join(parts)))
            place += length
        if place:
            aligned.append(sentence)
    return aligned


def _number(pairs: Sequence[Pair], most: int) -> _Entries:
    letters, letter_starts = _in_a_row([letters for letters, _ in pairs])
    phones, phone_starts = _in_a_row([phones for _, phones in pairs])
    runs, padded = np.zeros((len(phones) + 1, most + 1), np.int64), np.pad(phones, (0, most))
    for length in range(1, most + 1):
        longer = runs[:, length - 1] * (phones.max() + 1) + padded[length - 1 :][: len(runs)]
        runs[:, length] = runs.max() + 1 + np.unique(longer, return_inverse=True)[1]
    return _Entries(letters, letter_starts, runs, phone_starts, int(runs.max()) + 1)


def _in_a_row(sequences: Sequence[Sequence[str]]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    ids: dict[str, int] = {}
    row = [ids.setdefault(symbol, len(ids)) for sequence in sequences for symbol in sequence]
    return np.array(row, np.int64), np.cumsum([0, *map(len, sequences)], dtype=np.int64)


@compiled(inline="always")
def _slot(letter: int, run: int, kinds_of_run: int) -> int:
    """With thousands of letters some graphones share a weight, which only blurs the alignment a little."""
    return (letter * kinds_of_run + run) % _MOST_WEIGHTS


@compiled()
def _expect(
    entries: _Entries, weights: NDArray[np.float64], priors: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each graphone's expected count, and how many phones each letter takes on the best path, if there is a path."""
    counts, lengths = np.zeros(len(weights)), np.zeros(len(entries.letters), np.int64)
    for pair in range(len(entries.letter_starts) - 1):
        first = entries.letter_starts[pair]
        letters = entries.letters[first : entries.letter_starts[pair + 1]]
        runs = entries.runs[entries.phone_starts[pair] : entries.phone_starts[pair + 1] + 1]
        # Indexed by the letters and the phones used so far.
        shape = len(letters) + 1, len(runs)
        after, best, before, choice = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64)
        after[-1, -1] = best[-1, -1] = 1
        for i in range(len(letters) - 1, -1, -1):
            for j in range(len(runs)):
                for k in range(min(len(priors), len(runs) - j)):
                    if after[i + 1, j + k]:
                        weight = priors[k] * weights[_slot(letters[i], runs[j, k], entries.kinds_of_run)]
                        after[i, j] += weight * after[i + 1, j + k]
                        if weight * best[i + 1, j + k] > best[i, j]:
                            best[i, j], choice[i, j] = weight * best[i + 1, j + k], k
        if best[0, 0] < 1e-300:
            continue
        before[0, 0], place = 1 / after[0, 0], 0
        for i in range(len(letters)):
            lengths[first + i] = choice[i, place]
            place += choice[i, place]
            for j in range(len(runs)):
                for k in range(min(len(priors), len(runs) - j)):
                    if before[i, j] and after[i + 1, j + k]:
                        slot = _slot(letters[i], runs[j, k], entries.kinds_of_run)
                        reached = before[i, j] * priors[k] * weights[slot]
                        before[i + 1, j + k] += reached
                        counts[slot] += reached * after[i + 1, j + k]
    return counts, lengths


_BEAM = 24


def learn_graphones(pairs: Sequence[Pair], order: int) -> NgramModel:
    """An n-gram whose words are graphones. It runs from right to left, since endings decide stress and vowels."""
    sentences = [graphones[::-1] for graphones in align_graphones(pairs)]
    return NgramModel.from_arpa(estimate_kneser_ney(sentences or [[]], order))


class GraphoneSearch:
    """A beam search for the likeliest phones of some letters, under a model from `learn_graphones`."""

    def __init__(self, ngrams: NgramModel) -> None:
        self._ngrams = ngrams
        self._phones = [graphone.split(" ")[1:] for graphone in ngrams.vocabulary]
        self._sounded = np.array([bool(phones) for phones in self._phones])
        self._choices: dict[str, list[int]] = {}
        for index, graphone in enumerate(ngrams.vocabulary):
            self._choices.setdefault(graphone.split(" ")[0], []).append(index)

    def knows(self, letter: str) -> bool:
        """Whether some graphone has this letter."""
        return letter in self._choices

    def phones(self, letters: Sequence[str]) -> tuple[str, ...]:
        """The likeliest phones for the letters, which must be known. Empty only if all of them are always silent."""
        choices = [self._choices[letter] for letter in reversed(letters)]
        row = np.array([index for indices in choices for index in indices], np.int64)
        starts = np.cumsum([0, *map(len, choices)], dtype=np.int64)
        path = _best_path(self._ngrams.tables, self._ngrams.start, self._ngrams.end, row, starts, self._sounded)
        return tuple(phone for index in path[::-1] for phone in self._phones[index])


@compiled()
def _best_path(
    tables: NgramTables,
    start: int,
    end: int,
    choices: NDArray[np.int64],
    starts: NDArray[np.int64],
    sounded: NDArray[np.bool_],
) -> NDArray[np.int64]:
    """Beam search for one of `choices[starts[i]:starts[i + 1]]` at each step i, not all of them silent."""
    steps = len(starts) - 1
    # A key is twice the n-gram's state, plus 1 once there has been a phone. Paths with the same key merge.
    scores, keys = np.full((steps + 1, _BEAM), -np.inf), np.full((steps + 1, _BEAM), -1)
    origins, taken = np.zeros((steps, _BEAM), np.int64), np.zeros((steps, _BEAM), np.int64)
    scores[0, 0], keys[0, 0] = 0, 2 * start
    for step in range(steps):
        new_scores, new_keys, worst = scores[step + 1], keys[step + 1], 0
        for origin in range(_BEAM):
            for graphone in choices[starts[step] : starts[step + 1]]:
                if scores[step, origin] <= new_scores[worst]:
                    break
                log_probability, state = advance(tables, keys[step, origin] >> 1, graphone)
                score = scores[step, origin] + log_probability
                key, place = 2 * state + (keys[step, origin] & 1 | sounded[graphone]), worst
                for other in range(_BEAM):
                    if new_keys[other] == key:
                        place = other
                if score > new_scores[place]:
                    new_scores[place], new_keys[place] = score, key
                    origins[step, place], taken[step, place] = origin, graphone
                    worst = int(new_scores.argmin())

    best, place = -np.inf, -1
    for last in range(_BEAM):
        if keys[steps, last] >= 0 and keys[steps, last] & 1:
            score = scores[steps, last] + advance(tables, keys[steps, last] >> 1, end)[0]
            if score > best:
                best, place = score, last
    path = np.zeros(steps if place >= 0 else 0, np.int64)
    for step in range(len(path) - 1, -1, -1):
        path[step], place = taken[step, place], origins[step, place]
    return path
