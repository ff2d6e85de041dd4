"""Recognition of one word, by its phones, by its auditory events, or by both."""

from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor

from asrhybrid.graphs.avents import AventModels
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.graphs.state_graph import StateGraph, weighted
from asrhybrid.hmm import Graph, viterbi
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register, with_arguments
from asrhybrid.search.base import Search
from asrhybrid.search.word_loop import WordLoop


@register
class IsolatedWords(Search):
    """Picks the word of `phones` with the highest weighted sum of two best-path scores, in logs.

    The frame scores have the phone models' columns, and then the Avent models'. A system whose weight is 0 is not
    consulted. Each Avent costs `avent_penalty`. Times always come from the phones.
    """

    def __init__(
        self,
        phones: WordLoop,
        avents: AventModels | None = None,
        phone_weight: float = 1.0,
        avent_weight: float = 0.0,
        avent_penalty: float = 0.0,
    ) -> None:
        super().__init__()
        if min(phone_weight, avent_weight) < 0:
            raise ValueError("the weights must be at least 0")
        self.phones, self.avents, self.words = phones, avents, list(phones.unigrams)
        self.phone_weight, self.avent_weight, self.avent_penalty = phone_weight, avent_weight, avent_penalty
        self.phone_columns = len(phones.models.names)

    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        best, chosen = self.word_scores(scores, lengths).max(dim=1)
        words = [self.words[index] for index in chosen]
        timed = self.align(scores, lengths, [[word] for word in words])
        return [
            (found or Hypothesis([Span(word, 0, int(length))], [])) if score.isfinite() else Hypothesis([], [])
            for word, found, score, length in zip(words, timed, best, lengths, strict=True)
        ]

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        return self.phones.align(scores[..., : self.phone_columns], lengths, transcripts)

    @property
    def dictionary(self) -> PronunciationModel:
        return self.phones.dictionary

    def with_words(self, dictionary: PronunciationModel, ngrams: NgramModel | None) -> "IsolatedWords":
        if ngrams is not None or dictionary.pronounce(self.words) != self.phones.lexicon:
            cause = "this model is tied to the words and pronunciations that it was trained on"
            remedy = "Leave out the language model, and name a lexicon only to add words for alignment."
            raise InputError("setting", None, cause, remedy)
        return with_arguments(self, phones=self.phones.with_words(dictionary, None))

    def word_scores(self, scores: Tensor, lengths: Tensor) -> Tensor:
        """Each word's weighted sum of best-path scores: [B, T, columns] -> [B, words]."""

        def best_paths(columns: Tensor, graphs: list[Graph]) -> Tensor:
            return torch.stack([viterbi(columns, lengths, graph).score for graph in graphs], dim=1)

        total = scores.new_zeros(len(scores), len(self.words))
        if self.phone_weight:
            phone_scores = self.phones.scale * scores[..., : self.phone_columns]
            total += self.phone_weight * best_paths(phone_scores, self._phone_graphs)
        if self.avent_weight and self.avents:
            total += self.avent_weight * best_paths(scores[..., self.phone_columns :].contiguous(), self._avent_graphs)
        return total

    @cached_property
    def _phone_graphs(self) -> list[Graph]:
        loop = self.phones
        words = (PhoneGraph.transcript([word], loop.lexicon, loop.pause) for word in self.words)
        return [weighted(StateGraph.expand(word, loop.models), loop.models.log_transitions()) for word in words]

    @cached_property
    def _avent_graphs(self) -> list[Graph]:
        by_word = ([phones for phones, _ in self.phones.lexicon[word]] for word in self.words)
        return [self.avents.graph(pronunciations, self.avent_penalty) for pronunciations in by_word if self.avents]
