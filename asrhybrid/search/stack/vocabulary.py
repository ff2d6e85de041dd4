"""The words that a stack decoder can recognise."""

import math
from functools import cached_property

from torch import nn

from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import Dictionary
from asrhybrid.language.phones import NOT_WORDS
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register
from asrhybrid.search.stack.lexicon_tree import Entry, LexiconTree


@register
class Vocabulary(nn.Module):
    """The language model's words that can be pronounced with `phones`, or the likeliest `most_words` of those."""

    def __init__(
        self, dictionary: Dictionary, ngrams: NgramModel, phones: list[str], most_words: int | None = None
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
        tables, ids, unigrams = self.ngrams.tables, self.ngrams.ids, self.ngrams.unigrams()
        likeliest = sorted((word for word in ids if word not in NOT_WORDS), key=lambda word: -unigrams[word])
        numbers = {phone: number for number, phone in enumerate(self.phones)}
        entries = []
        for word, pronunciations in self.dictionary.pronounce(likeliest[: self.most_words]).items():
            most = max(probability for _, probability in pronunciations)
            for phones, probability in pronunciations:
                if probability and all(phone in numbers for phone in phones):
                    entries.append(Entry([numbers[p] for p in phones], ids[word], math.log(probability / most)))
        if not entries:
            raise InputError(
                "no word of the language model can be pronounced with this model's phones. "
                "Check that the lexicon, the language model and the speech are in one language."
            )
        return LexiconTree.build(entries, tables)
