"""An n-gram over the pieces of words, with which a decoder can spell words that it has never seen.

A piece, or subword, is a grapheme with its phones. Letters that have no phones join a neighbour. The n-gram also has a
token for the space, which a decoder takes together with a word-initial phone.
"""

from collections.abc import Iterable, Iterator, Sequence

from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.g2p import letters_of
from asrhybrid.language.interpolation import interpolate
from asrhybrid.language.joint_sequences import align_graphones
from asrhybrid.language.kneser_ney import estimate_kneser_ney
from asrhybrid.language.ngrams import NgramModel

SPACE = "space"  # before and after every word
MOST_SPELT_LETTERS = 5_000_000  # of text; the subword n-gram takes about 100 bytes for each

Subword = tuple[str, ...]  # its spelling, and then its phones


def estimate_subwords(
    sentences: Sequence[Sequence[str]], dictionary: PronunciationModel, order: int, prune_singletons: bool = False
) -> tuple[list[Subword], NgramModel]:
    """Return the subwords of the sentences, and an n-gram whose words are their places in that list, and SPACE.

    A sentence counts once, however often it comes. A prompt that was read many times says nothing more about new words.
    """
    sentences = list(dict.fromkeys(map(tuple, sentences)))
    pieces = cut_words(sorted({word for sentence in sentences for word in sentence}), dictionary)
    subwords = sorted({piece for word in pieces.values() for piece in word})
    numbers = {piece: str(number) for number, piece in enumerate(subwords)}
    tokens = {word: [*(numbers[piece] for piece in pieces[word]), SPACE] for word in pieces}
    spelt = ([SPACE, *(token for word in sentence for token in tokens.get(word, ()))] for sentence in sentences)
    arpa = estimate_kneser_ney(spelt, order, prune_singletons=prune_singletons, space=SPACE)
    return subwords, NgramModel.from_arpa(arpa)


def interpolate_subwords(
    parts: Sequence[tuple[Sequence[Sequence[str]], NgramModel, float]], by_word: bool = False
) -> tuple[list[Subword], NgramModel]:
    """Mix what `estimate_subwords` gave for several texts, each with its weight for a subword, or `by_word`."""
    subwords = sorted({tuple(piece) for own, _, _ in parts for piece in own})
    numbers = {piece: str(number) for number, piece in enumerate(subwords)}
    renumbered = [
        (ngrams.tables, [numbers[tuple(own[int(t)])] if t.isdigit() else t for t in ngrams.vocabulary], weight)
        for own, ngrams, weight in parts
    ]
    return subwords, NgramModel.from_arpa(interpolate(renumbered, SPACE if by_word else None))


def cut_words(words: Iterable[str], dictionary: PronunciationModel) -> dict[str, list[Subword]]:
    """Cut each word into subwords, by its likeliest pronunciation. One that has none is left out."""
    lexicon = dictionary.pronounce(words, plain=True)
    orthography = dictionary.orthography
    pairs = {
        word: (letters_of(word, orthography), max(lexicon[word], key=lambda each: each.probability).phones)
        for word in lexicon
    }
    graphones = {
        letters: orthography.graphones(word)
        for word, (letters, phones) in pairs.items()
        if dictionary.guess == "letters" and phones == orthography.spell(word)
    }
    for aligned in align_graphones([pair for pair in pairs.values() if pair[0] not in graphones]):
        graphones["".join(each[0] for each in aligned)] = [tuple(each.split(" ")) for each in aligned]
    return {word: list(_joined(graphones[letters])) for word, (letters, _) in pairs.items() if letters in graphones}


def _joined(graphones: Sequence[Subword]) -> Iterator[Subword]:
    sounded = [place for place, graphone in enumerate(graphones) if graphone[1:]]
    for place, start, end in zip(sounded, [0, *sounded[1:]], [*sounded[1:], len(graphones)], strict=True):
        yield "".join(each[0] for each in graphones[start:end]), *graphones[place][1:]
