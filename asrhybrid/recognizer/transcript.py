"""What a Recognizer returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from asrhybrid.formats import Segment

# The labels of unmatched stretches start so.
NO_TEXT, NO_SPEECH, ILL_FITTING = "[speech with no text]", "[not heard]", "[text fits badly]"


@dataclass(frozen=True, slots=True)
class Word(Segment):
    """A word with its times in seconds. `confidence` is from 0 to 1, or None from a model that cannot tell.

    In an alignment, `line` is the index of the word's line in the text.
    """

    confidence: float | None = None
    line: int | None = field(default=None, compare=False)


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
        return " ".join(word.label for word in self.words)
