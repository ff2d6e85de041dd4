"""Finding a project's recordings, each with the transcript that it has."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from asrhybrid.corpora import Listing, Reading, Utterance, list_corpus
from asrhybrid.corpora.layouts.detection import LAYOUTS
from asrhybrid.corpora.layouts.transcribed import (
    find_transcripts,
    is_ours,
    list_transcribed,
    read_sources,
    recording_key,
)
from asrhybrid.corpora.reading import reading_of
from asrhybrid.corpora.recordings import one_recording_each
from asrhybrid.corpora.speakers import is_known_speaker
from asrhybrid.formats.annotations.reading import has_tiers
from asrhybrid.formats.folders import find_files, is_audio_file
from asrhybrid.formats.written import Record
from asrhybrid.project.folder import Folder, stamp_of


@dataclass(frozen=True)
class Recording:
    """A recording, with its ELAN file, which may not exist yet.

    Until it does, the text is that of any other `transcripts`, or else the `rows` that a corpus's lists have for it.
    """

    name: str
    audio: Path
    elan: Path
    transcripts: Sequence[Path] = ()
    rows: Sequence[tuple[str, Utterance]] = ()  # each with its part

    @property
    def stamp(self) -> str:
        """A text that changes with the transcript."""
        sources = [self.elan, *self.transcripts, *{row.source for _, row in self.rows}]
        return " ".join(map(stamp_of, sources))

    @property
    def is_in_elan(self) -> bool:
        """Whether the ELAN file has the text. An untouched draft gives way to somebody's transcript."""
        has_other = bool(self.rows) or any(path.exists() for path in self.transcripts)
        return self.elan.exists() and not (has_other and is_ours(self.elan, Record()))

    def other_text(self, reading: Reading) -> tuple[Path | None, Sequence[Utterance]]:
        """The text that is not in the ELAN file, and the transcript that has it."""
        if self.rows or not (present := [path for path in self.transcripts if path.exists()]):
            named = (row if is_known_speaker(row.speaker) else replace(row, speaker="") for _, row in self.rows)
            return None, list({(row.start, row.end, row.channel): row for row in named}.values())
        source, found = read_sources(self.audio, "", present, reading, Record())
        return source, found.utterances


def reading_in(folder: Folder) -> Reading:
    return reading_of(folder.orthography)


def find_recordings(folder: Folder) -> dict[str, Recording]:
    """The recordings by name. Of a video and its sound track, only the sound is listed."""
    files, reading = find_files(folder.root), Reading()
    audio = one_recording_each(filter(is_audio_file, files), recording_key)
    transcripts, rows = find_transcripts(files, audio, reading), _rows(folder, files)
    found = {}
    for key, path in audio.items():
        own = transcripts.get(key, [])
        elans = [each for each in own if each.suffix.lower() == ".eaf"]
        others, name = [each for each in own if each not in elans], folder.name_of(path)
        found[name] = Recording(name, path, elans[0] if elans else path.with_suffix(".eaf"), others, rows.get(path, ()))
    return found


def checked_speech(folder: Folder) -> Listing:
    """The checked phrases of all the recordings, as the corpus reader takes them."""
    files, rows, reading = list[Path](), defaultdict[str, list[Utterance]](list), reading_in(folder)
    recordings = find_recordings(folder).values()
    for each in recordings:
        sources = [each.elan] if each.is_in_elan else [] if each.rows else each.transcripts
        if all(map(folder.holds, [each.audio, *sources])):
            files += [each.audio, *sources] * bool(sources)
            for part, row in () if sources else each.rows:
                rows[part] += [row] * (not row.unchecked)
    known = {path for each in recordings for path in (each.audio, each.elan, *each.transcripts)}
    others = [path for path in find_files(folder.root) if path not in known and not is_audio_file(path)]
    if not files:
        return Listing(folder.root.name, rows)
    listing = list_transcribed(folder.root, [*files, *filter(folder.holds, others)], reading)
    return replace(
        listing, parts={part: [*listing.parts.get(part, ()), *rows[part]] for part in {*listing.parts, *rows}}
    )


def _rows(folder: Folder, files: Sequence[Path]) -> dict[Path, list[tuple[str, Utterance]]]:
    """The utterances of each recording, if the folder is a corpus with lists or with a layout of its own."""
    layout = next((each for each in LAYOUTS if each.matches(files, *[Reading()] * each.takes_reading)), None)
    if layout is None or layout.read is list_transcribed:
        return {}
    lists = (path for path in files if not is_audio_file(path) and path.suffix.lower() != ".eaf")
    return _listed(folder.root, layout.takes_reading, tuple(map(stamp_of, lists)))


@lru_cache(maxsize=1)
def _listed(root: Path, has_lists: bool, stamps: tuple[str, ...]) -> dict[Path, list[tuple[str, Utterance]]]:
    listing, rows = list_corpus(root), defaultdict(list)
    for part, row in [*((part, row) for part, own in listing.parts.items() for row in own), *listing.unchecked]:
        # Beside lists, recordings may have transcripts of their own.
        if not (
            has_lists
            and row.source
            and (has_tiers(row.source) or recording_key(row.source) == recording_key(row.audio))
        ):
            rows[Path(os.path.normpath(row.audio))].append((part, row))
    return rows
