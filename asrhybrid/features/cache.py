"""Features on disk, one file for each utterance, keyed by the audio's content and all that is done to it."""

import hashlib
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.digests import audio_digest
from asrhybrid.features.dataset import Example
from asrhybrid.features.noise import Channel
from asrhybrid.features.waveform import load_utterance
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically
from asrhybrid.runtime.registry import describe
from asrhybrid.runtime.seeds import generator_for

FORMAT_VERSION = 1


class FeatureCache:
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

    def example(self, utterance: Utterance, speed: float = 1.0, channel: Channel | None = None) -> Example:
        """The utterance with its features, which are computed unless a whole copy is there."""
        content = audio_digest(utterance)
        path = self.folder / f"{_key(content, float(speed), channel and channel.identity)}.npy"
        try:
            frames = len(np.load(path, mmap_mode="r"))
        except (FileNotFoundError, ValueError, EOFError):
            waveform = load_utterance(utterance, self.rate, speed)
            features = self._extract(channel.apply(waveform, content) if channel else waveform)
            if not features.isfinite().all():
                raise InputError(f"{utterance.audio}: the front end gave NaN or infinity. Check its floors.") from None
            buffer = io.BytesIO()
            np.save(buffer, features.numpy())
            write_atomically(path, buffer.getvalue(), durable=False)
            frames = len(features)
        phones = tuple(replace(phone, start=phone.start / speed, end=phone.end / speed) for phone in utterance.phones)
        return Example(replace(utterance, phones=phones), path, frames)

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
