"""Which sequences of phones may be said: for one transcript, or for any words of a vocabulary."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from asrhybrid.formats.lexicon import Lexicon, Pronunciation
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.language.phones import SILENCE, UNKNOWN

OUTSIDE = -1  # the source of an arc that starts the utterance, and the target of one that ends it
UNTRANSCRIBED = ""  # the label of speech that has no text
UNSPOKEN_COST = 0.5  # of each word that a detour passes over
_JUMPS = (1, 2, 4, 8, 16, 64)  # in words; each takes a frame, and together they reach anywhere
PHONES_A_DIGIT = 2
NOTED_SOUND = 0.001  # the probability that a note such as [door slams] stands for something audible
EDGE_SILENCE = 0.9  # the probability of silence at each end of a recording

Ends = list[tuple[int, float]]  # nodes, each with the log weight of passing through it


@dataclass
class PhoneGraph:
    """A weighted graph of phone sequences.

    Each node is one phone. `words` has the word at the first node of each pronunciation, and None elsewhere.
    """

    phones: list[str] = field(default_factory=list)
    words: list[str | None] = field(default_factory=list)
    arcs: list[tuple[int, int, float]] = field(default_factory=list)

    @classmethod
    def transcript(
        cls,
        words: Sequence[str],
        lexicon: Lexicon,
        pause: float,
        labels: Sequence[str] = (),
        detours: Sequence[float] = (),
    ) -> "PhoneGraph":
        """The graph of a transcript: the words in order, in any of their pronunciations.

        Silence comes between two words with the probability `pause`. The garbage model stands in for an OOV word, and
        may for a note in brackets. `labels` take the place of the words on the nodes.

        With `detours`, a path may leave the text before any word or after the last, for a garbage node labelled
        UNTRANSCRIBED, and come back there or later. `detours` has the cost of leaving or coming back at each place.
        """
        graph, ends, fillers = cls(), [(OUTSIDE, 0.0)], list[int]()
        is_spoken = [bool(lexicon.get(word)) or not is_note(word) for word in words]
        last_spoken = max((position for position, spoken in enumerate(is_spoken) if spoken), default=0)
        for position in range(len(words) + 1):
            follows_note = position > 0 and not is_spoken[position - 1]
            if not follows_note:
                ends = graph._maybe_silence(ends, pause if 0 < position <= last_spoken else EDGE_SILENCE)
            if detours and follows_note:
                fillers.append(fillers[-1])
            elif detours:
                starts, [(filler, _)] = graph._add_word(UNTRANSCRIBED, [Pronunciation((UNKNOWN,))], -detours[position])
                graph._join(ends, starts)
                ends = [*ends, (filler, -detours[position])]
                fillers.append(filler)
            if position == len(words):
                break
            word, label = words[position], (labels or words)[position]
            if is_spoken[position]:
                # Half a phone a letter is few enough for any word, and keeps it from being squeezed to nothing.
                least = max(1, len(word) // 2, PHONES_A_DIGIT * sum(map(str.isdigit, word)))
                starts, following = graph._add_word(label, lexicon.get(word) or [Pronunciation((UNKNOWN,) * least)], 0)
                graph._join(ends, starts)
                ends = following
            elif not follows_note:  # one garbage model serves a run of notes
                starts, sounded = graph._add_word(label, [Pronunciation((UNKNOWN,))], math.log(NOTED_SOUND))
                graph._join(ends, starts)
                ends = [*ends, *graph._maybe_silence(sounded, 0.5)]
        graph._join(ends, [(OUTSIDE, 0.0)])
        for jump in _JUMPS:
            pairs = zip(fillers, fillers[jump:], strict=False)
            graph.arcs += [(source, target, -UNSPOKEN_COST * jump) for source, target in pairs if source != target]
        return graph

    @classmethod
    def loop(cls, log_weights: Mapping[str, float], lexicon: Lexicon, pause: float) -> "PhoneGraph":
        """A word loop: any number of the words in `log_weights`, even none."""
        graph = cls()
        graph._close_loop(*graph._add_words(log_weights, lexicon), pause)
        return graph

    @classmethod
    def unlabelled_loop(cls, log_weights: Mapping[str, float], lexicon: Lexicon, pause: float) -> "PhoneGraph":
        """The same weighted phone sequences as `loop`, in far fewer arcs: words share their starts and last phones."""
        graph, nodes = cls(), dict[tuple[str, tuple[str, ...]], int]()
        starts: Ends = []

        def node(role: str, phones: tuple[str, ...], source: int | None = None) -> int:
            if (role, phones) not in nodes:
                nodes[role, phones] = len(graph.phones)
                graph.phones.append(phones[-1])
                graph.words.append(None)
                if source is not None:
                    graph.arcs.append((source, nodes[role, phones], 0.0))
            return nodes[role, phones]

        for word, log_weight in log_weights.items():
            for phones, weight in _relative(lexicon[word]):
                last, before = node("last", phones[-1:]), None
                for length in range(1, len(phones)):
                    before = node("start", phones[:length], before)
                if before is None:
                    starts.append((last, log_weight + weight))
                else:
                    graph.arcs.append((before, last, log_weight + weight))
        starts += [(number, 0.0) for (role, phones), number in nodes.items() if role == "start" and len(phones) == 1]
        graph._close_loop(starts, [(number, 0.0) for (role, _), number in nodes.items() if role == "last"], pause)
        return graph

    def _close_loop(self, starts: Ends, ends: Ends, pause: float) -> None:
        self._join(self._maybe_silence([(OUTSIDE, 0.0)], EDGE_SILENCE), [*starts, (OUTSIDE, 0.0)])
        self._join(self._maybe_silence(ends, pause), starts)
        self._join(self._maybe_silence(ends, EDGE_SILENCE), [(OUTSIDE, 0.0)])

    def _add_words(self, log_weights: Mapping[str, float], lexicon: Lexicon) -> tuple[Ends, Ends]:
        added = [self._add_word(word, lexicon[word], weight) for word, weight in log_weights.items()]
        return [start for starts, _ in added for start in starts], [end for _, ends in added for end in ends]

    def _add_word(self, word: str, pronunciations: Sequence[Pronunciation], log_weight: float) -> tuple[Ends, Ends]:
        starts, ends = [], []
        for phones, weight in _relative(pronunciations):
            first, last = len(self.phones), len(self.phones) + len(phones) - 1
            self.phones += phones
            self.words += [word] + [None] * (len(phones) - 1)
            self.arcs += [(node, node + 1, 0.0) for node in range(first, last)]
            starts.append((first, log_weight + weight))
            ends.append((last, 0.0))
        return starts, ends

    def _maybe_silence(self, ends: Ends, probability: float) -> Ends:
        silence = len(self.phones)
        self.phones.append(SILENCE)
        self.words.append(None)
        self._join(ends, [(silence, math.log(probability))])
        return [(silence, 0.0), *((node, weight + math.log(1 - probability)) for node, weight in ends)]

    def _join(self, ends: Ends, starts: Ends) -> None:
        pairs = ((end, start, leaving + entering) for end, leaving in ends for start, entering in starts)
        self.arcs += [arc for arc in pairs if arc[:2] != (OUTSIDE, OUTSIDE)]


def is_note(word: str) -> bool:
    """Whether the word is a marker that may stand for no sound at all. `<unk>` is always spoken."""
    return word != UNKNOWN and is_marker(word)


def _relative(pronunciations: Sequence[Pronunciation]) -> list[tuple[tuple[str, ...], float]]:
    """Each one's phones, and its log probability over the likeliest's."""
    likeliest = max(probability for _, probability in pronunciations)
    return [(phones, math.log(chance / likeliest) if chance else -math.inf) for phones, chance in pronunciations]
