"""The search of a model that has learnt to align, and nothing else."""

from collections.abc import Sequence
from typing import NoReturn

from torch import Tensor

from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register, with_arguments
from asrhybrid.search.alignment import align_words
from asrhybrid.search.base import Search


@register
class AlignOnly(Search):
    """Aligns transcripts, and refuses to decode."""

    def __init__(self, models: PhoneModels, pronunciations: PronunciationModel, pause: float) -> None:
        super().__init__()
        self.models, self.pronunciations, self.pause = models, pronunciations, pause

    @property
    def dictionary(self) -> PronunciationModel:
        return self.pronunciations

    def require_decoder(self) -> NoReturn:
        remedy = "To recognise speech, train one with: asrhybrid train recipe=pretrained data=FOLDER"
        raise InputError("unusable", None, "this model only aligns", remedy)

    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        self.require_decoder()

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        transitions = self.models.log_transitions()
        return align_words(scores, lengths, transcripts, self.dictionary, self.models, transitions, self.pause)

    def with_words(self, dictionary: PronunciationModel, ngrams: NgramModel | None) -> "AlignOnly":
        if ngrams is not None:
            self.require_decoder()
        return with_arguments(self, pronunciations=dictionary)
