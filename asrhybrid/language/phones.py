"""Phone symbols: silence, the garbage model, and word-dependent phones."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from asrhybrid.formats import Lexicon, Pronunciation, Segment

SILENCE = "<sil>"
UNKNOWN = "<unk>"  # the phones of a word that the lexicon lacks
NOT_WORDS = frozenset({"<s>", "</s>", "!sil", SILENCE, UNKNOWN})
_OF = " of "  # no phone holds a space


def phones_of(lexicon: Lexicon) -> set[str]:
    """The phones that a lexicon's pronunciations use, but for silence and the garbage model."""
    return {phone for entries in lexicon.values() for entry in entries for phone in entry.phones} - {SILENCE, UNKNOWN}


def plain(phone: str) -> str:
    return phone.partition(_OF)[0]


def with_word_dependent_phones(lexicon: Lexicon, words: Collection[str]) -> Lexicon:
    """Give each of `words` phones of its own, so that a net can tell it from words that sound like it."""

    def own(word: str, way: Pronunciation) -> Pronunciation:
        return way._replace(phones=tuple(f"{phone}{_OF}{word}" for phone in way.phones))

    return {word: [own(word, way) for way in ways] if word in words else ways for word, ways in lexicon.items()}


def relabelled(phones: Sequence[Segment], words: Sequence[str], lexicon: Lexicon) -> tuple[Segment, ...]:
    """An alignment of `words` in plain phones, with the labels that they have in `lexicon`."""
    said = [phone.label for phone in phones if phone.label not in (SILENCE, UNKNOWN)]
    readings: dict[int, tuple[str, ...]] = {0: ()}  # by the number of phones that they account for
    for word in (word for word in words if word in lexicon):
        readings = {
            done + len(way.phones): reading + way.phones
            for done, reading in readings.items()
            for way in lexicon[word]
            if said[done : done + len(way.phones)] == [plain(phone) for phone in way.phones]
        }
    labels: Iterator[str] = iter(readings.get(len(said), said))
    return tuple(p if p.label in (SILENCE, UNKNOWN) else replace(p, label=next(labels)) for p in phones)
