"""TIMIT's `.PHN` and `.WRD` files: a first sample, a last sample and a label on each line."""

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from asrhybrid.formats.segment import Segment
from asrhybrid.formats.text import read_lines
from asrhybrid.runtime.errors import InputError, Place

# Copies are resampled without touching their labels, so the times never follow the audio's own rate.
LABEL_RATE = 16_000

_LABEL_LINE = re.compile(r"([0-9]{1,12})\s+([0-9]{1,12})\s+(\S+)")


def read_timit_phones(path: Path, known: Collection[str]) -> tuple[Segment, ...]:
    """A `.PHN` file's phones, in order, without overlap and in lower case.

    They may leave gaps, and may have no length.
    """
    phones: list[Segment] = []
    for number, phone in _read_labels(path):
        if phone.label not in known:
            cause = f"{phone.label!r} is not one of TIMIT's phones"
            raise InputError("malformed", Place(path, number), cause, "Correct the label.")
        if phones and phone.start < phones[-1].end:
            cause = (
                f"{phone.label!r} starts at sample {_sample(phone.start)}, before {phones[-1].label!r} ends at "
                f"{_sample(phones[-1].end)}"
            )
            raise InputError("malformed", Place(path, number), cause, "Put the phones in order, without overlap.")
        phones.append(phone)
    if not phones:
        raise InputError("malformed", path, "holds no labels", "Copy it from the corpus again.")
    return tuple(phones)


def read_timit_words(path: Path) -> tuple[Segment, ...]:
    """A `.WRD` file's words, in lower case. Neighbours overlap where they share a phone, as in 'gas station'."""
    return tuple(word for _, word in _read_labels(path))


def format_timit_labels(segments: Iterable[Segment]) -> str:
    return "".join(f"{_sample(segment.start)} {_sample(segment.end)} {segment.label}\n" for segment in segments)


def _read_labels(path: Path) -> Iterator[tuple[int, Segment]]:
    for number, text in read_lines(path):
        if not (match := _LABEL_LINE.fullmatch(text)):
            remedy = "Write the start and the end as whole numbers of samples, then the label: '2360 4280 sh'."
            raise InputError("malformed", Place(path, number), f"{text[:60]!r} is not a label", remedy)
        start, end, label = int(match[1]), int(match[2]), match[3].lower()
        if end < start:
            cause = f"{label!r} ends at sample {end}, before it starts at {start}"
            raise InputError("malformed", Place(path, number), cause, "Correct the times.")
        yield number, Segment(label, start / LABEL_RATE, end / LABEL_RATE)


def _sample(seconds: float) -> int:
    return round(seconds * LABEL_RATE)
