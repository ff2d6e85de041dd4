"""Names, words and running text for a trained model: an n-gram of each is mixed into its language model."""

import hashlib
import json
import unicodedata
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path

from asrhybrid.corpora.texts import Text, read_text
from asrhybrid.corpora.tiers.utterances import some_names
from asrhybrid.language import NgramModel, estimate_kneser_ney
from asrhybrid.language.cache import cached
from asrhybrid.language.interpolation import interpolate
from asrhybrid.language.loading import TEXT_ORDER
from asrhybrid.language.subwords import MOST_SPELT_LETTERS, Subword, estimate_subwords, interpolate_subwords
from asrhybrid.runtime.files import default_cache
from asrhybrid.runtime.progress import say
from asrhybrid.runtime.registry import describe, with_arguments
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary

# A text's weight is its share of all the words, within these limits. A long one may be unlike the speech.
MOST_TEXT_WEIGHT, MOST_LIST_WEIGHT = 0.75, 0.4
LEAST_WEIGHT, LEAST_WORD_WEIGHT = 0.05, 0.002  # so that a few names count, however much text the model has seen
LISTED_WORD_COUNT = 0.25  # times that a word of a list is taken to have been said
WORDS_FOR_EACH_TYPE = 20  # in the unknown text of an ARPA model


def with_texts(vocabulary: Vocabulary, paths: Sequence[Path], own_words: int) -> tuple[Vocabulary, int]:
    """Mix the files into a vocabulary that has learnt from `own_words` words, and count those that are added.

    An open vocabulary stays open, and a closed one gains their words.
    """
    texts = [read_text(path, vocabulary.dictionary.orthography) for path in paths]
    for path, text in zip(paths, texts, strict=True):
        _tell(path, text, vocabulary)
    sizes = [len(text.words) if text.is_list else sum(map(len, text.sentences)) for text in texts]
    own_words = own_words or WORDS_FOR_EACH_TYPE * len(vocabulary.ngrams.vocabulary)
    odds = [_odds(size, own_words, text.is_list) for size, text in zip(sizes, texts, strict=True)]
    odds = [each * min(1.0, MOST_TEXT_WEIGHT / (1 - MOST_TEXT_WEIGHT) / sum(odds)) for each in odds]

    def make() -> Vocabulary:
        if isinstance(vocabulary, OpenVocabulary):
            return _with_subwords(vocabulary, texts, odds)
        return _with_words(vocabulary, texts, odds)

    source = json.dumps([digest_of_vocabulary(vocabulary), odds, texts])
    return cached(default_cache() / "language", Vocabulary, source, make), sum(sizes)


def digest_of_vocabulary(vocabulary: Vocabulary) -> str:
    """A hash that changes with the words, their pronunciations and their probabilities."""
    digest = hashlib.sha256(json.dumps(describe(vocabulary)).encode())
    for tensor in vocabulary.state_dict().values():
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()


def _odds(words: int, own_words: int, is_list: bool) -> float:
    """A text's weight, relative to that of the model's own."""
    least, most = min(LEAST_WEIGHT, words * LEAST_WORD_WEIGHT), MOST_LIST_WEIGHT if is_list else MOST_TEXT_WEIGHT
    count = words * (LISTED_WORD_COUNT if is_list else 1)
    weight = min(most, max(least, count / (count + own_words)))
    return weight / (1 - weight)


def _with_subwords(own: OpenVocabulary, texts: Sequence[Text], odds: Sequence[float]) -> OpenVocabulary:
    parts = [(own.subwords, own.ngrams, 1.0)]
    for text, weight in zip(texts, odds, strict=True):
        # In a list, any word may follow any other: as one shuffled sentence, pruning takes away its sequences.
        sentences = [sorted(text.words, key=lambda w: (zlib.crc32(w.encode()), w))] if text.is_list else text.sentences
        stride = 1 + sum(len(word) for sentence in sentences for word in sentence) // MOST_SPELT_LETTERS
        subwords, ngrams = estimate_subwords(sentences[::stride], own.dictionary, own.ngrams.order, text.is_list)
        parts.append(([_with_known_phones(each, own.phones) for each in subwords], ngrams, weight))
    subwords, ngrams = interpolate_subwords(parts, by_word=True)
    # A word that the lexicon lists is no longer new, which its confidence depends on.
    known = own.dictionary.listing(w for text in texts for w in text.words if not own.dictionary.new_letters([w]))
    return with_arguments(own, dictionary=known, subwords=subwords, ngrams=ngrams)


def _with_words(own: Vocabulary, texts: Sequence[Text], odds: Sequence[float]) -> Vocabulary:
    orthography, models = own.dictionary.orthography, [own.ngrams]
    for text in texts:
        sentences, order = ([sorted(text.words)], 1) if text.is_list else (text.sentences, TEXT_ORDER)
        models.append(NgramModel.from_arpa(estimate_kneser_ney(sentences, order), orthography))
    parts = zip(models, [1.0, *odds], strict=True)
    arpa = interpolate([(m.tables, [*map(m.orthography.word, m.vocabulary)], weight) for m, weight in parts])
    most_words = own.most_words and own.most_words + sum(len(text.words) for text in texts)
    return with_arguments(own, ngrams=NgramModel.from_arpa(arpa, orthography), most_words=most_words)


def _with_known_phones(subword: Subword, phones: Collection[str]) -> Subword:
    """A letter that the model has never heard keeps its spelling, and sounds as it would without its accent."""
    return subword[0], *(phone if phone in phones else _without_accents(phone) for phone in subword[1:])


def _without_accents(phone: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFD", phone) if not unicodedata.combining(each))


def _tell(path: Path, text: Text, vocabulary: Vocabulary) -> None:
    """Say how the file was read, and which of its words cannot be recognised."""
    words, dictionary = sorted(text.words), vocabulary.dictionary
    kind = "a list" if text.is_list else "running text"
    say(f"{path} is read as {kind}, with {len(words):,} different word(s), such as: {' '.join(text.sentences[0][:8])}")
    is_open = isinstance(vocabulary, OpenVocabulary)
    letters = [x for x in dictionary.new_letters(words) if not (is_open and _without_accents(x) in vocabulary.phones)]
    if lost := letters and [word for word in words if set(letters) & set(dictionary.new_letters([word]))]:
        say(
            f"The model has never heard the letters {some_names(letters)}, so {len(lost):,} of those words are not "
            f"recognised: {some_names(lost)}. Give their sounds in its own letters, with --lexicon FILE."
        )
