"""What is in each recording, read in the background and remembered until its files change."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from asrhybrid.project.conversion import open_transcript, seconds_of
from asrhybrid.project.folder import Folder, read_record, stamp_of, write_record
from asrhybrid.project.recordings import Recording, find_recordings, reading_in
from asrhybrid.project.transcript import Transcript
from asrhybrid.runtime.errors import InputError, system_faults

Entry = dict[str, Any]

_PATIENCE_SECONDS = 0.3  # A listing waits this long for the files that have changed.
_LISTED = ("seconds", "checked", "drafted", "empty", "phrases", "faults")


class Catalogue:
    """The project's recordings. An entry has a length, the seconds of each kind of phrase, and the texts."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.recordings = folder, dict[str, Recording]()
        self._entries: dict[str, Entry] = read_record(folder.own("catalogue.json")).get("entries", {})
        self._reader: threading.Thread | None = None
        self._lock, self._closed = threading.Lock(), False

    def get(self, name: str) -> Recording:
        """Only a recording that was found in the folder can be named, so no name leads out of it."""
        if name not in self.recordings or not self.recordings[name].audio.exists():
            self.recordings = find_recordings(self.folder)
        if name not in self.recordings:
            raise InputError("missing", name, "is not among the recordings", "It may have been moved or renamed.")
        return self.recordings[name]

    def listing(self) -> list[Entry]:
        """Look at the folder again. A recording that has not been read yet is `pending`."""
        self.recordings = recordings = find_recordings(self.folder)
        with self._lock:
            stale = [
                each for name, each in recordings.items() if self._entries.get(name, {}).get("stamp") != _stamp(each)
            ]
            if stale and not (self._reader and self._reader.is_alive()):
                self._reader = threading.Thread(target=self._read, args=(stale,), daemon=True)
                self._reader.start()
                self._reader.join(_PATIENCE_SECONDS)
        entries = {name: self._entries.get(name) for name in recordings}
        return [
            {"name": n} | ({key: e[key] for key in _LISTED} if e else {"pending": True}) for n, e in entries.items()
        ]

    def entries(self) -> dict[str, Entry]:
        """Those that have been read."""
        return {name: entry for name in self.recordings if (entry := self._entries.get(name))}

    def note(self, recording: Recording, transcript: Transcript) -> None:
        """Take in a transcript that is as its file."""
        stamp, entry = _stamp(recording), self._entries.get(recording.name, {})
        is_same_audio = entry.get("seconds") and entry["stamp"].split()[0] == stamp.split()[0]
        seconds = entry["seconds"] if is_same_audio else seconds_of(recording.audio)
        self._entries[recording.name] = _entry(stamp, seconds, transcript, [])

    def close(self) -> None:
        self._closed = True
        if self._reader:
            self._reader.join()
        self._store()

    def _read(self, recordings: Sequence[Recording]) -> None:
        for recording in recordings:
            if self._closed:
                return
            stamp, seconds, transcript, faults = _stamp(recording), 0.0, None, []
            try:
                with system_faults():
                    seconds = seconds_of(self.folder.inside(recording.audio))
                    if recording.stamp.strip():
                        transcript = open_transcript(self.folder, recording, reading_in(self.folder))
            except InputError as error:
                faults = list(map(self.folder.told, error.faults))
            self._entries[recording.name] = _entry(stamp, seconds, transcript, faults)
        self._store()

    def _store(self) -> None:
        with suppress(OSError):
            if entries := self.entries():
                write_record(self.folder.own("catalogue.json"), {"entries": entries}, durable=False)


def _stamp(recording: Recording) -> str:
    return f"{stamp_of(recording.audio) or '-'} {recording.stamp}"


def _entry(stamp: str, seconds: float, transcript: Transcript | None, faults: Sequence[object]) -> Entry:
    phrases, kinds = transcript.phrases if transcript else [], dict.fromkeys(("checked", "drafted", "empty"), 0)
    for phrase in phrases:
        kinds["checked" if phrase.checked else "drafted" if phrase.text.strip() else "empty"] += (
            phrase.end - phrase.start
        )
    return {
        "stamp": stamp,
        "seconds": round(seconds, 3),
        **{kind: length / 1000 for kind, length in kinds.items()},
        "phrases": len(phrases),
        "faults": faults,
        "speakers": [name for name in transcript.speakers.values() if name] if transcript else [],
        "texts": [(phrase.start, phrase.end, phrase.text, phrase.checked) for phrase in phrases if phrase.text],
    }
