"""The HMM of each phone: its states, the score column that each reads in each context, and their self loops."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NotRequired, TypedDict

import torch
from torch import Tensor, nn

from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.formats.spelling.tones import split_tone
from asrhybrid.language.phones import SILENCE, UNKNOWN, plain
from asrhybrid.runtime.registry import register

STAY, SILENCE_STAY, LEAST_STAY = 0.6, 0.9, 0.25
BRIEF_SHARE = 0.15


class PhoneShape(TypedDict):
    """A phone's HMM topology: a left-to-right chain.

    The first state has a column of its own for each previous phone in `left`, and one for all the others; likewise the
    last state and the next phone. With `shared`, all the states read a single column. With `early_exit`, the phone may
    end in any of its states.
    """

    states: int
    shared: bool
    left: list[str]
    right: list[str]
    early_exit: NotRequired[bool]


def plain_shape(states: int, shared: bool = False) -> PhoneShape:
    """A context-independent chain of `states` states."""
    return PhoneShape(states=states, shared=shared, left=[], right=[])


@register
class PhoneModels(nn.Module):
    """The HMMs of all phones, and the score column that each state reads in each context.

    `names` has one entry for each score column. The column after those is the garbage model, for OOV words.
    """

    stay: Tensor  # [columns + 1] the probability of a self loop

    def __init__(self, shapes: Mapping[str, PhoneShape]) -> None:
        super().__init__()
        self.shapes = {**shapes, UNKNOWN: plain_shape(3, shared=True)}
        self.names: list[str] = []
        self._columns: dict[str, list[dict[str | None, int]]] = {}
        for phone, shape in self.shapes.items():
            self._columns[phone] = self._add_columns(phone, shape)
        self.names.pop()
        self.register_buffer("stay", torch.full((len(self.names) + 1,), STAY))
        self.stay[self.chain(SILENCE, SILENCE, SILENCE)] = SILENCE_STAY

    @classmethod
    def context_free(cls, phones: Iterable[str], states: int, shared: bool = False) -> "PhoneModels":
        """Context-independent models (monophones), with `states` states each."""
        shapes = {phone: plain_shape(states, shared) for phone in sorted(phones)}
        return cls({**shapes, SILENCE: plain_shape(states, shared=True)})

    @classmethod
    def tied(
        cls, phones: Iterable[str], alignments: Iterable[Sequence[Segment]], least_tokens: int, least_seconds: float
    ) -> "PhoneModels":
        """Context-dependent models with Yan, Fanty and Cole's tying, derived from aligned speech.

        A phone gets a state for each `least_seconds` that it lasts on average, from one to three. A context gets a
        column if it comes `least_tokens` times, and the rarest contexts share one.
        """
        seconds, left, right = _survey(alignments, 1.0)
        shapes = {}
        for phone in sorted(phones):
            mean = sum(seconds[phone]) / len(seconds[phone]) if seconds[phone] else float("inf")
            states = max(count for count in (1, 2, 3) if count == 1 or count * least_seconds <= mean)
            shapes[phone] = plain_shape(states)
            if states > 1:
                shapes[phone]["left"] = _frequent(left[phone], least_tokens)
                shapes[phone]["right"] = _frequent(right[phone], least_tokens)
        return cls({**shapes, SILENCE: plain_shape(3, shared=True)})

    @classmethod
    def minimum_durations(cls, mean_frames: Mapping[str, float]) -> "PhoneModels":
        """ABBOT's models: one column a phone, in a chain half its mean length, where every arc weighs 0.5."""
        shapes = {p: plain_shape(max(1, round(mean / 2)), shared=True) for p, mean in sorted(mean_frames.items())}
        models = cls({**shapes, SILENCE: plain_shape(1, shared=True)})
        models.stay.fill_(0.5)
        return models

    @classmethod
    def left_biphones(
        cls, phones: Iterable[str], alignments: Iterable[Sequence[Segment]], least_tokens: int, step: float
    ) -> "PhoneModels":
        """Models of two states, of which the first depends on the phone before, for frames `step` seconds apart.

        A phone that often lasts a single frame may end in its first state. The self loops give each its mean length.
        """
        frames, left, _ = _survey(alignments, step)
        shapes = {}
        for phone in sorted(phones):
            is_brief = fmean([length < 1.5 for length in frames[phone]] or [True]) >= BRIEF_SHARE
            contexts = _frequent(left[phone], least_tokens)
            shapes[phone] = PhoneShape(states=2, shared=False, left=contexts, right=[], early_exit=is_brief)
        models = cls({**shapes, SILENCE: plain_shape(1, shared=True)})
        for phone in shapes:
            columns = [column for state in models._columns[phone] for column in state.values()]
            models.stay[columns] = max(LEAST_STAY, 1 - 2 / fmean(frames[phone] or [2.0]))
        return models

    def extended(self, other: "PhoneModels") -> "PhoneModels":
        """These models, and then those of `other` for the phones that they lack. Columns keep their numbers."""
        shapes = {phone: shape for phone, shape in self.shapes.items() if phone != UNKNOWN}
        models = PhoneModels(
            shapes | {phone: shape for phone, shape in other.shapes.items() if phone not in self.shapes}
        )
        added = [other.names.index(name) for name in models.names[len(self.names) :]]
        models.stay.copy_(torch.cat([self.stay[:-1], other.stay[added], self.stay[-1:]]))
        return models

    def usable(self, lexicon: Lexicon) -> Lexicon:
        """The pronunciations whose phones all have models. A word that has none is left out."""
        return {
            word: usable
            for word, pronunciations in lexicon.items()
            if (usable := [each for each in pronunciations if all(phone in self.shapes for phone in each.phones)])
        }

    def families(self, tones: bool = True) -> list[list[int]]:
        """The numbers of each column's families, which learn together.

        One is a state of a phone in every context and word. With `tones`, the others are that state of the vowel in all
        its tones, and of the tone on all its vowels.
        """
        parts = {phone: split_tone(plain(phone)) for phone in self._columns}
        bearers = {vowel for vowel, tone in parts.values() if tone and tones}
        families_of: dict[int, list[tuple[str, str, int]]] = {}
        for phone, (vowel, tone) in parts.items():
            kinds = [("phone", plain(phone)), *([("vowel", vowel), ("tone", tone)] if vowel in bearers else [])]
            for state, columns in enumerate(self._columns[phone]):
                families_of |= {column: [(*kind, state) for kind in kinds] for column in columns.values()}
        numbers: dict[tuple[str, str, int], int] = {}
        return [[numbers.setdefault(each, len(numbers)) for each in families_of[c]] for c in range(len(self.names))]

    def phone_of_columns(self) -> list[str]:
        """The phone that reads each column, with the garbage model's last."""
        phones = {c: phone for phone, states in self._columns.items() for state in states for c in state.values()}
        return [phones[column] for column in range(len(phones))]

    def exits(self, phone: str) -> range:
        """The states that the phone may end in."""
        states = self.shapes[phone]["states"]
        return range(0 if self.shapes[phone].get("early_exit") else states - 1, states)

    def column(self, phone: str, state: int, neighbour: str) -> int:
        """The score column that a state reads in a context.

        `neighbour` is the previous phone for the first state, and the next phone for the last.
        """
        columns = self._columns[phone][state]
        return columns.get(neighbour, columns[None])

    def chain(self, phone: str, before: str, after: str) -> list[int]:
        """The score column of each of the phone's states, between the phones `before` and `after`."""
        return [self.column(phone, state, after if state else before) for state in range(self.shapes[phone]["states"])]

    def log_transitions(self) -> Tensor:
        """The log transition probabilities [2 * (columns + 1)].

        Entry 2c is for staying in a state that reads column c, and 2c + 1 for leaving it.
        """
        return torch.stack([self.stay.log(), (-self.stay).log1p()], dim=1).flatten()

    def reestimate(self, counts: Tensor) -> None:
        """Re-estimate the self loops (Yan et al., eq. 14) from counts laid out like `log_transitions`.

        One imagined frame keeps both staying and leaving possible.
        """
        stayed, left = counts.view(-1, 2).T
        self.stay.copy_((stayed + STAY) / (stayed + left + 1))

    def _add_columns(self, phone: str, shape: PhoneShape) -> list[dict[str | None, int]]:
        def add(name: str) -> int:
            self.names.append(name)
            return len(self.names) - 1

        if shape["shared"] or shape["states"] == 1:
            return [{None: add(phone)}] * shape["states"]
        first = {before: add(f"{before or '*'}<{phone}") for before in [None, *shape["left"]]}
        middle: list[dict[str | None, int]] = [{None: add(phone)} for _ in range(shape["states"] - 2)]
        last = {after: add(f"{phone}>{after or '*'}") for after in [None, *shape["right"]]}
        return [first, *middle, last]


def neighbours(phones: Sequence[str]) -> list[tuple[str, str]]:
    """The phones before and after each phone. Beyond the ends there is silence."""
    return list(zip([SILENCE, *phones], [*phones[1:], SILENCE], strict=False))[: len(phones)]


def _survey(
    alignments: Iterable[Sequence[Segment]], unit: float
) -> tuple[dict[str, list[float]], dict[str, Counter[str]], dict[str, Counter[str]]]:
    """Each phone's lengths, in units of so many seconds, and the phones before and after it."""
    lengths = defaultdict(list)
    left, right = defaultdict[str, Counter[str]](Counter), defaultdict[str, Counter[str]](Counter)
    for segments in alignments:
        for segment, (before, after) in zip(segments, neighbours([s.label for s in segments]), strict=True):
            lengths[segment.label].append((segment.end - segment.start) / unit)
            left[segment.label][before] += 1
            right[segment.label][after] += 1
    return lengths, left, right


def _frequent(contexts: Counter[str], least: int) -> list[str]:
    """Those that get a column. The shared column also serves unseen contexts, so it is left enough to learn from."""
    own = sorted((context for context, count in contexts.items() if count >= least), key=lambda c: (-contexts[c], c))
    if own and contexts.total() - sum(contexts[context] for context in own) < least:
        own.pop()
    return sorted(own)
