"""Sets of cached features, read in padded batches so that a corpus need not fit in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from asrhybrid.corpora import Utterance
from asrhybrid.features.feature_files import read_features
from asrhybrid.runtime.errors import InputError

KEPT_BYTES = 1 << 29  # of features stay in memory once read


class Piece(NamedTuple):
    """The features of one of the stretches that a Recognizer cuts an utterance into."""

    offset: float  # seconds from the utterance's start
    path: Path
    frames: int


@dataclass(frozen=True)
class Example:
    """An utterance, with the file that holds its features."""

    utterance: Utterance
    path: Path
    frames: int
    target: Any = None  # whatever the objective trains towards
    first: int = 0  # of the file's frames, if this is a chunk of an utterance
    pieces: Sequence[Piece] | None = None  # of dev and test utterances

    def load(self) -> Tensor:
        """Read the whole utterance's features [frames, channels], as the front end gave them."""
        if (features := read_features(self.path)) is None:
            cause = f"the cached features of {self.utterance.id} were damaged or deleted during the run"
            raise InputError("damaged", self.path, cause, "Repeat the command, which computes them again.")
        return features.float()


@dataclass(frozen=True)
class Batch:
    examples: Sequence[Example]
    features: Tensor  # [B, T, channels], zero in the padding
    lengths: Tensor  # [B]

    def padded(self, values: Sequence[Tensor]) -> Tensor:
        """One tensor [frames, ...] for each example -> [B, T, ...] on the batch's device, zero in the padding."""
        return pad_sequence(list(values), batch_first=True).to(self.features.device)


class FeatureReader:
    """Reads and normalises features, and keeps as many as `KEPT_BYTES` allows."""

    def __init__(self, normalise: Callable[[Tensor], Tensor]) -> None:
        self.normalise = normalise
        self._kept: dict[Path, Tensor] = {}
        self._room = KEPT_BYTES

    @torch.no_grad()
    def __call__(self, example: Example) -> Tensor:
        piece = slice(example.first, example.first + example.frames)
        if example.path not in self._kept:
            features = example.load()
            if features.nbytes > self._room:
                return self.normalise(features[piece]).contiguous()
            self._kept[example.path] = self.normalise(features).contiguous()
            self._room -= features.nbytes
        return self._kept[example.path][piece]


@dataclass(frozen=True)
class FeatureSet:
    examples: Sequence[Example]
    read: Callable[[Example], Tensor]  # gives normalised features

    def __len__(self) -> int:
        return len(self.examples)

    @property
    def frames(self) -> int:
        return sum(example.frames for example in self.examples)

    def aligned(self) -> "FeatureSet":
        """Only the examples that have timed phones."""
        return FeatureSet([example for example in self.examples if example.utterance.phones], self.read)

    def thinned(self, frames: float) -> "FeatureSet":
        """An even sample of the examples, with at most about so many frames."""
        return FeatureSet(self.examples[:: 1 + int(self.frames / frames)], self.read)

    def pieces(self, example: Example) -> list[tuple[float, Tensor]]:
        """The start in seconds and the normalised features of each piece that a Recognizer would decode."""
        pieces = [Piece(0.0, example.path, example.frames)] if example.pieces is None else example.pieces
        return [(offset, self.read(replace(example, path=path, frames=frames))) for offset, path, frames in pieces]

    def with_targets(self, targets: Sequence[Any]) -> "FeatureSet":
        """Attach a target to each example. Those whose target is None are left out."""
        pairs = zip(self.examples, targets, strict=True)
        kept = [replace(example, target=target) for example, target in pairs if target is not None]
        return FeatureSet(kept, self.read)

    def plan_batches(self, frames: int, generator: torch.Generator | None = None, shares: int = 1) -> list[list[int]]:
        """Indices of examples of like length, about `frames` frames to a batch. A generator shuffles the plan.

        Each batch but one has a multiple of `shares` examples, so that so many processes have equal work.
        """
        lengths = torch.tensor([float(example.frames) for example in self.examples])
        if generator is not None:
            lengths *= 1 + 0.2 * torch.rand(len(lengths), generator=generator)
        batches: list[list[int]] = []
        room = 0
        for index in lengths.argsort(descending=True, stable=True).tolist():
            if not batches or (room < shares * self.examples[index].frames / 2 and len(batches[-1]) % shares == 0):
                batches.append([])
                room = frames
            batches[-1].append(index)
            room -= self.examples[index].frames
        if generator is not None:
            batches = [batches[index] for index in torch.randperm(len(batches), generator=generator)]
        return batches

    def batch(self, indices: Sequence[int], device: torch.device) -> Batch:
        examples = [self.examples[index] for index in indices]
        features = pad_sequence([self.read(example) for example in examples], batch_first=True)
        lengths = torch.tensor([example.frames for example in examples])
        if torch.device(device).type == "cuda":  # so that the copy need not wait for the GPU's other work
            features = features.pin_memory()
        return Batch(examples, features.to(device, non_blocking=True), lengths.to(device))
