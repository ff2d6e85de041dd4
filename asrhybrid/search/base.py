"""What a Recognizer needs of a search."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from torch import Tensor, nn

from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.runtime.errors import InputError


class Search(nn.Module, ABC):
    """A decoder: turns frame scores into hypotheses, and aligns known transcripts."""

    @abstractmethod
    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        """The best hypothesis for each utterance of scores [B, T, columns]. It is empty if nothing fits."""

    @abstractmethod
    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        """The forced alignment of each transcript, or None where there are too few frames for it."""

    def require_decoder(self) -> None:
        """Refuse, before any work is done, if this search cannot recognise speech."""

    def n_best(self, scores: Tensor, lengths: Tensor, count: int) -> list[list[tuple[float, Hypothesis]]]:
        """Up to `count` hypotheses for each utterance, best first, with their log scores."""
        remedy = "Train abbot_wsj or modern for N-best lists."
        raise InputError("setting", None, "this model keeps only its best hypothesis", remedy)

    @property
    def dictionary(self) -> PronunciationModel | None:
        """The pronunciations, or None for a search that has no words."""
        return None

    def unspoken_words(self) -> list[str]:
        """The language model's words that cannot be recognised, for lack of a pronunciation."""
        return []

    def with_words(self, dictionary: PronunciationModel, ngrams: NgramModel | None) -> "Search":
        """The same search over other pronunciations and, if given, another language model."""
        raise InputError("setting", None, "this model takes no other lexicon or language model", "Leave them out.")
