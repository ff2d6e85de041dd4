"""A second net, for models whose own frames are too long or too blurred to time words well."""

from collections.abc import Sequence
from dataclasses import replace

from torch import nn

from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import Dictionary
from asrhybrid.language.phones import SILENCE
from asrhybrid.recognizer.acoustic_model import AcousticModel, AudioInput
from asrhybrid.recognizer.transcript import Transcript, Word
from asrhybrid.runtime.registry import register
from asrhybrid.search.alignment import align_words
from asrhybrid.search.boundaries import mean_boundaries, spectral_change


@register
class Aligner(AcousticModel):
    """An acoustic model for forced alignment, which refines the boundaries that the best path gives.

    The best path picks the pronunciations and the pauses, whose probability between two words is `pause`. Each boundary
    then moves to its mean over all paths through those phones. For that, the acoustic scale is `scale`, and a boundary
    gains `change_weight` times the spectral change at it. Silence gains `silence_bonus` a frame, since a flat start
    leaves the quiet beside a word to the word.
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
    ) -> None:
        super().__init__(front_end, normaliser, scorer)
        self.models, self.pause = models, pause
        self.scale, self.change_weight, self.silence_bonus = scale, change_weight, silence_bonus

    def align(
        self, audio: AudioInput, sample_rate: int | None, tokens: Sequence[str], dictionary: Dictionary
    ) -> tuple[Transcript | None, Sequence[int]]:
        """The forced alignment, or None if the audio is too short; and the places of its words among the tokens."""
        silence = self.models.chain(SILENCE, SILENCE, SILENCE)
        frames = self._whole(audio, sample_rate).with_pauses(silence)
        [found] = align_words(
            *frames.batch, [tokens], dictionary, self.models, self.models.log_transitions(), self.pause
        )
        if found is None:
            return None, ()
        scores = frames.scores.cpu().mul_(self.scale)
        scores[:, silence[0]] += self.silence_bonus
        gains = self.change_weight * spectral_change(frames.features)
        return frames.timed(found, mean_boundaries(scores, gains, found.phones, self.models)), found.places

    def retimed(
        self, audio: AudioInput, sample_rate: int, offset: float, words: Sequence[Word], dictionary: Dictionary
    ) -> Sequence[Word]:
        """The words recognised in audio that starts at `offset`, with better times if they align one for one."""
        found, _ = self.align(audio, sample_rate, [word.label for word in words], dictionary)
        if found is None or len(found.words) != len(words):
            return words
        pairs = zip(words, found.words, strict=True)
        return [replace(word, start=round(offset + at.start, 6), end=round(offset + at.end, 6)) for word, at in pairs]
