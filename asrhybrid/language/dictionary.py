"""A lexicon as a saved model holds it, with the means to pronounce the words that it lacks."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from torch import nn

from asrhybrid.formats import read_lexicon, without_stress
from asrhybrid.formats.lexicon import Lexicon, Pronunciation
from asrhybrid.formats.spelling.arpabet import arpabet_names, phone_set
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.spelling.unspaced import clusters
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.language.g2p import LetterToSound
from asrhybrid.language.new_words import Pronouncer
from asrhybrid.language.phones import NOT_WORDS, SILENCE, with_word_dependent_phones, with_word_starts
from asrhybrid.language.rules import with_closures, with_flaps
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import register, with_arguments

RULES = {"flaps": with_flaps, "closures": with_closures}
_MOST_CLUSTERS = 8  # of an entry in a script without spaces


def read_pronunciations(path: Path, orthography: Orthography = UNICODE) -> Lexicon:
    """A lexicon file as training reads it: without ARPAbet's stress marks, or entries for silence."""
    lexicon = without_stress(read_lexicon(path.expanduser(), orthography))
    return {
        word: [Pronunciation(orthography.phones(phones), probability) for phones, probability in pronunciations]
        for word, pronunciations in lexicon.items()
        if word not in NOT_WORDS
    }


@register
class PronunciationModel(nn.Module):
    """A lexicon that also pronounces OOV words, by G2P or by spelling.

    Each of `entries` is a word, a probability and phones. `rules` rewrite ARPAbet pronunciations, in order.
    `guess` says what becomes of other words. With "sounds" they are derived from the entries or by `letter_to_sound`,
    which is learnt when first needed unless it is given. With "letters" they are spelt, and with "nothing" left out.
    The words in `word_dependent` have word-dependent phones. With `word_starts`, every word begins with a word-initial
    phone instead, as an open vocabulary needs.
    """

    def __init__(
        self,
        entries: Sequence[str],
        letter_to_sound: LetterToSound | None = None,
        rules: Sequence[str] = (),
        guess: str = "sounds",
        word_dependent: Sequence[str] = (),
        word_starts: bool = False,
        orthography: Orthography = UNICODE,
    ) -> None:
        super().__init__()
        if not set(rules) <= set(RULES):
            raise ValueError(f"rules must be among {', '.join(RULES)}")
        self.entries, self.letter_to_sound, self.rules, self.guess = entries, letter_to_sound, rules, guess
        self.word_dependent, self.word_starts, self.orthography = word_dependent, word_starts, orthography

    @classmethod
    def of(
        cls,
        lexicon: Lexicon,
        letter_to_sound: LetterToSound | None = None,
        rules: Sequence[str] = (),
        guess: str = "sounds",
        orthography: Orthography = UNICODE,
    ) -> "PronunciationModel":
        """A PronunciationModel with the lexicon's entries."""
        entries = [" ".join([word, f"{p:.6g}", *phones]) for word in lexicon for phones, p in lexicon[word]]
        return cls(entries, letter_to_sound, rules, guess, orthography=orthography)

    @cached_property
    def listed(self) -> Lexicon:
        """The entries as a lexicon, before the rules."""
        lexicon: dict[str, list[Pronunciation]] = {}
        for word, probability, *phones in (entry.split(" ") for entry in self.entries):
            lexicon.setdefault(word, []).append(Pronunciation(tuple(phones), float(probability)))
        return lexicon

    @cached_property
    def phones(self) -> set[str]:
        """The phones that the entries use."""
        return phone_set(self.listed)

    def pronounce(self, words: Iterable[str], plain: bool = False) -> Lexicon:
        """The pronunciations of normalised words, listed or guessed.

        Words that defy guessing, such as `[noise]`, are left out. With `plain`, no phone depends on its word or place.
        """
        distinct = dict.fromkeys(words)
        lexicon = {word: found for word in distinct if (found := self.listed.get(word) or self._guess(word))}
        for rule in self._rules:
            lexicon = {word: RULES[rule](pronunciations) for word, pronunciations in lexicon.items()}
        if plain:
            return lexicon
        if self.word_starts:
            return with_word_starts(lexicon)
        return with_word_dependent_phones(lexicon, set(self.word_dependent))

    def pronounce_aloud(self, words: Sequence[str]) -> Lexicon:
        """The plain pronunciations of a text's words, for alignment. A numeral has those of all its readings."""
        numerals = {
            word: [each for reading in readings for each in self._read_aloud(reading)]
            for word in set(words)
            if (readings := self.orthography.readings(word))
        }
        return {**self.pronounce((word for word in words if word not in numerals), plain=True), **numerals}

    def parts(self, word: str) -> list[str]:
        """Cut text of a script without spaces into the longest entries that fit, or else into syllables.

        If the units are letters, no grapheme is cut. Any other word is its own one part.
        """
        known = self.orthography.graphemes if self.guess == "letters" else self.listed
        if len(left := clusters(word)) == 1 or is_marker(word) or self.orthography.word(word) in known:
            return [word]
        parts = []
        while left:
            counts = range(min(_MOST_CLUSTERS, len(left)), 1, -1)
            count = next((n for n in counts if self.orthography.word("".join(left[:n])) in known), 1)
            parts.append("".join(left[:count]))
            del left[:count]
        return parts

    def unknown(self, words: Iterable[str]) -> list[str]:
        """The OOV words: those that the lexicon lacks, in order. If the units are letters, those with a new one."""
        lacking = (word for word in dict.fromkeys(words) if word not in self.listed and not is_marker(word))
        lacking = (word for word in lacking if not self.orthography.readings(word))
        return [w for w in lacking if self.guess != "letters" or self.new_letters([w])]

    def new_letters(self, words: Iterable[str]) -> list[str]:
        """If the units are letters, those of the words that no entry has."""
        spelt = {unit for word in words for unit in self.orthography.spell(word)} if self.guess == "letters" else set()
        return sorted(spelt - self.phones)

    def overlaid(self, lexicon: Lexicon, source: str, new_phones: bool = False) -> "PronunciationModel":
        """A copy with `lexicon`'s pronunciations in place of the entries for the same words.

        A phone that no entry has is refused, unless `new_phones` allows it.
        """
        own = self.phones
        for word, pronunciations in lexicon.items():
            strange = [phone for phones, _ in pronunciations for phone in phones if phone not in own]
            if strange and not new_phones:
                cause = f"{word!r} has the phone {strange[0]!r}, which the model lacks"
                raise InputError("conflict", source, cause, f"Write it with these: {' '.join(sorted(own))}")
        entries = {**self.listed, **lexicon}
        merged = PronunciationModel.of(entries, self.letter_to_sound, self.rules, self.guess, self.orthography)
        same = [word for word in self.word_dependent if phone_set(merged.pronounce([word])) <= self._phones_of(word)]
        return with_arguments(merged, word_dependent=same, word_starts=self.word_starts)

    def listing(self, words: Iterable[str]) -> "PronunciationModel":
        """A copy that also lists these words, if it spells words. Its entries then show which letters it knows."""
        if self.guess != "letters":
            return self
        return self.overlaid(self.pronounce(sorted(words), plain=True), "", new_phones=True)

    def _phones_of(self, word: str) -> set[str]:
        return phone_set(self.pronounce([word], plain=True))

    def _read_aloud(self, words: Sequence[str]) -> list[Pronunciation]:
        """One reading of a numeral, said fluently and with pauses."""
        lexicon = self.pronounce(words, plain=True)
        said = [lexicon[word][0].phones for word in words if word in lexicon]
        ways = (tuple(phone for own in said for phone in (*gap, *own))[len(gap) :] for gap in ((), (SILENCE,)))
        return [Pronunciation(phones) for phones in dict.fromkeys(ways)] if len(said) == len(words) else []

    def _guess(self, word: str) -> Sequence[Pronunciation]:
        if self.guess == "nothing" or is_marker(word):
            return []
        if self.guess == "letters":
            return [Pronunciation(letters)] if (letters := self.orthography.spell(word)) else []
        return self._pronouncer.pronounce(word)[1]

    @cached_property
    def _pronouncer(self) -> Pronouncer:
        return Pronouncer(self.listed, self.letter_to_sound or LetterToSound.learn(self.listed, self.orthography))

    @cached_property
    def _rules(self) -> Sequence[str]:
        return self.rules if self.rules and arpabet_names(self.listed) else ()
