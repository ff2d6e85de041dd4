"""What a Recognizer returns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from asrhybrid.formats import Segment

# The labels of unmatched stretches start so.
NO_TEXT, NO_SPEECH, ILL_FITTING = "[speech with no text]", "[not heard]", "[text fits badly]"


@dataclass(frozen=True, slots=True)
class Piece(Segment):
    """A stretch of text between two places where a line may break, and the white space that was typed after it."""

    space: str = " "


@dataclass(frozen=True, slots=True)
class Word(Segment):
    """A word with its times in seconds. `confidence` is from 0 to 1, or None from a model that cannot tell.

    A recognised word may have the expected number of its `characters` that are wrong (`errors`), and the number that
    speech without words beside it would have taken (`missed`).

    In an alignment, `line` is the index of the word's line in the text. `pieces` have the word as it was typed, with
    the free-standing punctuation beside it, and in several parts if its script has no spaces. Their times count from
    the word's start.
    """

    confidence: float | None = None
    line: int | None = field(default=None, compare=False)
    pieces: Sequence[Piece] = field(default=(), compare=False, repr=False)
    errors: float | None = field(default=None, compare=False, repr=False)
    missed: float = field(default=0.0, compare=False, repr=False)

    @property
    def characters(self) -> int:
        """With the space after it."""
        return len(self.label) + 1


@dataclass(frozen=True)
class Transcript:
    """What was said and when, in seconds. For a phone recogniser the words are the phones.

    An alignment has a `score`, from 0 to 1, for how well the text fits the sound, and lists the words that the lexicon
    lacked as `guessed`. In an N-best list, `score` is the log weight under the best hypothesis's.

    An alignment's `unmatched` stretches are speech that has no text, text that has no speech, and text that fits
    badly. Words that were not heard stay among the `words`, squeezed into a pause, with a confidence of 0.
    """

    words: Sequence[Word]
    phones: Sequence[Segment]
    score: float | None = None
    guessed: Sequence[str] = ()
    unmatched: Sequence[Segment] = ()

    @property
    def text(self) -> str:
        return text_of(self.words)


def expected_error(words: Sequence[Word]) -> float | None:
    """The share of a phrase's characters that is expected to be wrong or missing, or None if the model cannot tell."""
    wrong = [word.errors + word.missed for word in words if word.errors is not None]
    return round(sum(wrong) / sum(word.characters + word.missed for word in words), 4) if wrong else None


def pieces_of(words: Iterable[Segment]) -> Iterator[Segment]:
    """The words' pieces, with times like the words' own. A word that has none is one."""
    for word in words:
        if not (pieces := word.pieces if isinstance(word, Word) else ()):
            yield word
        for piece in pieces:
            end = word.end if piece is pieces[-1] else min(word.end, word.start + piece.end)
            yield replace(piece, start=min(end, word.start + piece.start), end=end)


def text_of(words: Iterable[Segment]) -> str:
    """Join words or pieces: as they were typed if they were, and else with spaces."""
    return "".join(each.label + getattr(each, "space", " ") for each in pieces_of(words)).rstrip()
