"""What every corpus reader gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from asrhybrid.formats import Orthography, Segment
from asrhybrid.formats.spelling.orthography import UNICODE
from asrhybrid.runtime.errors import Fault, Place


@dataclass(frozen=True)
class Reading:
    """How a corpus's transcripts are read.

    `tiers` names the tiers that hold speech, and `channels` gives tiers their channels, from 0. Both take wildcards.
    `suffix` ends the names of the transcripts, if that is no usual one. With `checked="all"`, the phrases of a draft
    that are marked as unchecked are read like the others.
    """

    orthography: Orthography = UNICODE
    tiers: tuple[str, ...] = ()
    channels: Mapping[str, int] = field(default_factory=dict)
    suffix: str | None = None
    checked: str = "marked"


AS_USUAL = Reading()


@dataclass(frozen=True)
class Utterance:
    """A recording, or a stretch of one, and what is said in it.

    `id` is `speaker_utterance`, from which sclite takes the speaker. `text` is the transcript as its author spelt it,
    without a corpus's own markup, and `words` are normalised. `phones` are in order and do not overlap, but need not
    cover the utterance. `source` and `line` are where the labels or the transcript are, for messages.

    A stretch runs from `start` to `end`, in seconds, and its phones are timed from `start`. `channel` counts from 0.
    Without one, the channels are mixed. `listed_id` is the id that Kaldi's or lhotse's lists give the utterance.
    `unchecked` says that the text is a model's, and that nobody has checked it.
    """

    id: str
    speaker: str
    audio: Path
    words: tuple[str, ...] = ()
    phones: Sequence[Segment] = ()
    source: Path | None = None
    line: int | None = None
    text: str = ""
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    listed_id: str = ""
    lines: tuple[str, ...] = ()  # of `text`, if it has several
    tier: str = ""
    unchecked: bool = False
    labels: tuple[tuple[int, str], ...] = ()  # the speakers' labels that were taken off a subtitle's lines, by line

    @property
    def typed(self) -> str:
        """The transcript with its line breaks, after which speakers' labels may stand."""
        return "\n".join(self.lines) or self.text

    @property
    def is_whole_recording(self) -> bool:
        return (self.start, self.end, self.channel) == (0, None, None)

    @property
    def place(self) -> Place:
        return Place(self.source or self.audio, self.line)


@dataclass(frozen=True)
class Listing:
    """What a folder holds, undivided and with its faults.

    `parts` are the sets that the layout itself lays down: any of `train`, `dev` and `test`, and further test sets.
    `problems` has a message for each fault in the labels. The utterances that they spoil are in no part.
    `wordless` holds the utterances with an empty transcript, each with its set. They are scored, but not trained on.
    `unchecked` holds, in the same way, those that still have a model's text. They are neither scored nor trained on.
    """

    name: str
    parts: Mapping[str, Sequence[Utterance]]
    problems: tuple[Fault, ...] = ()
    notes: tuple[str, ...] = ()
    lexicon: Path | None = None
    language_model: Path | None = None
    wordless: Sequence[tuple[str, Utterance]] = ()
    unchecked: Sequence[tuple[str, Utterance]] = ()

    @property
    def utterances(self) -> tuple[Utterance, ...]:
        return tuple(utterance for part in self.parts.values() for utterance in part)


@dataclass(frozen=True)
class Corpus:
    """Three parts that share no speaker, unless `notes` say otherwise.

    `extra_tests` are further test sets by name, which may include `test`. `notes` are sentences for the user about
    how the corpus was read and divided. `lexicon` and `language_model` are the corpus's own files, not yet read.
    """

    name: str
    synthetic: bool
    train: tuple[Utterance, ...]
    dev: tuple[Utterance, ...]
    test: tuple[Utterance, ...]
    extra_tests: Mapping[str, tuple[Utterance, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    lexicon: Path | None = None
    language_model: Path | None = None
    dev_is_held_out: bool = False  # of the training speech, and not named by the corpus itself
    test_is_held_out: bool = False

    def edited(self, edit: Callable[[Utterance], Utterance | None]) -> "Corpus":
        """Apply `edit` to every utterance of every part. Those for which it gives None are left out."""

        def part(utterances: tuple[Utterance, ...]) -> tuple[Utterance, ...]:
            return tuple(filter(None, map(edit, utterances)))

        others = {name: part(utterances) for name, utterances in self.extra_tests.items()}
        return replace(self, train=part(self.train), dev=part(self.dev), test=part(self.test), extra_tests=others)

    def utterances(self) -> list[Utterance]:
        """List each utterance of every part, once."""
        parts = [self.train, self.dev, self.test, *self.extra_tests.values()]
        return list({utterance.id: utterance for part in parts for utterance in part}.values())
