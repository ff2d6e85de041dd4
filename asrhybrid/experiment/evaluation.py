"""Running a Recognizer on cached features, as `asrhybrid transcribe` runs it on audio, and counting its errors."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from asrhybrid.corpora.speakers import voice_of
from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.characters import as_text, character_errors
from asrhybrid.scoring.counts import ErrorCounts, count_errors
from asrhybrid.scoring.summary import Score
from asrhybrid.search.base import Search
from asrhybrid.training.inference import BATCH_FRAMES

Grid = dict[str, list[Any]]  # numbers; OmegaConf would refuse an integer where a nested list holds floats
Criterion = Callable[[ErrorCounts], tuple[int, ...]]
Recognised = list[list[Segment]]  # for each example


class TranscriptPair(NamedTuple):
    """One line of the reference and hypothesis `trn` files."""

    id: str
    reference: Sequence[str]
    hypothesis: Sequence[str]


class Task:
    """What a row of the results counts. This one counts words, as `asrhybrid score` does."""

    unit = "word"
    by_characters = False  # whether dev chooses by CER

    def decode(
        self, search: Search, scores: Tensor, lengths: Tensor, pieces: Sequence[tuple[Example, float]]
    ) -> list[Hypothesis]:
        """Search a batch. `pieces` has each row's example and start in seconds, for oracle experiments."""
        return search.decode(scores, lengths)

    def pairs(self, example: Example, recognised: Sequence[Segment]) -> list[TranscriptPair]:
        """The tokens that are compared for one utterance."""
        return [TranscriptPair(example.utterance.id, example.utterance.words, [word.label for word in recognised])]

    def errors(self, example: Example, recognised: Sequence[Segment]) -> ErrorCounts:
        """The counts that tuning minimises."""
        return sum((count_errors(*pair[1:]) for pair in self.pairs(example, recognised)), ErrorCounts())

    def score(self, part: FeatureSet, recognised: Recognised) -> Score:
        """Align every pair of a dev or test set."""
        pairs = (pair for found in zip(part.examples, recognised, strict=True) for pair in self.pairs(*found))
        return Score(self.unit, {name: align_tokens(reference, hypothesis) for name, reference, hypothesis in pairs})


class LongWords(Task):
    """Counts words, but lets dev choose by characters, where one wrong letter spoils most words that have any."""

    by_characters = True

    def errors(self, example: Example, recognised: Sequence[Segment]) -> ErrorCounts:
        [(_, reference, hypothesis)] = self.pairs(example, recognised)
        return ErrorCounts(len(as_text(reference)), character_errors(as_text(reference), as_text(hypothesis)))


WORDS = Task()


class Phones(Task):
    """Counts phones against the corpus's labels, once `fold` has mapped both to the phone set that is scored."""

    unit = "phone"

    def __init__(self, fold: Callable[[Sequence[str]], list[str]] = list) -> None:
        self.fold = fold

    def pairs(self, example: Example, recognised: Sequence[Segment]) -> list[TranscriptPair]:
        sides = (self.fold([phone.label for phone in side]) for side in (example.utterance.phones, recognised))
        return [TranscriptPair(example.utterance.id, *sides)]


def recognise(recognizers: Sequence[Recognizer], part: FeatureSet, task: Task, world: World) -> list[Recognised]:
    """What each recogniser finds in each example. Neighbours with the same scorer share its scores."""

    def of_group(indices: Sequence[int]) -> list[tuple[int, int, Sequence[Segment]]]:
        examples, found = [part.examples[index] for index in indices], list[tuple[int, int, Sequence[Segment]]]()
        adapted = [
            each.adapted_to_features(features for e in examples for _, features in part.pieces(e))
            for each in recognizers
        ]
        for batch in _in_batches(indices, part):
            pieces = [(index, *piece) for index in batch for piece in part.pieces(part.examples[index])]
            places = [(part.examples[index], start) for index, start, _ in pieces]
            for number, recognizer in enumerate(adapted if pieces else []):
                if not number or recognizer.scorer is not adapted[number - 1].scorer:
                    # One piece at a time, as `transcribe` does, since a batch would round differently.
                    frames = [recognizer.frame_scores(start, features) for _, start, features in pieces]
                    scores = pad_sequence([each.scores for each in frames], batch_first=True)
                    lengths = torch.tensor([len(each.scores) for each in frames], device=scores.device)
                decoded = zip(pieces, frames, task.decode(recognizer.search, scores, lengths, places), strict=True)
                found += [(number, index, each.timed(best).words) for (index, _, _), each, best in decoded]
        return found

    for recognizer in recognizers:
        recognizer.scorer.eval().to(world.device)
    adapts = any(recognizer.adaptation for recognizer in recognizers)
    groups = by_speaker(part) if adapts else list(_in_batches(range(len(part)), part))
    recognised: list[Recognised] = [[[] for _ in part.examples] for _ in recognizers]
    for found in world.map(of_group, groups, "adapting and decoding" if adapts else "decoding"):
        for number, index, words in found:
            recognised[number][index] += words
    return [[_normalised(words, each) for words in found] for each, found in zip(recognizers, recognised, strict=True)]


def grid_points(grid: Grid) -> list[dict[str, float]]:
    """Every combination of the grid's values."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def grid_edges(grid: Grid, best: Sequence[Mapping[str, float]], recognizer: Recognizer) -> list[str]:
    """The arguments that lie at one end of three values or more in all the `best` points, and could go further."""
    names = []
    for name, values in grid.items():
        ordered = sorted(set(values))
        for end, inner in [(0, 1), (-1, -2)] if len(ordered) > 2 else []:
            if all(point[name] == ordered[end] for point in best):
                with suppress(ValueError):
                    vary_search(recognizer, **{name: ordered[end] + (ordered[end] - ordered[inner]) / 100})
                    names.append(name)
    return names


def vary_search(recognizer: Recognizer, **arguments: Any) -> Recognizer:
    """The same recogniser with other arguments for its search."""
    return recognizer.with_parts(search=with_arguments(recognizer.search, **arguments))


def check_grid(setting: str, make_search: Callable[[], nn.Module], grid: Grid) -> None:
    """Refuse a tuning grid now, if it would fail after training."""
    try:
        search = make_search()
        for name, values in grid.items():
            if not values or not all(isinstance(value, int | float) for value in values):
                raise ValueError(f"tune.{name} must list some numbers")
            for value in values:
                with_arguments(search, **{name: value})
    except (TypeError, ValueError) as error:
        raise InputError("setting", setting, str(error)) from error


def fewest_errors(counts: ErrorCounts) -> tuple[int, int]:
    return counts.errors, abs(counts.insertions - counts.deletions)


def best_balance(counts: ErrorCounts) -> tuple[int, int]:
    return abs(counts.insertions - counts.deletions), counts.errors


def _normalised(words: list[Segment], recognizer: Recognizer) -> list[Segment]:
    """The words as `asrhybrid score` would read them, since an open vocabulary can spell stray punctuation."""
    if recognizer.search.dictionary is None:
        return words
    tokens = recognizer.orthography.tokens("\n".join(word.label for word in words))
    return [Segment(word, words[token.line].start, words[token.line].end) for token in tokens for word in token.words]


def by_speaker(part: FeatureSet) -> list[list[int]]:
    """Where the corpus names no speaker, a folder stands for one. The order is that of `transcribe` in a folder."""
    groups = defaultdict(list)
    utterances = [example.utterance for example in part.examples]
    for index, utterance in sorted(enumerate(utterances), key=lambda pair: (pair[1].audio.name, pair[1].start)):
        groups[voice_of(utterance.speaker, utterance.audio)].append(index)
    return list(groups.values())


def _in_batches(indices: Iterable[int], part: FeatureSet) -> Iterator[list[int]]:
    indices = list(indices)
    for batch in FeatureSet([part.examples[index] for index in indices], part.read).plan_batches(BATCH_FRAMES):
        yield [indices[place] for place in batch]
