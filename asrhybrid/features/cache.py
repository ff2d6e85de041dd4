"""Features on disk, one file for each utterance, keyed by the audio's content and all that is done to it.

A run finds its files by the recordings' digests, without decoding them. An encoder's features are also filed under the
digest of their samples, where training, transcribing and aligning all look before they run it.
"""

import hashlib
import json
import os
import shutil
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.digests import audio_digest
from asrhybrid.features.dataset import Example, Piece
from asrhybrid.features.encoders.speech_encoder import encoders_in, without_licences
from asrhybrid.features.feature_files import read_features, stored_frames, write_features
from asrhybrid.features.noise import Channel
from asrhybrid.features.pieces import PIECES_VERSION, sounding_pieces
from asrhybrid.features.waveform import load_utterance
from asrhybrid.formats.segment import Segments
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.files import read_from_cache, write_to_cache
from asrhybrid.runtime.registry import describe
from asrhybrid.runtime.seeds import generator_for

FORMAT_VERSION = 2
BATCH_SECONDS = 30  # of audio go through an encoder at once
MOST_SPARE_BYTES, MOST_SPARE_SHARE = 10e9, 0.25  # for features that no run holds; the share is of the free disk

_hashed = WeakKeyDictionary[nn.Module, tuple[list[tuple[int, int]], list[str]]]()


class FeatureCache:
    """Runs one front end, and keeps its features in a folder of their own."""

    def __init__(self, folder: Path, front_end: nn.Module) -> None:
        self.root, self.front_end = folder, front_end.eval()
        self.rate, self.step = timing_of(front_end)
        self.dtype: torch.dtype = getattr(front_end, "cache_dtype", torch.float32)
        self.read_only = False  # for `features`, which then stores nothing
        self.has_encoder = bool(encoders_in(front_end))

    @cached_property
    def folder(self) -> Path:
        # The answer to a fixed signal joins the key, so that editing a front end's code is noticed too.
        # An encoder's answer depends on the device's rounding, and its weights say all that there is to say.
        digests = [] if hasattr(self.front_end, "cache_dtype") else [_digest(self._probe)]
        description = without_licences(describe(self.front_end))
        return self.root / _key(FORMAT_VERSION, description, digests + _weight_digests(self.front_end))

    @property
    def channels(self) -> int:
        return self._probe.shape[1]

    @property
    def bytes_a_second(self) -> float:
        return self.channels * self.dtype.itemsize / self.step

    def features(self, waveform: Tensor) -> Tensor:
        """The front end's features of these samples. An encoder's are cached, as far as the disk allows."""
        if not self.has_encoder:
            return self._extract(waveform)
        path = self._by_samples(waveform)
        if (features := read_features(path)) is not None:
            with suppress(OSError):
                os.utime(path)
            return features.float()
        features = self._extract(waveform)
        if not self.read_only:
            with suppress(OSError):
                self._spare.add(path, features.to(self.dtype))
        return features

    def examples(self, jobs: Sequence[tuple[Utterance, float]], channel: Channel | None = None) -> list[Example]:
        """`example` for each utterance and speed. A front end with `encode_batch` gets several at once."""
        if not hasattr(self.front_end, "encode_batch"):
            return [self.example(utterance, speed, channel) for utterance, speed in jobs]
        waiting: dict[Path, tuple[Utterance, Tensor]] = {}
        for number, (utterance, speed) in enumerate(jobs, start=1):
            path = self.folder / f"{self._name(utterance, speed, channel)}.npy"
            if stored_frames(path) is None:
                waveform = self._waveform(utterance, speed, channel)
                if (features := self._encoded(waveform)) is None:
                    waiting[path] = utterance, waveform
                else:
                    self._store(path, features, utterance, waveform)
            waveforms = [waveform for _, waveform in waiting.values()]
            if waiting and (number == len(jobs) or sum(map(len, waveforms)) >= BATCH_SECONDS * self.rate):
                for path, features in zip(waiting, self.front_end.encode_batch(waveforms), strict=True):  # type: ignore[operator]
                    self._store(path, features, *waiting[path])
                waiting.clear()
        return [self.example(utterance, speed, channel) for utterance, speed in jobs]

    def example(
        self, utterance: Utterance, speed: float = 1.0, channel: Channel | None = None, in_pieces: bool = False
    ) -> Example:
        """The utterance with its features, which are computed unless they are cached.

        With `in_pieces` it also has those of the pieces that `Recognizer.transcribe` would cut it into.
        """
        key = self._name(utterance, speed, channel)
        waveform = cache(partial(self._waveform, utterance, speed, channel))

        def pieces() -> Iterator[Piece]:
            length, spans = self._spans(key, waveform)
            for start, end in spans:
                name = key if (start, end) == (0, length) else f"{key}-{start}-{end}"
                yield Piece(start / self.rate, *self._stored(name, lambda: waveform()[start:end], utterance))  # noqa: B023

        if speed != 1 and utterance.phones:
            faster = replace(utterance, phones=Segments.of(utterance.phones).at_speed(speed))
        else:
            faster = utterance
        example = Example(faster, *self._stored(key, waveform, utterance))
        return replace(example, pieces=list(pieces())) if in_pieces else example

    @cached_property
    def _probe(self) -> Tensor:
        probe = self._extract(0.1 * torch.randn(self.rate, generator=generator_for("probe")))
        if probe.ndim != 2 or abs(len(probe) * self.step - 1) > 0.1 + self.step:
            remedy = f"Return [frames, values], with a frame for every step of {self.step} s."
            raise InputError("setting", "front_end", f"one second of audio gave the shape {list(probe.shape)}", remedy)
        return probe

    @cached_property
    def _spare(self) -> "_SpareFiles":
        return _SpareFiles(self.root)

    def _by_samples(self, waveform: Tensor) -> Path:
        return self.folder / "samples" / f"{_digest(waveform)[:32]}.npy"

    def _encoded(self, waveform: Tensor) -> Tensor | None:
        return read_features(self._by_samples(waveform)) if self.has_encoder else None

    def _name(self, utterance: Utterance, speed: float, channel: Channel | None) -> str:
        return _key(audio_digest(utterance), float(speed), channel and channel.identity)

    def _waveform(self, utterance: Utterance, speed: float, channel: Channel | None) -> Tensor:
        samples = load_utterance(utterance, self.rate, speed)
        return channel.apply(samples, audio_digest(utterance)) if channel else samples

    def _spans(self, key: str, waveform: Callable[[], Tensor]) -> tuple[int, list[tuple[int, int]]]:
        """The utterance's length and pieces, in samples. They are kept too, since decoding the audio is slow."""
        path = self.root / "pieces" / f"{key}-{self.rate}-{PIECES_VERSION}"
        if content := read_from_cache(path):
            length, spans = json.loads(content)
            return length, spans
        found = len(waveform()), sounding_pieces(waveform(), self.rate)
        write_to_cache(path, json.dumps(found).encode())
        return found

    def _stored(self, name: str, waveform: Callable[[], Tensor], utterance: Utterance) -> tuple[Path, int]:
        path = self.folder / f"{name}.npy"
        if frames := stored_frames(path):
            return path, frames
        samples = waveform()
        features = self._encoded(samples)
        return path, self._store(path, self._extract(samples) if features is None else features, utterance, samples)

    def _store(self, path: Path, features: Tensor, utterance: Utterance, waveform: Tensor) -> int:
        if not features.isfinite().all():
            raise InputError("unusable", utterance.audio, "the front end gave NaN or infinity", "Check its floors.")
        write_features(path, features.to(self.dtype))
        if self.has_encoder:
            with suppress(OSError):  # Some file systems have no links.
                link = self._by_samples(waveform)
                link.parent.mkdir(exist_ok=True)
                link.unlink(missing_ok=True)
                link.hardlink_to(path)
        return len(features)

    @torch.no_grad()
    def _extract(self, waveform: Tensor) -> Tensor:
        return self.front_end(waveform).float().contiguous()


class _SpareFiles:
    """The features that no run holds a link to. When they outgrow their room, the least recently used are deleted."""

    def __init__(self, root: Path) -> None:
        root.mkdir(parents=True, exist_ok=True)
        found = sorted(((path.stat(), path) for path in root.glob("*/samples/*.npy")), key=lambda f: f[0].st_mtime)
        self.files = deque((path, status.st_size) for status, path in found if status.st_nlink == 1)
        used = sum(size for _, size in self.files)
        self.room = min(MOST_SPARE_BYTES, MOST_SPARE_SHARE * (used + shutil.disk_usage(root).free)) - used

    def add(self, path: Path, features: Tensor) -> None:
        write_features(path, features)
        self.files.append((path, path.stat().st_size))
        self.room -= self.files[-1][1]
        while self.files and self.room < 0:
            oldest, size = self.files.popleft()
            oldest.unlink(missing_ok=True)
            self.room += size


def size_note(folder: Path) -> str:
    """Tell the user how much disk the cache takes, and how to get it back."""
    size = 0.0
    for place, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # Another run may be writing.
                status = os.stat(os.path.join(place, name))
                size += status.st_size / status.st_nlink
    return f"The cache, {folder}, takes {size / 1e6:,.0f} MB. Delete that folder between runs to empty it."


def timing_of(front_end: nn.Module) -> tuple[int, float]:
    """A front end's sample rate, and its step in seconds."""
    rate, step = getattr(front_end, "sample_rate", 0), getattr(front_end, "step", 0)
    remedy = f"Give {type(front_end).__name__} the attributes sample_rate and step (seconds)."
    require(rate and step, "front_end", remedy)
    return int(rate), float(step)


def _weight_digests(front_end: nn.Module) -> list[str]:
    """The digest of each tensor. They are computed again only once a tensor has been changed or replaced."""
    tensors = list(front_end.state_dict(keep_vars=True).values())
    versions = [(id(tensor), tensor._version) for tensor in tensors]
    if front_end not in _hashed or _hashed[front_end][0] != versions:
        _hashed[front_end] = versions, [_digest(tensor) for tensor in tensors]
    return _hashed[front_end][1]


def _digest(tensor: Tensor) -> str:
    return hashlib.sha256(tensor.detach().cpu().contiguous().numpy().data).hexdigest()


def _key(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
