"""Phone symbols: silence, the garbage model, and word-dependent and word-initial phones."""

from collections.abc import Collection, Iterator, Sequence

from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Lexicon, Pronunciation
from asrhybrid.formats.segment import Segments

SILENCE = "<sil>"
UNKNOWN = "<unk>"  # the phones of a word that the lexicon lacks
NOT_WORDS = frozenset({"<s>", "</s>", "!sil", SILENCE, UNKNOWN})
_OF = " of "  # no phone holds a space
_WORD_START = "a start"  # and no word does


def phones_of(lexicon: Lexicon) -> set[str]:
    """The phones that a lexicon's pronunciations use, but for silence and the garbage model."""
    return {phone for entries in lexicon.values() for entry in entries for phone in entry.phones} - {SILENCE, UNKNOWN}


def plain(phone: str) -> str:
    """The phone that a word-dependent phone is a copy of. Any other phone stays as it is."""
    return phone.partition(_OF)[0]


def with_word_dependent_phones(lexicon: Lexicon, words: Collection[str]) -> Lexicon:
    """Give each of `words` word-dependent phones, so that a net can tell it from words that sound like it."""

    def own(word: str, pronunciation: Pronunciation) -> Pronunciation:
        return pronunciation._replace(phones=tuple(f"{phone}{_OF}{word}" for phone in pronunciation.phones))

    return {word: [own(word, each) for each in lexicon[word]] if word in words else lexicon[word] for word in lexicon}


def at_word_start(phone: str) -> str:
    """The copy of a phone that begins words, from which a net learns where they begin."""
    return f"{phone}{_OF}{_WORD_START}"


def is_at_word_start(phone: str) -> bool:
    return phone.endswith(f"{_OF}{_WORD_START}")


def with_word_starts(lexicon: Lexicon) -> Lexicon:
    """Begin every pronunciation with the word-initial copy of its first phone."""
    return {
        word: [Pronunciation((at_word_start(first), *rest), probability) for (first, *rest), probability in entries]
        for word, entries in lexicon.items()
    }


def relabelled(phones: Sequence[Segment], words: Sequence[str], lexicon: Lexicon) -> Segments:
    """An alignment of `words` in plain phones, relabelled with their word-dependent phones from `lexicon`."""
    aligned = [phone.label for phone in phones if phone.label not in (SILENCE, UNKNOWN)]
    readings: dict[int, tuple[str, ...]] = {0: ()}  # by the number of phones that they account for
    for word in (word for word in words if word in lexicon):
        readings = {
            done + len(pronunciation.phones): reading + pronunciation.phones
            for done, reading in readings.items()
            for pronunciation in lexicon[word]
            if aligned[done : done + len(pronunciation.phones)] == [plain(phone) for phone in pronunciation.phones]
        }
    labels: Iterator[str] = iter(readings.get(len(aligned), aligned))
    return Segments.of(phones).with_labels(p.label if p.label in (SILENCE, UNKNOWN) else next(labels) for p in phones)
