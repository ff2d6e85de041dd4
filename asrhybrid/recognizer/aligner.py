"""An acoustic model of its own for alignment, since a recogniser's frames are too long or too blurred to time words."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import torch
from torch import Tensor, nn

from asrhybrid.features.pieces import Speech, pieces_and_speech, sounding_pieces
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets.gaussians import SharedCovarianceGaussians
from asrhybrid.recognizer.acoustic_model import AcousticModel, AudioInput, FrameScores, place_of
from asrhybrid.recognizer.as_typed import sentence_starts, tokens_to_align
from asrhybrid.recognizer.pauses import checked, silence_leads
from asrhybrid.recognizer.transcript import Transcript, Word
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import arguments_of, register
from asrhybrid.search.alignment import align_words
from asrhybrid.search.boundaries import mean_boundaries, spectral_change, state_occupancy
from asrhybrid.search.imperfect_texts import WINDOW

LEAST_PIECE_SECONDS = 0.1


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
        searching, refining = parts([8 if self.edges is None else 21, 1])
        with searching:
            waveform, found = self._waveform(audio, sample_rate), None
            if breaks is not None:
                frames, found = self._search_speech(waveform, place_of(audio), words, dictionary, breaks)
            if found is None:  # Speech may have been taken for noise.
                spans = sounding_pieces(waveform, self.sample_rate, speech_only=False)
                frames = self._with_pauses(self._joined(waveform, spans, place_of(audio)))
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
    def adapted_to(self, speech: Iterable[tuple[Tensor, str]], dictionary: PronunciationModel) -> "Aligner":
        """A copy for the one speaker of these short waveforms, each with its text. Only Gaussians adapt, by fMLLR."""
        if not isinstance(gaussians := self.scorer, SharedCovarianceGaussians):
            return self
        statistics, device = torch.zeros_like(gaussians.average), gaussians.average.device
        for waveform, text in speech:
            tokens, found = tokens_to_align(text, dictionary), None
            if words := [word for token in tokens for word in token.words]:
                with suppress(InputError):  # It is named when it is aligned.
                    frames, found = self._search_speech(waveform, "", words, dictionary, sentence_starts(tokens), False)
            if found is None:
                continue
            [observations] = gaussians.observations(frames.features[None].to(device), frames.batch[1])
            for phones in _transcribed(found):
                own = slice(phones[0].start, phones[-1].end)
                occupancy = state_occupancy(self.scale * frames.scores[own].cpu(), phones, self.models)
                statistics += gaussians.statistics(observations[own], occupancy.to(device))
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
        for phones in _transcribed(found):
            moved |= mean_boundaries(scores, gains, phones, self.models)
        return moved

    def _search_speech(
        self,
        waveform: Tensor,
        place: Path | str,
        words: Sequence[str],
        dictionary: PronunciationModel,
        breaks: Collection[int],
        slim: bool = True,
    ) -> tuple[FrameScores, Hypothesis | None]:
        """The frames of the recording's speech, and the best path through them.

        In a short recording, speech with no text upsets the normalisation. So it is cut off, and the search repeated.
        """
        cutting, scoring, searching = parts([3, 1 if self.edges is None else 15, 6])
        with cutting:
            spans, speech = pieces_and_speech(waveform, self.sample_rate)
        with scoring:
            frames = self._with_detector(self._joined(waveform, spans, place, slim), speech)
        with searching:
            found = self._best_path(frames, words, dictionary, breaks)
            if found and found.untranscribed and len(frames.starts) <= WINDOW:
                times = [frames.starts[t] for _, start, end in found.untranscribed for t in (start, end - 1)]
                spans = _cut_at(spans, [round(float(time) * self.sample_rate) for time in times], self.sample_rate)
                frames = self._with_detector(self._joined(waveform, spans, place, slim), speech)
                found = self._best_path(frames, words, dictionary, breaks)
        return frames, found and checked(found, frames, speech)

    def _with_detector(self, frames: FrameScores, speech: Speech) -> FrameScores:
        """Make silence fit wherever nobody speaks, though there be noise or music."""
        least = frames.scores.amax(dim=1) + silence_leads(frames, speech).to(frames.scores.device)
        frames.scores[:, self.models.column(SILENCE, 0, SILENCE)].clamp_(min=least)
        return self._with_pauses(frames)

    def _with_pauses(self, frames: FrameScores) -> FrameScores:
        return frames.with_pauses(self.models.chain(SILENCE, SILENCE, SILENCE))

    def _edge_scores(self, spectrum: Tensor) -> Tensor:
        assert self.edges is not None
        return torch.cat([self.edges(part[None], torch.tensor([len(part)]))[0] for part in spectrum.split(100_000)])

    def _slim(self, piece: FrameScores) -> FrameScores:
        return (
            piece if self.edges is None else piece._replace(features=piece.features[:, : self.edges.channels].clone())
        )


def _transcribed(found: Hypothesis) -> list[list[Span]]:
    """The runs of phones and pauses between the stretches of speech that have no text."""
    runs = groupby(found.phones, set(found.untranscribed).__contains__)
    return [list(phones) for is_untranscribed, phones in runs if not is_untranscribed]


def _cut_at(spans: Sequence[tuple[int, int]], cuts: Sequence[int], rate: int) -> list[tuple[int, int]]:
    least = LEAST_PIECE_SECONDS * rate
    inner = ([start, *(cut for cut in cuts if start + least < cut < end - least), end] for start, end in spans)
    return [piece for bounds in inner for piece in pairwise(bounds)]
