"""What an orthography makes of a corpus's transcripts: the letters that it keeps, and the characters that it drops."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import regex

from asrhybrid.corpora.records import Utterance
from asrhybrid.formats import Orthography
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.formats.spelling.labels import possible_label
from asrhybrid.formats.spelling.look_alikes import look_alikes, mixes_scripts
from asrhybrid.formats.spelling.numerals import is_numeral
from asrhybrid.formats.spelling.unspaced import UNSPACED
from asrhybrid.formats.spelling.words import is_marker

_EXAMPLES = 5
_UNSPACED_LETTERS = 15  # in a word, on average; Greenlandic has about 12
_UNSPACED_SCRIPT = regex.compile(rf"{UNSPACED}{{4}}")
_INNER_MARK = regex.compile(r"(?V1)(?<=[\p{L}\p{M}])[\p{P}--[\-\u2010-\u2015\u2026/,.\u3000-\uffef\u060c]](?=\p{L})")


@dataclass
class Alphabet:
    """The graphemes of a corpus that have a sound, the characters that have none, and what is not speech."""

    letters: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    labels: Counter[str] = field(default_factory=Counter)  # of speakers, and time stamps
    notes: Counter[str] = field(default_factory=Counter)  # in brackets
    inside_words: dict[str, str] = field(default_factory=dict)  # dropped marks that may be letters, with an example

    @classmethod
    def of(cls, utterances: Iterable[Utterance], orthography: Orthography) -> "Alphabet":
        found, typed, words = cls(), Counter[str](), Counter[str]()
        for utterance in utterances:
            typed.update(utterance.typed)
            for token in orthography.tokens(utterance.typed):
                if not token.words or is_marker(token.words[0]):
                    (found.notes if token.words else found.labels)[token.typed] += 1
                    typed.subtract(token.typed)
                else:
                    words.update(token.words)
            for stretch in filter(_INNER_MARK.search, utterance.typed.split()):
                for mark in _INNER_MARK.findall(stretch):
                    found.inside_words.setdefault(mark, stretch)
        for word, count in words.items():
            for letters in _sounded_graphemes(word, orthography):
                found.letters[letters] += count

        kept = Counter[str]()
        for letters, count in found.letters.items():
            kept.update({mark: count * letters.count(mark) for mark in letters})
        for mark, count in typed.most_common():
            if unicodedata.category(mark)[0] not in "LMN" and not mark.isspace():
                taken = min(count, kept[orthography.plain(mark)])
                kept[orthography.plain(mark)] -= taken
                found.dropped[mark] = count - taken
        found.dropped = +found.dropped
        found.inside_words = {mark: word for mark, word in found.inside_words.items() if mark in found.dropped}
        return found


def spelling_notes(utterances: Sequence[Utterance], orthography: Orthography) -> list[str]:
    """Warn of whatever in the transcripts may not be read as their author meant."""
    alphabet, notes = Alphabet.of(utterances, orthography), []
    if marks := [f"{mark} (as in {word})" for mark, word in alphabet.inside_words.items()]:
        notes.append(
            f"These marks stand inside words, and get no sound: {_some(marks)}. "
            "If they are letters, list them in an orthography file."
        )
    listed = set(orthography.graphemes)
    others = sorted(each for each in alphabet.letters if each not in listed)
    if others and sum(map(str.isalpha, listed)) > _EXAMPLES:
        notes.append(f"These letters are not in the orthography, and each stands for itself: {' '.join(others)}")
    if alphabet.labels:
        notes.append(
            f"Speakers' labels and time stamps ({alphabet.labels.total():,}) are not speech: {_some(alphabet.labels)}"
        )
    if len(spoken := [start for utterance in utterances for start in _spoken_labels(utterance, orthography)]) > 1:
        notes.append(
            f"These words before a colon ({len(spoken):,}) are read as speech: {_some(dict.fromkeys(spoken))}. "
            "If they name speakers, put them in square brackets."
        )
    if alphabet.notes:
        notes.append(
            f"Notes in brackets ({alphabet.notes.total():,}) are not speech: {_some(alphabet.notes)}. "
            "Remove the brackets from words that are spoken."
        )
    words = [word for utterance in utterances for word in utterance.words if not is_marker(word)]
    if numerals := [word for word in words if is_numeral(word) and listed.isdisjoint(word[:2])]:
        notes.append(numerals_note(numerals, orthography))
    notes += _look_alike_notes(list(dict.fromkeys(words)), orthography)
    is_long = len(words) > _EXAMPLES and sum(map(len, words)) > _UNSPACED_LETTERS * len(words)
    if is_long or (words and 10 * sum(bool(_UNSPACED_SCRIPT.search(word)) for word in words) >= len(words)):
        notes.append(
            "The text seems to be written without spaces, so whole phrases count as words. Put spaces between the "
            "words, or go by the character error rate."
        )
    return notes


def numerals_note(numerals: Sequence[str], orthography: Orthography) -> str:
    """A note that names the numerals which are not read aloud."""
    remedy = (
        "Write them in words." if orthography.language else "Name the language (--language), or write them in words."
    )
    return f"Numerals ({len(numerals):,}) are not read aloud: {_some(dict.fromkeys(numerals))}. {remedy}"


def merged_entries(entries: Iterable[tuple[str, Pronunciation]], orthography: Orthography) -> list[str]:
    """A note on the words of a lexicon that are written and pronounced apart, but are read as one."""
    written = defaultdict[str, dict[str, set[tuple[str, ...]]]](lambda: defaultdict(set))
    for word, (phones, _) in entries:
        written[orthography.word(word)][unicodedata.normalize("NFC", word)].add(phones)
    merged = [" and ".join(forms) for forms in written.values() if len(set(map(frozenset, forms.values()))) > 1]
    if not merged:
        return []
    return [
        f"Entries of the lexicon merge into one word ({len(merged):,}): {_some(merged)}. To keep them apart, list "
        "the capitals or marks that matter in an orthography file."
    ]


def _spoken_labels(utterance: Utterance, orthography: Orthography) -> list[str]:
    """The starts of lines that look like speakers' labels, and were not taken for any."""
    starts = {n: start for n, line in enumerate(utterance.typed.split("\n")) if (start := possible_label(line))}
    if not starts or ":" in "".join(orthography.graphemes):
        return []
    firsts = {token.line: token for token in reversed(orthography.tokens(utterance.typed))}
    return [
        start for n, start in starts.items() if n in firsts and firsts[n].words and not is_marker(firsts[n].words[0])
    ]


def _look_alike_notes(words: Sequence[str], orthography: Orthography) -> Iterator[str]:
    """Name the letters that may be one, and that the orthography neither unifies nor lists."""

    def shown(letter: str) -> str:
        codes = " ".join(f"U+{ord(each):04X}" for each in letter)
        return f"{letter} ({codes}, as in {next(word for word in words if letter in word)})"

    listed = "".join(orthography.graphemes)
    pairs = [pair for pair in look_alikes(" ".join(words)) if not all(letter in listed for letter in pair)]
    if pairs:
        yield (
            f"These letters look alike, and count as two: {'; '.join(' and '.join(map(shown, p)) for p in pairs)}. "
            f"If they are one, {'' if orthography.language else 'name the language (--language), or '}replace one."
        )
    if mixed := [word for word in words if mixes_scripts(word.translate(dict.fromkeys(map(ord, listed))))]:
        yield f"These words mix Latin and Cyrillic letters ({len(mixed):,}): {_some(mixed)}"


def _sounded_graphemes(word: str, orthography: Orthography) -> list[str]:
    """An accent is shown on its letter. A tone letter counts, though its unit is its vowel's."""
    graphemes: list[str] = []
    for letters, *units in orthography.graphones(word):
        kind = unicodedata.category(letters[0])[0]
        if kind == "M" and graphemes and not units:
            graphemes[-1] += letters
        elif units or unicodedata.category(letters[0]) in ("Lm", "Sk", "No", "Mn"):
            graphemes.append(letters)
    return [unicodedata.normalize("NFC", letters) for letters in graphemes]


def _some(items: Iterable[str]) -> str:
    listed = [item if len(item) <= 80 else f"{item[:77]}..." for item in items]
    return ", ".join(listed[:_EXAMPLES]) + ", ..." * (len(listed) > _EXAMPLES)
