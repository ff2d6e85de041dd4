"""The phone language model of LF-MMI, which gives its denominator and numerator graphs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from asrhybrid.graphs.phone_graph import OUTSIDE, PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.phones import SILENCE

History = tuple[str, int] | None  # a phone and its first state's column, which tells of the phone before


class PhoneNgram:
    """An unsmoothed phone trigram, whose rare histories are tied as the models' contexts are. It has few arcs."""

    def __init__(self, models: PhoneModels, sequences: Iterable[Sequence[str]]) -> None:
        self._models = models
        counts: dict[History, Counter[str | None]] = defaultdict(Counter)
        for phones in sequences:
            history = None
            for phone in phones:
                counts[history][phone] += 1
                history = self._after(history, phone)
            counts[history][None] += 1
        self._weights = {
            history: {phone: math.log(count / following.total()) for phone, count in following.items()}
            for history, following in counts.items()
        }

    def denominator(self) -> PhoneGraph:
        """The denominator graph: every phone sequence, with its probability."""
        histories = [history for history in self._weights if history]
        nodes: dict[History, int] = {None: OUTSIDE} | {history: node for node, history in enumerate(histories)}
        arcs = [
            (nodes[history], nodes[self._after(history, phone)] if phone else OUTSIDE, weight)
            for history, following in self._weights.items()
            for phone, weight in following.items()
        ]
        return PhoneGraph([phone for phone, _ in histories], [None] * len(histories), arcs)

    def numerator(self, transcript: PhoneGraph) -> PhoneGraph:
        """The numerator graph: those of `denominator`'s sequences that the transcript allows.

        They keep their weights, which bounds the loss.
        """
        following = defaultdict(list)
        for source, target, _ in transcript.arcs:
            following[source].append(target)
        numerator, nodes = PhoneGraph(), {}
        waiting: list[tuple[int, int, History]] = [(OUTSIDE, OUTSIDE, None)]
        for source, place, history in waiting:
            for onward in following[place]:
                phone = None if onward == OUTSIDE else transcript.phones[onward]
                if phone not in self._weights[history]:
                    continue
                target = OUTSIDE
                if phone is not None:
                    key = (onward, self._after(history, phone))
                    if key not in nodes:
                        nodes[key] = len(numerator.phones)
                        numerator.phones.append(phone)
                        numerator.words.append(transcript.words[onward])
                        waiting.append((nodes[key], *key))
                    target = nodes[key]
                numerator.arcs.append((source, target, self._weights[history][phone]))
        return numerator

    def _after(self, history: History, phone: str) -> History:
        return phone, self._models.column(phone, 0, history[0] if history else SILENCE)
