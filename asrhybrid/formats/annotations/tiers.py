"""A tier of annotations, whichever program saved it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from asrhybrid.formats.segment import Segment

Item = TypeVar("Item")

ERROR = "expected error"  # ends the name of a tier that has our figure for each phrase of a draft

_ROUNDING_SECONDS = 1e-4
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class AnnotationTier:
    """A tier of a TextGrid or an ELAN file, or one voice of some subtitles.

    `entries` include the empty ones, and each has its line in `lines`. A point is a segment without length.
    The rest is ELAN's. `untimed` holds the indices of the entries that go on from the one before at a time that the
    file does not give: they share their stretch evenly. A tier that is to be written below its `parent` may have one
    entry for each of the parent's (`is_one_to_one`), or else any number within them.
    """

    name: str
    entries: Sequence[Segment]
    lines: Sequence[int] = ()
    has_intervals: bool = True
    participant: str = ""
    parent: "AnnotationTier | None" = None
    linguistic_type: str = ""
    untimed: frozenset[int] = frozenset()
    is_one_to_one: bool = False

    def later(self, seconds: float) -> "AnnotationTier":
        """The tier with all its entries so much later."""
        if not seconds:
            return self
        entries = [replace(e, start=round(e.start + seconds, 9), end=round(e.end + seconds, 9)) for e in self.entries]
        return replace(self, entries=entries)

    def ancestors(self) -> Iterator["AnnotationTier"]:
        """Give the tier's parent, that one's parent, and so on."""
        tier = self.parent
        while tier:
            yield tier
            tier = tier.parent


def without_overlaps(items: Iterable[Item], span: Callable[[Item], Segment]) -> list[list[Item]]:
    """Share the items out among as few rows as keep them apart in time, since a tier cannot hold an overlap."""
    rows: list[list[Item]] = [[]]
    for item in sorted(items, key=lambda item: span(item).start):
        start = span(item).start + _ROUNDING_SECONDS
        row = next((row for row in rows if not row or span(row[-1]).end <= start), None)
        if row is None:
            rows.append([item])
        else:
            row.append(item)
    return rows


def shared_seconds(first: Sequence[Segment], second: Sequence[Segment]) -> float:
    """Measure the time that two tiers both cover. Each is in the order of time, and has no overlap within it."""
    total, one, other = 0.0, 0, 0
    while one < len(first) and other < len(second):
        a, b = first[one], second[other]
        total += max(0.0, min(a.end, b.end) - max(a.start, b.start))
        one, other = (one + 1, other) if a.end < b.end else (one, other + 1)
    return total


def free_name(name: str, taken: Iterable[str], remark: str = "") -> str:
    """Give the first of `name (remark)`, `name (remark 2)`, ... that is free. Without a remark, `name` comes first."""
    taken, number = set(taken), 1
    candidate = f"{name} ({remark})" if remark else name
    while candidate in taken:
        number += 1
        candidate = f"{name} ({f'{remark} {number}'.strip()})"
    return candidate


def writable(text: str) -> str:
    """Spell out as `\\x1b` each character that XML cannot hold and that no text file should. Spaces stay spaces."""
    return _UNWRITABLE.sub(lambda found: " " if found[0].isspace() else ascii(found[0])[1:-1], text)
