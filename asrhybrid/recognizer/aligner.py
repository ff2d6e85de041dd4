"""An acoustic model of its own for alignment, since a recogniser's frames are too long or too blurred to time words."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import torch
from torch import Tensor, nn

from asrhybrid.features.for_alignment import loudness
from asrhybrid.features.pieces import pieces_and_speech
from asrhybrid.features.spectrum import smoothed
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets.gaussians import SharedCovarianceGaussians
from asrhybrid.recognizer.acoustic_model import AcousticModel, AudioInput, FrameScores, place_of
from asrhybrid.recognizer.transcript import Transcript, Word
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.runtime.registry import arguments_of, register
from asrhybrid.search.alignment import align_words
from asrhybrid.search.boundaries import mean_boundaries, spectral_change, state_occupancy

SPEECH_MARGIN = 0.25  # seconds; the detector's edges are rough
PAUSE_LEAD = 1.0  # of silence over every other state, further out than that
AS_LOUD_AS_VOWELS = 0.8


@register
class Aligner(AcousticModel):
    """An acoustic model for forced alignment, which refines the boundaries that the best path gives.

    The best path picks the pronunciations and the pauses, whose probability between two words is `pause`. Each boundary
    then moves to its mean over all paths through those phones. For that, the acoustic scale is `scale`, and a boundary
    gains `change_weight` times the spectral change at it, relative to `change_context` frames if any. Silence gains
    `silence_bonus` a frame, since a flat start leaves the quiet beside a word to the word.

    If the front end has an encoder, `edges` scores the spectrum alone, and has the larger say in the boundaries.
    """

    def __init__(
        self,
        front_end: nn.Module,
        normaliser: nn.Module,
        scorer: nn.Module,
        models: PhoneModels,
        pause: float,
        scale: float = 0.25,
        change_weight: float = 5.0,
        silence_bonus: float = 1.0,
        change_context: int = 0,
        edges: SharedCovarianceGaussians | None = None,
        edge_share: float = 0.7,
    ) -> None:
        super().__init__(front_end, normaliser, scorer)
        self.models, self.pause, self.edges, self.edge_share = models, pause, edges, edge_share
        self.scale, self.change_weight, self.silence_bonus = scale, change_weight, silence_bonus
        self.change_context = change_context

    def align(
        self,
        audio: AudioInput,
        sample_rate: int | None,
        words: Sequence[str],
        dictionary: PronunciationModel,
        breaks: Collection[int] | None = None,
    ) -> tuple[Transcript | None, Sequence[int]]:
        """The forced alignment, or None if the audio is too short; and the places in `words` of those that it has.

        `breaks` are as for `align_words`. Without them, the audio is taken to be all speech.
        """
        scoring, searching, refining = parts([2 if self.edges is None else 15, 6, 1])
        with scoring:
            frames = self._of_all(audio, sample_rate) if breaks is None else self._of_speech(audio, sample_rate)
        with searching:
            found = self._best_path(frames, words, dictionary, breaks)
            if found is None and breaks is not None:  # Speech may have been taken for noise.
                frames = self._of_all(audio, sample_rate)
                found = self._best_path(frames, words, dictionary, breaks)
        with refining:
            return (None, ()) if found is None else (frames.timed(found, self._moved(frames, found)), found.places)

    def retimed(
        self, audio: AudioInput, sample_rate: int, offset: float, words: Sequence[Word], dictionary: PronunciationModel
    ) -> Sequence[Word]:
        """The words recognised in audio that starts at `offset`, with better times if they align one for one."""
        found, _ = self.align(audio, sample_rate, [word.label for word in words], dictionary)
        if found is None or len(found.words) != len(words):
            return words
        pairs = zip(words, found.words, strict=True)
        return [replace(word, start=round(offset + at.start, 6), end=round(offset + at.end, 6)) for word, at in pairs]

    @torch.no_grad()
    def adapted_to(self, speech: Iterable[tuple[Tensor, Sequence[str]]], dictionary: PronunciationModel) -> "Aligner":
        """A copy for the one speaker of these short waveforms, each with its words. Only Gaussians adapt, by fMLLR."""
        if not isinstance(gaussians := self.scorer, SharedCovarianceGaussians):
            return self
        statistics, device = torch.zeros_like(gaussians.average), gaussians.average.device
        for waveform, words in speech:
            frames = self.frame_scores(0.0, self._features(waveform))
            if found := self._best_path(frames, words, dictionary, None):
                occupancy = state_occupancy(self.scale * frames.scores.cpu(), found.phones, self.models)
                [observations] = gaussians.observations(frames.features[None].to(device), frames.batch[1])
                statistics += gaussians.statistics(observations, occupancy.to(device))
        if not statistics.any():
            return self
        edges = self.edges and self.edges.adapted(gaussians.spectral_part(statistics))
        arguments = arguments_of(self)
        arguments.update(scorer=gaussians.adapted(statistics), edges=edges)
        adapted = Aligner(**arguments)
        adapted.cache = self.cache
        return adapted

    def _best_path(
        self, frames: FrameScores, words: Sequence[str], dictionary: PronunciationModel, breaks: Collection[int] | None
    ) -> Hypothesis | None:
        transitions = self.models.log_transitions()
        return align_words(*frames.batch, [words], dictionary, self.models, transitions, self.pause, breaks)[0]

    def _moved(self, frames: FrameScores, found: Hypothesis) -> dict[int, float]:
        """The finer place of each boundary, by its frame on the best path."""
        scores = frames.scores.cpu()
        if self.edges is not None:
            scores.lerp_(self._edge_scores(frames.features), self.edge_share)
        scores.mul_(self.scale)[:, self.models.column(SILENCE, 0, SILENCE)] += self.silence_bonus
        gains = self.change_weight * spectral_change(frames.features, context=self.change_context)
        moved: dict[int, float] = {}
        for is_untranscribed, phones in groupby(found.phones, set(found.untranscribed).__contains__):
            moved |= {} if is_untranscribed else mean_boundaries(scores, gains, list(phones), self.models)
        return moved

    def _of_speech(self, audio: AudioInput, sample_rate: int | None) -> FrameScores:
        """Frame scores in which silence fits best wherever nobody speaks, though there be noise."""
        waveform, (cutting, scoring) = self._waveform(audio, sample_rate), parts([2, 1 if self.edges is None else 20])
        with cutting:
            spans, speech = pieces_and_speech(waveform, self.sample_rate)
        with scoring:
            frames = self._joined(waveform, spans, place_of(audio))
        del waveform
        if speech:
            starts, ends = torch.tensor(speech, dtype=torch.float64).T.contiguous()
            begun = torch.searchsorted(starts, frames.starts + SPEECH_MARGIN)
            is_pause = begun == torch.searchsorted(ends, frames.starts - SPEECH_MARGIN)
            # The detector misses some voices, so what is as loud as vowels is left to the model.
            is_loud = (loudness(2 * frames.features) > AS_LOUD_AS_VOWELS).float()
            is_quiet = smoothed(is_loud, 1 + 2 * round(SPEECH_MARGIN / self.step)) == 0
            is_pause = (is_pause & is_quiet).to(frames.scores.device)
            silence = frames.scores[:, self.models.column(SILENCE, 0, SILENCE)]
            silence.copy_(torch.where(is_pause, frames.scores.amax(dim=1) + PAUSE_LEAD, silence))
        return self._with_pauses(frames)

    def _of_all(self, audio: AudioInput, sample_rate: int | None) -> FrameScores:
        return self._with_pauses(self._whole(audio, sample_rate, speech_only=False))

    def _with_pauses(self, frames: FrameScores) -> FrameScores:
        return frames.with_pauses(self.models.chain(SILENCE, SILENCE, SILENCE))

    def _edge_scores(self, spectrum: Tensor) -> Tensor:
        assert self.edges is not None
        return torch.cat([self.edges(part[None], torch.tensor([len(part)]))[0] for part in spectrum.split(100_000)])

    def _slim(self, piece: FrameScores) -> FrameScores:
        return (
            piece if self.edges is None else piece._replace(features=piece.features[:, : self.edges.channels].clone())
        )
