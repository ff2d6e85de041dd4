"""Features on disk, one file for each utterance, keyed by the audio's content and all that is done to it."""

import hashlib
import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.digests import audio_digest
from asrhybrid.features.dataset import Example, Piece
from asrhybrid.features.noise import Channel
from asrhybrid.features.pieces import sounding_pieces
from asrhybrid.features.waveform import load_utterance
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically
from asrhybrid.runtime.registry import describe
from asrhybrid.runtime.seeds import generator_for

FORMAT_VERSION = 1


class FeatureCache:
    """Runs one front end, and keeps its features in a folder of their own."""

    def __init__(self, folder: Path, front_end: nn.Module) -> None:
        self.front_end = front_end.eval()
        self.rate, self.step = timing_of(front_end)
        # The answer to a fixed signal joins the key, so that editing a front end's code is noticed too.
        probe = self._extract(0.1 * torch.randn(self.rate, generator=generator_for("probe")))
        if probe.ndim != 2 or abs(len(probe) * self.step - 1) > 0.1 + self.step:
            raise InputError(
                f"front_end: one second of audio gave the shape {list(probe.shape)}. "
                f"Return [frames, values], with a frame for every step of {self.step} s."
            )
        self.channels = probe.shape[1]
        tensors = [probe, *front_end.state_dict().values()]
        self.folder = folder / _key(
            FORMAT_VERSION, describe(front_end), [tensor.numpy().tobytes() for tensor in tensors]
        )

    def example(
        self, utterance: Utterance, speed: float = 1.0, channel: Channel | None = None, in_pieces: bool = False
    ) -> Example:
        """The utterance with its features, which are computed unless they are cached.

        With `in_pieces` it also has those of the pieces that `Recognizer.transcribe` would cut it into.
        """
        content = audio_digest(utterance)
        key = _key(content, float(speed), channel and channel.identity)

        @cache
        def waveform() -> Tensor:
            samples = load_utterance(utterance, self.rate, speed)
            return channel.apply(samples, content) if channel else samples

        def piece(start: int, end: int) -> Piece:
            name = key if (start, end) == (0, len(waveform())) else f"{key}-{start}-{end}"
            return Piece(start / self.rate, *self._stored(name, lambda: waveform()[start:end], utterance))

        phones = tuple(replace(phone, start=phone.start / speed, end=phone.end / speed) for phone in utterance.phones)
        pieces = [piece(*span) for span in sounding_pieces(waveform(), self.rate)] if in_pieces else None
        return Example(replace(utterance, phones=phones), *self._stored(key, waveform, utterance), pieces=pieces)

    def _stored(self, name: str, waveform: Callable[[], Tensor], utterance: Utterance) -> tuple[Path, int]:
        path = self.folder / f"{name}.npy"
        with suppress(FileNotFoundError, ValueError, EOFError):
            return path, len(np.load(path, mmap_mode="r"))
        features = self._extract(waveform())
        if not features.isfinite().all():
            raise InputError(f"{utterance.audio}: the front end gave NaN or infinity. Check its floors.")
        buffer = io.BytesIO()
        np.save(buffer, features.numpy())
        write_atomically(path, buffer.getvalue(), durable=False)
        return path, len(features)

    @torch.no_grad()
    def _extract(self, waveform: Tensor) -> Tensor:
        return self.front_end(waveform).float().contiguous()


def timing_of(front_end: nn.Module) -> tuple[int, float]:
    """A front end's sample rate, and its step in seconds."""
    rate, step = getattr(front_end, "sample_rate", None), getattr(front_end, "step", None)
    if rate is None or step is None:
        raise InputError(f"front_end: give {type(front_end).__name__} the attributes sample_rate and step (seconds).")
    return int(rate), float(step)


def _key(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
