"""The words that a stack decoder can recognise."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from torch import nn

from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import NOT_WORDS, at_word_start, is_at_word_start
from asrhybrid.language.subwords import SPACE
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register
from asrhybrid.search.stack.lexicon_tree import Entry, LexiconTree


@register
class Vocabulary(nn.Module):
    """The language model's words that can be pronounced with `phones`, or the likeliest `most_words` of those."""

    def __init__(
        self, dictionary: PronunciationModel, ngrams: NgramModel, phones: list[str], most_words: int | None = None
    ) -> None:
        super().__init__()
        self.dictionary, self.ngrams, self.phones, self.most_words = dictionary, ngrams, phones, most_words

    @cached_property
    def spellings(self) -> list[str]:
        """The normalised word for each of the language model's numbers."""
        spellings = list(self.ngrams.vocabulary)
        for word, number in self.ngrams.ids.items():
            spellings[number] = word
        return spellings

    @cached_property
    def words(self) -> set[str]:
        """The words that can be recognised."""
        return {self.spellings[number] for number in self.tree.words.tolist()}

    @cached_property
    def tree(self) -> LexiconTree:
        """The prefix tree of their pronunciations, each weighted relative to its word's likeliest."""
        numbers = {phone: number for number, phone in enumerate(self.phones)}
        usable = (entry for entry in self._entries() if all(phone in numbers for phone in entry[0]))
        entries = [Entry([numbers[phone] for phone in phones], *rest) for phones, *rest in usable]
        if not entries:
            cause = "no word of the language model can be pronounced with this model's phones"
            remedy = "Check that the lexicon, the language model and the speech are in one language."
            raise InputError("unusable", None, cause, remedy)
        return LexiconTree.build(entries, self.ngrams.tables)

    @property
    def end(self) -> int:
        """The language model's word that ends an utterance."""
        return self.ngrams.end

    def may_follow_pause(self, phone: str) -> bool:
        """Whether a path may enter the phone from silence."""
        return True

    def as_words(self, hypothesis: Hypothesis) -> Hypothesis:
        """Turn a sequence of the language model's tokens into words."""
        return hypothesis

    def _entries(self) -> Iterator[tuple[Any, ...]]:
        """The fields of each Entry, with the phones by name."""
        unigrams = self.ngrams.unigrams()
        likeliest = sorted((word for word in unigrams if word not in NOT_WORDS), key=lambda word: -unigrams[word])
        for word, pronunciations in self.dictionary.pronounce(likeliest[: self.most_words]).items():
            most = max(probability for _, probability in pronunciations)
            for phones, probability in pronunciations:
                if probability:
                    yield phones, self.ngrams.ids[word], math.log(probability / most)


@register
class OpenVocabulary(Vocabulary):
    """Any word that can be spelt with `subwords`. Those and `ngrams` come from `estimate_subwords`.

    The search runs on subwords, and never pauses inside a word. `dictionary` pronounces whole words, for alignment.
    """

    def __init__(
        self, dictionary: PronunciationModel, ngrams: NgramModel, phones: list[str], subwords: Sequence[Sequence[str]]
    ) -> None:
        super().__init__(dictionary, ngrams, phones)
        self.subwords = subwords

    @cached_property
    def spellings(self) -> list[str]:
        """The letters of each of the lattice's labels. Those that begin a word have a space in front."""
        inner = [self.subwords[int(token)][0] if token.isdigit() else "" for token in self.ngrams.vocabulary]
        return inner + [f" {letters}" for letters in inner]

    @property
    def end(self) -> int:
        return self.ngrams.ids[SPACE]

    def may_follow_pause(self, phone: str) -> bool:
        return is_at_word_start(phone)

    def as_words(self, hypothesis: Hypothesis) -> Hypothesis:
        """Join the subwords. A word is as sure as the least sure of them."""
        words, own = list[Span](), list[list[float]]()
        for (letters, start, end), confidence in zip(hypothesis.words, hypothesis.confidences, strict=True):
            earlier = []
            if words and not letters.startswith(" "):
                before, earlier = words.pop(), own.pop()
                letters, start = before.label + letters, before.start
            words.append(Span(unicodedata.normalize("NFC", letters.removeprefix(" ")), start, end))
            own.append([*earlier, confidence])
        return Hypothesis(words, [], list(map(min, own)), products=list(map(math.prod, own)))

    def _entries(self) -> Iterator[tuple[Any, ...]]:
        ids = self.ngrams.ids
        for number, (_, first, *rest) in enumerate(self.subwords):
            yield (first, *rest), ids[str(number)], 0.0
            yield (at_word_start(first), *rest), ids[SPACE], 0.0, ids[str(number)]
