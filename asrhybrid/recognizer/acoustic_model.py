"""From a recording to frame scores, and from frames back to times."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from itertools import chain, pairwise, zip_longest
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from asrhybrid.features.cache import FeatureCache, timing_of
from asrhybrid.features.mixing import channel_weights
from asrhybrid.features.pieces import sounding_pieces
from asrhybrid.features.waveform import load_waveform, resample
from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.recognizer.transcript import ILL_FITTING, NO_TEXT, Transcript, Word
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import FilePath

AudioInput = FilePath | np.ndarray | Tensor

DETECTOR_SHARE = 0.1  # of the work on a recording, roughly
_GAP_FRAMES = 10
_UNFIT = -100.0


class FrameScores(NamedTuple):
    """What an acoustic model makes of a stretch of audio."""

    features: Tensor  # [T, channels]
    scores: Tensor  # [T, columns]
    starts: Tensor  # [T] in seconds
    step: float

    @property
    def batch(self) -> tuple[Tensor, Tensor]:
        return self.scores[None], torch.tensor([len(self.scores)], device=self.scores.device)

    def timed(self, hypothesis: Hypothesis, moved: Mapping[int, float] | None = None) -> Transcript:
        """Turn a hypothesis's frames into seconds. `moved` has finer places, in frames, for some boundaries."""
        starts, moved = self.starts.tolist(), self._within_pieces(moved or {})

        def times(span: Span) -> tuple[str, float, float]:
            start, end = moved.get(span.start, span.start), moved.get(span.end, span.end)
            boundaries = [(math.floor(start), start), (math.ceil(end) - 1, end)]
            first, last = (round(starts[frame] + (at - frame) * self.step, 6) for frame, at in boundaries)
            return span.label, first, last

        words = [
            Word(*times(span), confidence and round(confidence, 4))
            for span, confidence in zip_longest(hypothesis.words, hypothesis.confidences)
        ]
        kinds = [(NO_TEXT, hypothesis.untranscribed), (ILL_FITTING, hypothesis.ill_fitting)]
        unmatched = [Segment(label, *times(span)[1:]) for label, spans in kinds for span in spans]
        passed_over = set(hypothesis.untranscribed)
        phones = [Segment(*times(span)) for span in hypothesis.phones if span not in passed_over]
        return Transcript(words, phones, hypothesis.fit, unmatched=unmatched)

    def with_pauses(self, silence: Sequence[int]) -> "FrameScores":
        """Force a pause wherever a stretch was left out, by frames that fit only the `silence` columns in turn."""
        if not (gaps := self._gaps()):
            return self
        copies = torch.ones(len(self.starts), dtype=torch.long)
        copies[torch.tensor(gaps) - 1] += len(silence)
        features, scores, starts = (field.repeat_interleave(copies.to(field.device), dim=0) for field in self[:3])
        for number, gap in enumerate(gaps):
            for place, column in enumerate(silence):
                frame = gap + number * len(silence) + place
                scores[frame], starts[frame] = _UNFIT, starts[frame - 1] + self.step
                scores[frame, column] = 0
        return FrameScores(features, scores, starts, self.step)

    def _gaps(self) -> list[int]:
        """The frames that follow a stretch that was left out."""
        return (1 + (self.starts.diff() > 2 * self.step).nonzero().flatten()).tolist()

    def _within_pieces(self, moved: Mapping[int, float]) -> Mapping[int, float]:
        """Near a stretch that was left out, boundaries stay where they are, so that no word jumps across it."""
        still = {frame for gap in self._gaps() for frame in range(gap - _GAP_FRAMES, gap + _GAP_FRAMES)}
        kept = {old: old if old in still else new for old, new in moved.items()}
        for before, after in pairwise(kept):
            kept[after] = max(kept[after], kept[before] + 0.1)
        return kept


class AcousticModel(nn.Module):
    """Turns audio into frame scores, through a front end, its normaliser and a scorer."""

    def __init__(self, front_end: nn.Module, normaliser: nn.Module, scorer: nn.Module) -> None:
        super().__init__()
        self.front_end, self.normaliser, self.scorer = front_end, normaliser, scorer
        self.sample_rate, self.step = timing_of(front_end)
        self.cache: FeatureCache | None = None  # without one, nothing is written to disk
        self._kept: dict[bytes, Tensor] = {}  # features, by the digest of their samples

    @torch.no_grad()
    def frame_scores(self, start: float, features: Tensor) -> FrameScores:
        """Score the normalised features [T, channels] of a piece that starts at `start` seconds."""
        device = next(chain(self.scorer.parameters(), self.scorer.buffers()), features).device
        [scores] = self.scorer(features[None].to(device), torch.tensor([len(features)], device=device))
        starts = start + self.step * torch.arange(len(scores), dtype=torch.float64)
        return FrameScores(features, scores, starts, self.step)

    @torch.no_grad()
    def _features(self, samples: Tensor, keep: dict[bytes, Tensor] | None = None) -> Tensor:
        """The normalised features of one piece, which are also put into `keep`."""
        samples = samples.contiguous()
        digest = hashlib.sha256(samples.numpy().data).digest()
        if (features := self._kept.get(digest)) is None:
            features = self.normaliser(self.cache.features(samples) if self.cache else self.front_end(samples))
        if keep is not None:
            keep[digest] = features
        return features

    def _whole(self, audio: AudioInput, sample_rate: int | None, speech_only: bool = True) -> FrameScores:
        """The scores of all the pieces, as one."""
        waveform, (cutting, scoring) = self._waveform(audio, sample_rate), parts([DETECTOR_SHARE, 1 - DETECTOR_SHARE])
        with cutting:
            spans = sounding_pieces(waveform, self.sample_rate, speech_only)
        with scoring:
            return self._joined(waveform, spans, place_of(audio))

    def _joined(
        self, waveform: Tensor, spans: Sequence[tuple[int, int]], place: Path | str, slim: bool = True
    ) -> FrameScores:
        """The scores of these pieces, as one. If there are none, all of the audio is taken."""
        if not (spans := spans or sounding_pieces(waveform, self.sample_rate, speech_only=False)):
            raise InputError("unusable", place, "every sample is zero", "Copy or record it again.")
        pieces = []
        for (start, end), part in zip(spans, parts([end - start for start, end in spans]), strict=True):
            with part:
                frames = self.frame_scores(start / self.sample_rate, self._features(waveform[start:end]))
                pieces.append(self._slim(frames) if slim else frames)
        features, scores, starts, _ = zip(*pieces, strict=True)
        return FrameScores(torch.cat(features), torch.cat(scores), torch.cat(starts), self.step)

    def _slim(self, piece: FrameScores) -> FrameScores:
        """Keep only the features that are needed once they are scored, as an encoder's take much room."""
        return piece._replace(features=piece.features[:, :0].clone())

    def _waveform(self, audio: AudioInput, sample_rate: int | None) -> Tensor:
        if isinstance(audio, str | PathLike):
            return load_waveform(Path(audio), self.sample_rate)
        if sample_rate is None or sample_rate <= 0:
            raise InputError("setting", None, "an array of samples has no rate", "Give its sample_rate, in Hz.")
        return resample(_mono(audio), sample_rate, self.sample_rate)


def place_of(audio: AudioInput) -> Path | str:
    """What a message calls the audio."""
    return Path(audio) if isinstance(audio, str | PathLike) else "the audio"


def _mono(array: np.ndarray | Tensor) -> Tensor:
    if not isinstance(array, Tensor):
        array = torch.from_numpy(np.array(array, np.asarray(array).dtype.newbyteorder("=")))
    samples = array.detach().cpu()
    if not samples.is_floating_point():
        if not samples.dtype.is_signed:
            raise InputError("setting", None, f"the samples are {samples.dtype}", "Give floats, or signed integers.")
        samples = samples / -float(torch.iinfo(samples.dtype).min)
    if samples.ndim not in (1, 2) or not samples.numel() or samples.shape[1:].numel() > len(samples):
        cause = f"the samples have the shape {list(samples.shape)}"
        raise InputError("setting", None, cause, "Give [samples] or [samples, channels].")
    if not (samples.min() + samples.max()).isfinite():
        raise InputError("damaged", None, "the samples hold NaN or infinity", "Check how they were read.")
    channels = samples.float().reshape(len(samples), -1)
    return channels[:, 0] if channels.shape[1] == 1 else channels @ channel_weights([channels.numpy()])
