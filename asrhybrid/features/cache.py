"""Features on disk, one file for each utterance, keyed by the audio's content and all that is done to it."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import torch
from torch import Tensor, nn

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.digests import audio_digest
from asrhybrid.features.dataset import Example, Piece
from asrhybrid.features.feature_files import read_features, write_features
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


class FeatureCache:
    """Runs one front end, and keeps its features in a folder of their own."""

    def __init__(self, folder: Path, front_end: nn.Module) -> None:
        self.front_end = front_end.eval()
        self.rate, self.step = timing_of(front_end)
        # The answer to a fixed signal joins the key, so that editing a front end's code is noticed too.
        probe = self._extract(0.1 * torch.randn(self.rate, generator=generator_for("probe")))
        if probe.ndim != 2 or abs(len(probe) * self.step - 1) > 0.1 + self.step:
            raise InputError(
                "setting",
                "front_end",
                f"one second of audio gave the shape {list(probe.shape)}",
                f"Return [frames, values], with a frame for every step of {self.step} s.",
            )
        self.channels = probe.shape[1]
        self.dtype: torch.dtype = getattr(front_end, "cache_dtype", torch.float32)
        # An encoder's answer depends on the device's rounding, and its weights say all that there is to say.
        tensors = [*([] if hasattr(front_end, "cache_dtype") else [probe]), *front_end.state_dict().values()]
        digests = [hashlib.sha256(tensor.cpu().contiguous().numpy().data).hexdigest() for tensor in tensors]
        self.folder = folder / _key(FORMAT_VERSION, describe(front_end), digests)

    @property
    def bytes_a_second(self) -> float:
        return self.channels * self.dtype.itemsize / self.step

    def examples(self, jobs: Sequence[tuple[Utterance, float]], channel: Channel | None = None) -> list[Example]:
        """`example` for each utterance and speed. A front end with `encode_batch` gets several at once."""
        if not hasattr(self.front_end, "encode_batch"):
            return [self.example(utterance, speed, channel) for utterance, speed in jobs]
        waiting: dict[Path, tuple[Utterance, Tensor]] = {}
        for number, (utterance, speed) in enumerate(jobs, start=1):
            path = self.folder / f"{self._name(utterance, speed, channel)}.npy"
            if _stored_frames(path) is None:
                waiting[path] = utterance, self._waveform(utterance, speed, channel)
            waveforms = [waveform for _, waveform in waiting.values()]
            if waiting and (number == len(jobs) or sum(map(len, waveforms)) >= BATCH_SECONDS * self.rate):
                for path, features in zip(waiting, self.front_end.encode_batch(waveforms), strict=True):  # type: ignore[operator]
                    self._store(path, features, waiting[path][0])
                waiting.clear()
        return [self.example(utterance, speed, channel) for utterance, speed in jobs]

    def example(
        self, utterance: Utterance, speed: float = 1.0, channel: Channel | None = None, in_pieces: bool = False
    ) -> Example:
        """The utterance with its features, which are computed unless they are cached and undamaged.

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

    def _name(self, utterance: Utterance, speed: float, channel: Channel | None) -> str:
        return _key(audio_digest(utterance), float(speed), channel and channel.identity)

    def _waveform(self, utterance: Utterance, speed: float, channel: Channel | None) -> Tensor:
        samples = load_utterance(utterance, self.rate, speed)
        return channel.apply(samples, audio_digest(utterance)) if channel else samples

    def _spans(self, key: str, waveform: Callable[[], Tensor]) -> tuple[int, list[tuple[int, int]]]:
        """The utterance's length and pieces, in samples. They are kept too, since decoding the audio is slow."""
        path = self.folder.parent / "pieces" / f"{key}-{self.rate}-{PIECES_VERSION}"
        if content := read_from_cache(path):
            length, spans = json.loads(content)
            return length, spans
        found = len(waveform()), sounding_pieces(waveform(), self.rate)
        write_to_cache(path, json.dumps(found).encode())
        return found

    def _stored(self, name: str, waveform: Callable[[], Tensor], utterance: Utterance) -> tuple[Path, int]:
        path = self.folder / f"{name}.npy"
        return path, _stored_frames(path) or self._store(path, self._extract(waveform()), utterance)

    def _store(self, path: Path, features: Tensor, utterance: Utterance) -> int:
        if not features.isfinite().all():
            raise InputError("unusable", utterance.audio, "the front end gave NaN or infinity", "Check its floors.")
        write_features(path, features.to(self.dtype))
        return len(features)

    @torch.no_grad()
    def _extract(self, waveform: Tensor) -> Tensor:
        return self.front_end(waveform).float().contiguous()


def size_note(folder: Path) -> str:
    """Tell the user how much disk the cache takes, and how to get it back."""
    size = 0
    for place, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # Another run may be writing.
                size += os.path.getsize(os.path.join(place, name))
    return f"The cache, {folder}, takes {size / 1e6:,.0f} MB. Delete that folder between runs to empty it."


def timing_of(front_end: nn.Module) -> tuple[int, float]:
    """A front end's sample rate, and its step in seconds."""
    rate, step = getattr(front_end, "sample_rate", 0), getattr(front_end, "step", 0)
    require(
        rate and step,
        "front_end",
        f"Give {type(front_end).__name__} the attributes sample_rate and step (seconds).",
    )
    return int(rate), float(step)


def _stored_frames(path: Path) -> int | None:
    return None if (features := read_features(path)) is None else len(features)


def _key(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
