"""A back-off n-gram language model that a saved model can hold."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import nn

from asrhybrid.formats.arpa import ArpaModel
from asrhybrid.formats.spelling.first_orthography import FirstOrthography
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.language.trie import NO_WORD, NgramTables, advance, build_tables, check_tables
from asrhybrid.runtime.registry import register, register_records

register_records(Orthography, FirstOrthography)


@register
class NgramModel(nn.Module):
    """A back-off n-gram language model, held as a trie in buffers.

    Made by `from_arpa`, or empty and then filled by `load_state_dict`. A word's id is its place in `vocabulary`.
    """

    def __init__(
        self, vocabulary: list[str], order: int, nodes: int, histories: int, orthography: Orthography = UNICODE
    ) -> None:
        super().__init__()
        if not (0 < len(vocabulary) < nodes < 2**31 and 0 < histories <= nodes):
            raise ValueError(f"no n-gram has {len(vocabulary)} words, {nodes} nodes and {histories} histories")
        self.vocabulary, self.order, self.orthography = vocabulary, order, orthography
        # NumPy's zeros take no memory until they are written, and mapped tables replace them unwritten.
        self._hold(
            NgramTables(
                words=np.zeros(nodes, np.int32),
                log_probabilities=np.zeros(nodes, np.float32),
                next_states=np.zeros(nodes, np.int32),
                first_child=np.zeros(histories + 1, np.int32),
                backoffs=np.zeros(histories, np.float32),
                shorter=np.zeros(histories, np.int32),
            )
        )
        self.register_load_state_dict_post_hook(NgramModel._check_loaded)

    @classmethod
    def from_arpa(cls, arpa: ArpaModel, orthography: Orthography = UNICODE) -> Self:
        tables = build_tables(arpa)
        model = cls(list(arpa.vocabulary), len(arpa.ngrams), len(tables.words), len(tables.backoffs), orthography)
        model._hold(tables)
        return model

    @property
    def tables(self) -> NgramTables:
        """Views of the buffers, for `advance`."""
        return NgramTables(*(self.get_buffer(name).numpy() for name in NgramTables._fields))

    @cached_property
    def ids(self) -> dict[str, int]:
        """The ids by normalised word. Of words that normalise alike, the likeliest unigram."""
        logs = self.tables.log_probabilities[1 : 1 + len(self.vocabulary)].tolist()
        ids: dict[str, int] = {}
        for index, written in enumerate(self.vocabulary):
            word = self.orthography.word(written)
            if word not in ids or logs[index] > logs[ids[word]]:
                ids[word] = index
        return ids

    @property
    def start(self) -> int:
        """The state after `<s>`, or the empty history in a model without it."""
        return int(self.tables.next_states[1 + self.ids["<s>"]]) if "<s>" in self.ids else 0

    @property
    def end(self) -> int:
        """The id of `</s>`. In a model without it this is NO_WORD, with which `advance` ends a sentence for free."""
        return self.ids.get("</s>", NO_WORD)

    @property
    def is_unigram(self) -> bool:
        """Whether the model is in effect a unigram, whatever order it claims.

        Tools add a bigram or two to satisfy readers that need one.
        """
        return len(self.tables.words) <= len(self.vocabulary) + 3

    def unigrams(self) -> dict[str, float]:
        """The unigrams' natural-log probabilities by normalised word."""
        logs = self.tables.log_probabilities[1 : 1 + len(self.vocabulary)].tolist()
        return {word: logs[index] for word, index in self.ids.items()}

    def score(self, words: Sequence[str]) -> float:
        """The natural-log probability of a whole sentence. An OOV word is `<unk>`, or else impossible."""
        tables, state, total = self.tables, self.start, 0.0
        for word in words:
            index = self._written_ids.get(word, self.ids.get(self.orthography.word(word), self.ids.get("<unk>")))
            if index is None:
                return -math.inf
            log_probability, state = advance(tables, state, index)
            total += log_probability
        return total + advance(tables, state, self.end)[0]

    @cached_property
    def _written_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.vocabulary)}

    def _hold(self, tables: NgramTables) -> None:
        for name, array in tables._asdict().items():
            self.register_buffer(name, torch.from_numpy(array))

    def _check_loaded(self, _: object) -> None:
        check_tables(self.tables, len(self.vocabulary))
        self.__dict__.pop("ids", None)

    def _apply(self, *_: Any, **__: Any) -> Self:
        """Only compiled CPU code reads the tables, so they stay as they are when their owner moves or changes type."""
        return self
