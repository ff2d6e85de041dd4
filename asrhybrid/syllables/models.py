"""The states of every syllable, joined in a loop."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from asrhybrid.hmm import Graph
from asrhybrid.language.phones import SILENCE
from asrhybrid.runtime.registry import register
from asrhybrid.syllables.units import syllable_ranges

STATES = 4  # in a syllable's own model, besides any pause
_LAST_PART = STATES - 1
_COMPOSED_PARTS = 2  # of a composed vowel, before its last


class Sound(NamedTuple):
    """What a state listens for. A consonant's context is the next phone, and a vowel's the consonant before it."""

    phone: str
    context: str | None
    part: int


@register
class SyllableModels(nn.Module):
    """The HMMs of all syllables, as one loop.

    Each of `frequent` has a model of its own. Any other syllable is composed from phones.
    `contexts` are the (phone, context) pairs that are told apart. All syllables with one vowel share their last state,
    which keeps the loop small. A vowel may skip states. Each arc has a learnt weight in `log_weights`.
    Those between syllables are thus a bigram, of a syllable given the vowel before it. Without `bigram` they share one.

    `sounds` has an entry for each score column. An arc's label is twice its source's column, plus one if it leaves.
    """

    is_shared: Tensor

    def __init__(
        self,
        consonants: Sequence[str],
        vowels: Sequence[str],
        contexts: Sequence[str],
        frequent: Sequence[str],
        bigram: bool = True,
    ) -> None:
        super().__init__()
        self.vowels, self.phones = list(vowels), [SILENCE, *consonants, *vowels]
        self._contexts = [(phone, context) for phone, context in map(str.split, contexts)]
        self.states: list[Sound] = []
        self.arcs: dict[tuple[int, int, bool], int] = {}  # the number of each (source, target, begins a phone)

        self._pause, self._inner_pause = (self._add(Sound(SILENCE, None, 0)) for _ in range(2))
        self._ends = {vowel: self._add(Sound(vowel, None, _LAST_PART)) for vowel in vowels}
        self._own = {tuple(syllable.split()): self._add_own(syllable.split()) for syllable in frequent}
        keys = [*((phone, None) for phone in self.phones[1:]), *self._contexts]
        self._composed = {key: self._add_phone(*key, _COMPOSED_PARTS) for key in keys}
        self._join_composed()

        self.sounds = list(dict.fromkeys(self.states))
        self.log_weights = nn.Parameter(torch.zeros(len(self.arcs)))
        self.loop = self._as_graph()
        after, starts = {self._pause, *self._ends.values()}, set(self._starts)
        is_shared = [not bigram and begins and a in after and b in starts for a, b, begins in self.arcs]
        self.register_buffer("is_shared", torch.tensor(is_shared), persistent=False)

    @classmethod
    def counted(
        cls,
        utterances: Iterable[Sequence[str]],
        phones: Collection[str],
        vowels: Collection[str],
        least_context: int,
        least_syllable: int,
        bigram: bool = True,
    ) -> "SyllableModels":
        """Models for the contexts and syllables that come at least so many times in the utterances' phones."""
        contexts: Counter[str] = Counter()
        syllable_counts: Counter[str] = Counter()
        for labels in utterances:
            found = zip(labels, _contexts_of(labels, vowels), strict=True)
            contexts.update(f"{phone} {context}" for phone, context in found if context)
            syllables = (labels[places.start : places.stop] for places in syllable_ranges(labels, vowels))
            short = (syllable for syllable in syllables if sum(phone != SILENCE for phone in syllable) < STATES)
            syllable_counts.update(map(" ".join, short))
        return cls(
            sorted(set(phones) - {SILENCE, *vowels}),
            sorted(set(phones) & set(vowels)),
            sorted(pair for pair, count in contexts.items() if count >= least_context),
            sorted(syllable for syllable, count in syllable_counts.items() if count >= least_syllable),
            bigram,
        )

    def arc_weights(self) -> Tensor:
        """The log weights in use: `log_weights`, with the mean probability in place of those that are shared."""
        shared = self.log_weights[self.is_shared]
        return self.log_weights.where(~self.is_shared, shared.logsumexp(dim=0) - math.log(max(1, len(shared))))

    def graph(self) -> Graph:
        """The loop with its learnt arc weights."""
        return self.loop.to(self.log_weights.device).with_weights(self.arc_weights())

    def phone_of_column(self) -> Tensor:
        """Each score column's phone, as an index into `phones`."""
        return torch.tensor([self.phones.index(sound.phone) for sound in self.sounds])

    def nets_of_columns(self) -> list[tuple[int, int, int]]:
        """Each score column's (phone, phone in context, part) as numbers: the `states` of CombinedNets."""
        nets = list(dict.fromkeys(sound[:2] for sound in self.sounds))
        return [(self.phones.index(sound.phone), nets.index(sound[:2]), sound.part) for sound in self.sounds]

    def states_for(self, phones: Sequence[str]) -> list[list[int]]:
        """The states of each phone of an utterance, on its way through the loop."""
        states = []
        for place, (phone, context) in enumerate(zip(phones, _contexts_of(phones, self.vowels), strict=True)):
            if phone == SILENCE:
                states.append([self._pause if not place or phones[place - 1] in self.vowels else self._inner_pause])
            else:
                states.append(self._composed[self._known(phone, context)])
        for places in syllable_ranges(phones, self.vowels):
            stretch = slice(places.start, places.stop)
            states[stretch] = self._own.get(tuple(phones[stretch]), states[stretch])
        return states

    def _add(self, sound: Sound) -> int:
        self.states.append(sound)
        self._join([len(self.states) - 1], [len(self.states) - 1], begins=False)
        return len(self.states) - 1

    def _join(self, sources: Iterable[int], targets: Sequence[int], begins: bool = True) -> None:
        for source in sources:
            for target in targets:
                self.arcs.setdefault((source, target, begins), len(self.arcs))

    def _known(self, phone: str, context: str | None) -> tuple[str, str | None]:
        return phone, context if (phone, context) in self._contexts else None

    def _add_phone(self, phone: str, context: str | None, vowel_parts: int) -> list[int]:
        if phone not in self.vowels:
            return [self._add(Sound(phone, context, 0))]
        states = [*(self._add(Sound(phone, context, part)) for part in range(vowel_parts)), self._ends[phone]]
        for source, target in combinations(states, 2):
            self._join([source], [target], begins=False)
        return states

    def _add_own(self, syllable: Sequence[str]) -> list[list[int]]:
        vowel_parts = STATES - sum(phone != SILENCE for phone in syllable)
        found = zip(syllable, _contexts_of(syllable, self.vowels), strict=True)
        states = [self._add_phone(*self._known(phone, context), vowel_parts) for phone, context in found]
        for before, after in pairwise(states):
            self._join(before[-1:], after[:1])
        return states

    def _join_composed(self) -> None:
        def entries(phone: str, after: str | None) -> list[int]:
            if phone == SILENCE:
                return [self._inner_pause]
            if phone in self.vowels:
                return self._composed[self._known(phone, after)][:1]
            return [states[0] for (own, _), states in self._composed.items() if own == phone]

        for consonant in (phone for phone in self.phones[1:] if phone not in self.vowels):
            for following in self.phones:
                self._join(self._composed[self._known(consonant, following)], entries(following, consonant))
        fresh = [state for phone in self.phones[1:] for state in entries(phone, None)]
        self._starts = [*fresh, *(states[0][0] for states in self._own.values())]
        self._join([self._inner_pause], fresh)
        self._join([self._pause, *self._ends.values()], self._starts)
        self._join(self._ends.values(), [self._pause])

    def _as_graph(self) -> Graph:
        column = {sound: number for number, sound in enumerate(self.sounds)}
        labels = torch.tensor([column[sound] for sound in self.states])
        sources, targets, begins = torch.tensor(list(self.arcs)).T
        initial, final = torch.full((2, len(labels)), -math.inf)
        initial[[self._pause, *self._starts]] = 0
        final[[self._pause, self._inner_pause, *(states[-1] for states in self._composed.values())]] = 0
        leaves = (sources != targets) | begins.bool()
        arc_labels = 2 * labels[sources] + leaves
        return Graph.sparse(labels, sources, targets, torch.zeros(len(sources)), initial, final, arc_labels)


def _contexts_of(phones: Sequence[str], vowels: Collection[str]) -> list[str | None]:
    contexts: list[str | None] = []
    for before, phone, after in zip([SILENCE, *phones], phones, [*phones[1:], SILENCE], strict=False):
        if phone in vowels:
            contexts.append(None if before == SILENCE or before in vowels else before)
        else:
            contexts.append(None if phone == SILENCE else after)
    return contexts


def split_scores(scores: Tensor, columns: int) -> tuple[Tensor, Tensor]:
    """Split a scorer's [B, T, columns or 3 x columns] into match scores, and the scores of arcs by their label.

    By eq. 4 the arc into a frame is scored at the frame before. Discrete models have no such scores.
    """
    match, transitions = scores[..., :columns], scores[..., columns:]
    if not transitions.shape[-1]:
        return match, scores.new_zeros(*scores.shape[:2], 2 * columns)
    return match, transitions.roll(1, dims=1)
