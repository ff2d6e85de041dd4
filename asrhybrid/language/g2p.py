"""Grapheme-to-phoneme conversion (G2P): pronunciations guessed from spelling, by rules learnt from a lexicon."""

import hashlib
import re
import unicodedata
import zlib
from pathlib import Path
from typing import NamedTuple, Self

from torch import nn

from asrhybrid.formats import Lexicon, normalise_word
from asrhybrid.formats.words import is_marker
from asrhybrid.language.cache import cached
from asrhybrid.language.joint_sequences import GraphoneSearch, learn_graphones
from asrhybrid.language.ngrams import NgramModel
from asrhybrid.runtime.registry import register
from asrhybrid.scoring import ErrorCounts, count_errors

_ORDER = 6
_HANGUL = re.compile("[\uac00-\ud7a3]+")


@register
class LetterToSound(nn.Module):
    """A joint-sequence G2P model, for any alphabet and phone set. Made by `learn`."""

    def __init__(self, graphones: NgramModel) -> None:
        super().__init__()
        self.graphones = graphones
        self._search = GraphoneSearch(graphones)

    @classmethod
    def learn(cls, lexicon: Lexicon) -> Self:
        """Train on every pronunciation of the lexicon."""
        pairs = [(letters_of(word), phones) for word in sorted(lexicon) for phones, _ in lexicon[word]]
        return cls(learn_graphones(pairs, _ORDER))

    def guess(self, word: str) -> tuple[str, ...]:
        """The word's likeliest phones, or none if nothing can be guessed.

        An unseen letter counts as its base letter, or else is passed over.
        """
        knows = self._search.knows
        plainer = (letter if knows(letter) else _plainer(letter) for letter in letters_of(word))
        return self._search.phones(list(filter(knows, "".join(plainer))))


def spell(word: str) -> tuple[str, ...]:
    """A word's letters, digits and accents as its units, for speech that has no lexicon."""
    return tuple(letter for letter in letters_of(word) if unicodedata.category(letter)[0] in "LMNS")


def letters_of(word: str) -> str:
    """A marker has none. Korean's thousands of syllable blocks are taken apart into their few dozen letters."""
    word = normalise_word(word)
    return "" if is_marker(word) else _HANGUL.sub(lambda blocks: unicodedata.normalize("NFD", blocks[0]), word)


def _plainer(letter: str) -> str:
    # Unicode does not decompose letters with a stroke, but it names them after their base.
    if base := re.fullmatch(
        r"LATIN SMALL (?:LETTER|LIGATURE) (?:DOTLESS )?(\w|AE|OE)(?: WITH .*)?", unicodedata.name(letter, "")
    ):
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


def held_out_accuracy(lexicon: Lexicon) -> tuple[LetterToSound, Accuracy | None]:
    """A G2P model learnt without a fixed sample of the words, and how it does on them.

    A small lexicon can spare none.
    """
    words = sorted(
        (word for word in lexicon if not is_marker(word)), key=lambda word: (zlib.crc32(word.encode()), word)
    )
    held_out = set(words[: min(len(words) // ONE_IN, MOST_HELD_OUT)])
    if len(held_out) < FEWEST_HELD_OUT:
        return LetterToSound.learn(lexicon), None
    model = LetterToSound.learn({word: lexicon[word] for word in lexicon if word not in held_out})
    nearest = []
    for word in held_out:
        guess = model.guess(word)
        counts = (count_errors(pronunciation.phones, guess) for pronunciation in lexicon[word])
        nearest.append(min(counts, key=lambda found: found.errors))
    right = sum(not found.errors for found in nearest)
    return model, Accuracy(len(nearest), 100 * right / len(nearest), sum(nearest, ErrorCounts()).error_rate)


def load_letter_to_sound(lexicon: Lexicon, cache_folder: Path) -> tuple[LetterToSound, Accuracy | None]:
    """The G2P model and accuracy that `held_out_accuracy` gives, worked out once for each lexicon and cached."""
    entries = "\n".join("\t".join([word, *phones]) for word in sorted(lexicon) for phones, _ in lexicon[word])
    content = hashlib.sha256(entries.encode()).hexdigest()
    tested = cached(
        cache_folder, TestedLetterToSound, content, lambda: TestedLetterToSound(*held_out_accuracy(lexicon))
    )
    return tested.model, tested.accuracy


@register
class TestedLetterToSound(nn.Module):
    """A G2P model and its accuracy as one module, which the cache can hold."""

    def __init__(self, model: LetterToSound, accuracy: tuple[int, float, float] | None) -> None:
        super().__init__()
        self.model, self.accuracy = model, None if accuracy is None else Accuracy(*accuracy)
