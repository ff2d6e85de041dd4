"""Listing the unchecked phrases of drafts, with those first that need correcting most."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TextIO

from asrhybrid.corpora import Reading
from asrhybrid.corpora.reading import reading_of
from asrhybrid.corpora.tiers.blanks import find_blanks
from asrhybrid.corpora.tiers.word_tiers import expected_errors
from asrhybrid.formats.annotations.reading import has_tiers, read_annotations
from asrhybrid.formats.folders import find_files
from asrhybrid.formats.marks import holds_marks
from asrhybrid.formats.spreadsheets import format_table
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, collecting, system_faults
from asrhybrid.runtime.files import FilePath
from asrhybrid.runtime.progress import Listener, counted, listening
from asrhybrid.tasks.outputs import Outcome, Outputs


class Doubt(NamedTuple):
    """An unchecked phrase. `error` is the expected share of wrong characters, or None if its draft does not say."""

    error: float | None
    file: Path
    speaker: str
    start: float
    end: float
    text: str


@dataclass
class Doubts(Outcome):
    """What `doubts` found. The `phrases` are worst first, and those without a figure last."""

    phrases: list[Doubt] = field(default_factory=list)


@system_faults()
def doubts(
    drafts: FilePath | Iterable[FilePath],
    out: FilePath | None = None,
    *,
    tier: str | Iterable[str] | None = None,
    overwrite: bool = False,
    stream: TextIO | None = None,
    progress: Listener | None = None,
) -> Doubts:
    """List the unchecked phrases of ELAN files and TextGrids, or of folders of them, in `out` or `stream`."""
    outcome, reading, record, files = Doubts(), reading_of(tier=tier), Record(), list[Path]()
    for place in map(Path, [drafts] if isinstance(drafts, str | os.PathLike) else drafts):
        if not (own := list(filter(has_tiers, find_files(place) if place.is_dir() else [place]))):
            cause, remedy = "is no ELAN file or TextGrid, and holds none", "Give drafts that transcribe has written."
            outcome.problems.append(Fault("missing", place, cause, remedy))
        files += own
    with listening(progress):
        for file in counted(dict.fromkeys(files), "reading"):
            with collecting(outcome.problems):
                outcome.phrases += list(_unchecked(file, reading, record))
                outcome.done += 1
    outcome.phrases.sort(key=lambda phrase: 1.0 if phrase.error is None else -phrase.error)
    if unrated := sum(phrase.error is None for phrase in outcome.phrases):
        outcome.notes.append(f"{unrated:,} phrase(s) have no expected error, and come last. Draft them again.")
    rows = ((p.error, str(p.file), p.speaker, round(p.start, 3), round(p.end, 3), p.text) for p in outcome.phrases)
    table = format_table([Doubt._fields, *rows], None if out is None else Path(out))
    if outcome.done and out is not None:
        Outputs(overwrite, outcome).write(Path(out), table, None)
    elif outcome.done and stream:
        stream.write(table)
    return outcome


def _unchecked(file: Path, reading: Reading, record: Record) -> Iterator[Doubt]:
    source = read_annotations(file)
    if not any(map(holds_marks, source.tiers)):
        return
    for tier, indices in find_blanks(source, reading, record, only_unchecked=True).indices.items():
        phrases = [tier.tier.entries[index] for index in indices]
        for phrase, error in zip(phrases, expected_errors(source, phrases), strict=True):
            yield Doubt(error, file, tier.speaker or "", phrase.start, phrase.end, phrase.label)
