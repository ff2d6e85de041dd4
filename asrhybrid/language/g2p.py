"""Grapheme-to-phoneme conversion (G2P): pronunciations guessed from spelling, by rules learnt from a lexicon."""

import hashlib
import re
import unicodedata
import zlib
from pathlib import Path
from typing import NamedTuple, Self

from torch import nn

from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.language.cache import cached
from asrhybrid.language.joint_sequences import GraphoneSearch, learn_graphones
from asrhybrid.language.ngrams import NgramModel
from asrhybrid.runtime.registry import register
from asrhybrid.scoring.counts import ErrorCounts, count_errors

_ORDER = 6


@register
class LetterToSound(nn.Module):
    """A joint-sequence G2P model, for any alphabet and phone set. Made by `learn`."""

    def __init__(self, graphones: NgramModel, orthography: Orthography = UNICODE) -> None:
        super().__init__()
        self.graphones, self.orthography = graphones, orthography
        self._search = GraphoneSearch(graphones)

    @classmethod
    def learn(cls, lexicon: Lexicon, orthography: Orthography = UNICODE) -> Self:
        """Train on every pronunciation of the lexicon."""
        pairs = [(letters_of(word, orthography), phones) for word in sorted(lexicon) for phones, _ in lexicon[word]]
        return cls(learn_graphones(pairs, _ORDER), orthography)

    def guess(self, word: str) -> tuple[str, ...]:
        """The word's likeliest phones, or none if nothing can be guessed.

        An unseen letter counts as its base letter, or else is passed over.
        """
        knows = self._search.knows
        plainer = (letter if knows(letter) else _plainer(letter) for letter in letters_of(word, self.orthography))
        return self._search.phones(list(filter(knows, "".join(plainer))))


def letters_of(word: str, orthography: Orthography = UNICODE) -> str:
    """The characters that G2P reads. It parts its symbols at spaces, so a word's own are left out."""
    return "".join(orthography.letters(word).split())


def _plainer(letter: str) -> str:
    # Unicode does not decompose letters with a stroke, but it names them after their base.
    pattern = r"LATIN SMALL (?:LETTER|LIGATURE) (?:DOTLESS )?(\w|AE|OE)(?: WITH .*)?"
    if base := re.fullmatch(pattern, unicodedata.name(letter, "")):
        return base[1].lower()
    return unicodedata.normalize("NFKD", letter.casefold())


MOST_HELD_OUT = 2000
FEWEST_HELD_OUT = 10
ONE_IN = 20


class Accuracy(NamedTuple):
    """How well G2P does on held-out words, in per cent, against the nearest of each word's pronunciations."""

    words: int
    word_accuracy: float
    phone_error_rate: float


def held_out_accuracy(lexicon: Lexicon, orthography: Orthography = UNICODE) -> tuple[LetterToSound, Accuracy | None]:
    """A G2P model learnt without a fixed sample of the words, and how it does on them.

    A small lexicon can spare none.
    """
    spoken = (word for word in lexicon if not is_marker(word))
    words = sorted(spoken, key=lambda word: (zlib.crc32(word.encode()), word))
    held_out = set(words[: min(len(words) // ONE_IN, MOST_HELD_OUT)])
    if len(held_out) < FEWEST_HELD_OUT:
        return LetterToSound.learn(lexicon, orthography), None
    model = LetterToSound.learn({word: lexicon[word] for word in lexicon if word not in held_out}, orthography)
    nearest = []
    for word in held_out:
        guess = model.guess(word)
        counts = (count_errors(pronunciation.phones, guess) for pronunciation in lexicon[word])
        nearest.append(min(counts, key=lambda found: found.errors))
    right = sum(not found.errors for found in nearest)
    return model, Accuracy(len(nearest), 100 * right / len(nearest), sum(nearest, ErrorCounts()).error_rate)


def load_letter_to_sound(
    lexicon: Lexicon, cache_folder: Path, orthography: Orthography = UNICODE
) -> tuple[LetterToSound, Accuracy | None]:
    """The G2P model and accuracy that `held_out_accuracy` gives, worked out once for each lexicon and cached."""
    entries = "\n".join("\t".join([word, *phones]) for word in sorted(lexicon) for phones, _ in lexicon[word])
    rules = "" if orthography == UNICODE and entries.isascii() else repr(orthography)  # all usual rules agree on ASCII
    content = hashlib.sha256((entries + rules).encode()).hexdigest()
    tested = cached(
        cache_folder,
        TestedLetterToSound,
        content,
        lambda: TestedLetterToSound(*held_out_accuracy(lexicon, orthography)),
    )
    return tested.model, tested.accuracy


@register
class TestedLetterToSound(nn.Module):
    """A G2P model and its accuracy as one module, which the cache can hold."""

    def __init__(self, model: LetterToSound, accuracy: tuple[int, float, float] | None) -> None:
        super().__init__()
        self.model, self.accuracy = model, None if accuracy is None else Accuracy(*accuracy)
