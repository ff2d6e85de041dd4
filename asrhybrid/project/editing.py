"""Saving edits and drafts. Each is merged into the file as it is at that moment, and written atomically."""

import os
import threading
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from asrhybrid.project.catalogue import Catalogue
from asrhybrid.project.conversion import from_content, open_transcript
from asrhybrid.project.folder import Folder, short_digest
from asrhybrid.project.history import History, Origin, Version
from asrhybrid.project.phrases import Change, Phrase, Step, with_lost_edits
from asrhybrid.project.recordings import Recording, reading_in
from asrhybrid.project.transcript import Transcript
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically

KEPT_OPEN = 4
PRESENCE_SECONDS = 90  # A hidden tab reports only once a minute.
ORIGINAL = ".original"  # ends the name of a transcript whose text has moved to an ELAN file

Result = TypeVar("Result")


@dataclass
class _Open:
    transcript: Transcript
    stamp: str
    lost: Sequence[Step] = ()


class Editor:
    """The only writer of a project's transcripts. It keeps the latest few in memory, while their files match."""

    def __init__(self, folder: Folder, catalogue: Catalogue) -> None:
        self.folder, self.catalogue = folder, catalogue
        self._open = OrderedDict[str, _Open]()
        self._locks = defaultdict[str, threading.RLock](threading.RLock)
        self._presence: dict[str, tuple[str, int, float]] = {}

    def read(self, name: str) -> dict[str, Any]:
        """The phrases and speakers, with a `version` that changes with the file.

        `lost` has the steps that bring back corrections which another program has saved an older text over.
        """
        with self._locks[name]:
            recording = self.catalogue.get(name)
            present = self._present(recording)
            transcript = present.transcript
            others = [] if recording.is_in_elan or recording.rows else recording.transcripts
            return {
                "version": present.stamp,
                "speakers": list(transcript.speakers.items()),
                "fixed": transcript.fixed,
                "converts": [path.name for path in others if path.exists()],
                "lost": [[vars(phrase) for phrase in step if phrase] for step in present.lost],
                "phrases": list(map(vars, transcript.phrases)),
            }

    def edit(self, name: str, version: str, changes: Sequence[Change]) -> dict[str, Any]:
        """Make the changes of somebody who saw `version`. The `transcript` comes back if it is not as they expect."""

        def make(transcript: Transcript) -> list[str]:
            return [transcript.apply(change) for change in changes]

        with self._locks[name]:
            outcomes, before = self._save(name, make, "edited")
            present = self._open[name]
            phrases = {phrase.place: phrase for phrase in present.transcript.phrases}
            last = {phrase.place: phrase for change in changes[-1:] for _, phrase in change if phrase}
            is_plain = before == version and set(outcomes) <= {"made"} and last.items() <= phrases.items()
            return {"version": present.stamp, "outcomes": outcomes, "transcript": None if is_plain else self.read(name)}

    def name_speaker(self, name: str, tier: str | None, speaker: str) -> str:
        return self._save(name, lambda transcript: transcript.name_speaker(tier, speaker), "edited")[0]

    def draft(self, name: str, drafts: Sequence[tuple[str, Phrase]]) -> None:
        """Take a model's phrases, but for those that are checked or that somebody is in."""
        since = time.monotonic() - PRESENCE_SECONDS
        spared = [start for where, start, when in list(self._presence.values()) if where == name and when > since]
        self._save(name, lambda transcript: transcript.draft(drafts, spared), "drafted")

    def attend(self, tab: str, name: str, start: int) -> None:
        """Note the phrase that a tab is in."""
        self._presence[tab] = name, start, time.monotonic()

    def history(self, name: str) -> History:
        return History(self.folder.own("history", short_digest(self.catalogue.get(name).name)))

    def restore(self, name: str, when: int) -> None:
        """Go back to an earlier version. The present one becomes a version too, even if it is damaged."""
        with self._locks[name]:
            self._write(self.catalogue.get(name), self.history(name).content(when), "restored")
            self._open.pop(name, None)

    def drop_if_untouched(self, name: str) -> None:
        """Remove an ELAN file that has only what the page drafted. It stays among the versions."""
        with self._locks[name]:
            path, versions = self.catalogue.get(name).elan, self.history(name).versions()
            is_ours = path.exists() and {version.origin for version in versions} == {"drafted"}
            if is_ours and versions[0].digest == short_digest(path.read_bytes()):
                path.unlink()

    def _present(self, recording: Recording) -> _Open:
        name, stamp = recording.name, recording.stamp
        if (present := self._open.pop(name, None)) is None or present.stamp != stamp:
            transcript = open_transcript(self.folder, recording, reading_in(self.folder))
            lost = [*_drafts_again(transcript, self.history(name).lost()), *self._lost(recording, transcript)]
            present = _Open(transcript, stamp, list({step.before: step for step in lost}.values()))
        self._open[name] = present
        for other in list(self._open)[:-KEPT_OPEN]:
            if self._locks[other].acquire(blocking=False):
                self._open.pop(other, None)
                self._locks[other].release()
        return present

    def _save(self, name: str, make: Callable[[Transcript], Result], origin: Origin) -> tuple[Result, str]:
        """Change the transcript and write it. Also give the version that was changed."""
        with self._locks[name]:
            while True:
                recording = self.catalogue.get(name)
                present = self._present(recording)
                del self._open[name]  # Until it is written, it is not as its file.
                changes = present.transcript.changes
                result = make(present.transcript)
                if present.transcript.changes == changes:
                    self._open[name] = present
                    return result, present.stamp
                content = present.transcript.format(recording.audio, recording.elan.parent).encode()
                if recording.stamp == present.stamp:  # Else another program has saved it meanwhile.
                    break
            lost = _drafts_again(present.transcript, [step.after for step in present.lost if step.after])
            if present.lost:  # Once we have written, the versions no longer tell of them.
                self.history(name).keep_lost(step.after for step in lost if step.after)
            stamp = self._write(recording, content, origin)
            if present.transcript.is_linked:
                self._open[name] = _Open(present.transcript, stamp, lost)
            with suppress(InputError):  # The listing tells of a recording that has been damaged.
                self.catalogue.note(recording, self._present(recording).transcript)
            return result, present.stamp

    def _write(self, recording: Recording, content: bytes, origin: Origin) -> str:
        """Keep the file as a version, write over it, and give its new stamp."""
        history, path = self.history(recording.name), self.folder.inside(recording.elan)
        converted = [] if recording.is_in_elan or recording.rows else recording.transcripts
        if path.exists():
            if not os.access(path, os.W_OK):
                raise InputError("protected", path, "is read-only", "Allow it to be changed.")
            history.keep(path.read_bytes(), "found")
        write_atomically(path, content)
        for old in filter(Path.exists, converted):  # Two transcripts that differ would both be refused.
            names = (old.with_name(f"{old.name}{ORIGINAL}{number if number > 1 else ''}") for number in count(1))
            old.rename(next(name for name in names if not os.path.lexists(name)))
        stamp = recording.stamp
        with suppress(OSError):  # The edit is saved, whatever becomes of its copy.
            history.keep(content, origin)
        return stamp

    def _lost(self, recording: Recording, transcript: Transcript) -> list[Step]:
        """ELAN saves what it read, however long ago. Find our edits that have thus gone back to what they were."""
        history = self.history(recording.name)
        versions = history.versions()
        if not (versions and recording.elan.exists()) or versions[0].digest == short_digest(
            recording.elan.read_bytes()
        ):
            return []

        def phrases_of(version: Version) -> dict[object, Phrase]:
            then = from_content(self.folder, recording, history.content(version.time), reading_in(self.folder))
            return {phrase.place: phrase for phrase in then.phrases}

        try:
            ours = phrases_of(versions[0])
            older = next((phrases_of(version) for version in versions if version.origin != "edited"), {})
        except InputError:
            return []
        steps = [
            Step(now, with_lost_edits(now, ours[now.place], older.get(now.place)))
            for now in transcript.phrases
            if now.place in ours
        ]
        return [step for step in steps if step.before != step.after]


def _drafts_again(transcript: Transcript, corrections: Sequence[Phrase]) -> list[Step]:
    """The steps that bring back those of the corrections whose phrases are unchecked."""
    wanted = {phrase.place: phrase for phrase in corrections if phrase.checked}
    drafts = [now for now in transcript.phrases if not now.checked and now.place in wanted] if wanted else []
    return [Step(now, with_lost_edits(now, wanted[now.place], None)) for now in drafts]
