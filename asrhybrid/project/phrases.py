"""Phrases, changes to them, and how a change is merged with what somebody else has done meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

# The fields of a group make sense only together.
_WORDS = ("text", "checked")
_OTHERS = (("tier",), ("start", "end"), ("translation",), ("rival",), ("rival_translation",))


@dataclass(frozen=True)
class Phrase:
    """A stretch of one speaker's tier, in milliseconds. Text that is not `checked` is a model's.

    `error` is the model's expected share of wrong characters. A `rival` is a text that was typed for the phrase while
    somebody else changed it, and that waits for a choice between the two.
    """

    tier: str
    start: int
    end: int
    text: str = ""
    checked: bool = False
    translation: str = ""
    error: float | None = None
    rival: str = ""
    rival_translation: str = ""

    @property
    def place(self) -> tuple[str, int, int]:
        return self.tier, self.start, self.end

    def shared(self, other: "Phrase") -> int:
        """For how long the two overlap. It is negative if they lie apart."""
        return min(self.end, other.end) - max(self.start, other.start)


class Step(NamedTuple):
    """A phrase as the editor saw it, and as it is to be. One that is added has no `before`; one removed, no `after`."""

    before: Phrase | None
    after: Phrase | None


Change = Sequence[Step]  # made whole or not at all, as the two steps of a split


class Conflict(Exception):
    """Both sides have changed the same thing."""


def merged(step: Step, present: Phrase | None) -> Phrase | None:
    """What the phrase that is now `present` becomes by the step. Making a step twice is the same as making it once."""
    before, after = step
    if present is None:
        return after
    if after is None:
        if before and not _has_more_work(present, before):
            return None
        raise Conflict
    base, result = before or Phrase(*after.place), present
    for group in (_WORDS, *_OTHERS):
        was, theirs, ours = ([getattr(phrase, name) for name in group] for phrase in (base, present, after))
        if ours in (was, theirs):
            continue
        if theirs != was and not (group is _WORDS and _yields(present, base, after)):
            raise Conflict
        result = replace(result, **dict(zip(group, ours, strict=True)))
    return replace(result, error=None if result.checked else after.error if result.text == after.text else result.error)


def with_lost_edits(now: Phrase, ours: Phrase, older: Phrase | None) -> Phrase:
    """The phrase with our text and translation, where it is a draft again or has those of an `older` version."""
    if ours.checked and (not now.checked or (older and now.text == older.text)):
        now = replace(now, text=ours.text, checked=True, error=None)
    if now.translation == (older.translation if older else ""):
        now = replace(now, translation=ours.translation)
    return now


def _yields(present: Phrase, base: Phrase, after: Phrase) -> bool:
    """Whether the other side's change to the text gives way: it is a newer draft, or it only checked the old text."""
    is_newer_draft = not present.checked and present.place[1:] == base.place[1:]
    return is_newer_draft or (present.text == base.text and after.checked)


def _has_more_work(present: Phrase, seen: Phrase) -> bool:
    typed = present.checked and (present.text, True) != (seen.text, seen.checked)
    others = ("start", "end", "translation", "rival", "rival_translation")
    return typed or any(getattr(present, name) != getattr(seen, name) for name in others)
