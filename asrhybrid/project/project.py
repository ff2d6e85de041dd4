"""An open project: its recordings, their transcripts and sound, its models, and its jobs."""

import shutil
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from asrhybrid.corpora.layouts.transcribed import recording_key
from asrhybrid.project import texts, uploads
from asrhybrid.project.catalogue import Catalogue
from asrhybrid.project.editing import Editor
from asrhybrid.project.folder import Folder, read_record, short_digest, write_record
from asrhybrid.project.jobs import Job, Jobs
from asrhybrid.project.models import Models
from asrhybrid.project.playback import Playback
from asrhybrid.project.recordings import find_recordings
from asrhybrid.runtime.errors import InputError, system_faults
from asrhybrid.runtime.files import FilePath, encodable

FIRST_MODEL_SECONDS = 600  # of checked speech make a useful model
LEAST_TRAINING_SECONDS = 30


class AlreadyOpen(InputError):
    """Another server has the project open."""


class Project:
    """One process at a time may have a folder open. `settings` are added to those of each training."""

    @system_faults()
    def __init__(self, root: FilePath, settings: Mapping[str, Any] | None = None) -> None:
        if (path := Path(root).expanduser()).exists() and not path.is_dir():
            raise InputError("unusable", path, "is a file", "Name a folder, which may be new or empty.")
        self.folder = folder = Folder(path.resolve())
        folder.own().mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder.own("lock"), thread_local=False)
        try:
            self._lock.acquire(timeout=1)
        except Timeout:
            raise AlreadyOpen("protected", path, "is open already", "Use that page, or close it.") from None
        shutil.rmtree(folder.own("scratch"), ignore_errors=True)
        self.catalogue, self.models, self.playback = Catalogue(folder), Models(folder), Playback(folder)
        self.editor, self.jobs = Editor(folder, self.catalogue), Jobs(folder, settings or {}, self._take)
        self._preferences, self._writing = read_record(folder.own("preferences.json")), threading.Lock()
        self.jobs.start()

    def close(self) -> None:
        for part in (self.jobs, self.playback, self.catalogue):
            part.close()
        self._lock.release()

    def overview(self) -> dict[str, Any]:
        """What changes seldom, and is needed to show anything."""
        entries = self.catalogue.entries()
        return {
            "name": encodable(self.folder.root.name),
            "id": short_digest(str(self.folder.root)),
            "preferences": self._preferences,
            "letters": texts.special_letters(entries),
            "speakers": sorted({name for entry in entries.values() for name in entry["speakers"]}),
            "goal": FIRST_MODEL_SECONDS,
            "least": LEAST_TRAINING_SECONDS,
            "limits": uploads.MOST_BYTES,
        }

    def status(self) -> dict[str, Any]:
        """What the page follows from second to second."""
        checked = sum(entry["checked"] for entry in self.catalogue.entries().values())
        return {"jobs": self.jobs.described(), "checked": checked, **self.models.described()}

    def prefer(self, changes: Mapping[str, Any]) -> None:
        """Remember where somebody stopped, their letters and the like. `places` is added to, by recording."""
        with self._writing:
            places = self._preferences.get("places", {}) | changes.get("places", {})
            self._preferences = self._preferences | dict(changes) | {"places": places}
            with suppress(OSError):
                write_record(self.folder.own("preferences.json"), self._preferences, durable=False)

    def add_file(self, received: Path, name: str) -> dict[str, Any]:
        """Take in a recording or a transcript, or start the job that takes in a model."""
        if uploads.kind_of(name) == "model":
            return {"job": self.jobs.add("importing", {"name": name}, lambda to: received.rename(to / "model.zip")).id}
        with self._writing:
            if uploads.kind_of(name) == "transcript":  # It may come after its recording has been drafted.
                key = recording_key(uploads.place_for(self.folder, name))
                for recording in list(self.catalogue.recordings.values()):
                    if recording_key(recording.audio) == key and recording.audio.exists():
                        self.editor.drop_if_untouched(recording.name)
            return {"name": self.folder.name_of(uploads.take_in(self.folder, received, name))}

    def remove(self, name: str) -> str:
        return self.folder.name_of(uploads.put_aside(self.folder, self.catalogue.get(name)))

    def draft(self, names: Sequence[str] | None = None, *, only_new: bool = False, urgent: bool = False) -> Job:
        """Draft the empty and unchecked phrases. Without a model, only cut the recordings that have no phrases."""
        speakers = self._preferences.get("speakers") or None
        return self.jobs.add("drafting", {"names": names, "only_new": only_new, "urgent": urgent, "speakers": speakers})

    def train(self, start: str) -> Job:
        """Train on all that is checked, from the `model` in use or anew with the `best` or the `quick` encoder."""
        if running := self.jobs.unfinished("training"):
            return running[0]
        return self.jobs.add("training", {"start": start, "init": self._model() if start == "model" else None})

    def search(self, query: str) -> Job:
        """Search the sound of all the recordings. A new search takes the place of the last."""
        for job in self.jobs.unfinished("searching"):
            self.jobs.stop(job.id)
        return self.jobs.add("searching", {"query": query, "model": self._model()})

    def export(self, form: str, name: str | None) -> Job:
        """Make a file to take away, of one recording or of all."""
        model = self._model() if form in ("textgrid", "csv", "model") else self.models.in_use
        return self.jobs.add(
            "exporting", {"format": form, "name": name and self.catalogue.get(name).name, "model": model}
        )

    def exported(self, job: str) -> Path:
        found = self.jobs.get(job)
        if found.state != "done" or not (files := list((self.jobs.scratch(found) / "ready").glob("*"))):
            raise InputError("missing", None, "that file is gone", "Export it again.")
        return self.folder.inside(files[0])

    def _model(self) -> int:
        if (number := self.models.in_use) is None:
            raise InputError("missing", None, "this needs a model", "Train one, or add a colleague's.")
        return number

    def _take(self, job: Job, event: str, content: Any) -> Any:
        """Put what a child has made into the project."""
        if event == "draft":
            name, phrases = content
            try:
                with system_faults():
                    self.editor.draft(name, phrases)
            except InputError as error:
                job.faults += map(self.folder.told, error.faults)
            job.done.append(name)
        elif job.kind in ("training", "importing"):
            facts, test = content.pop("facts", None), content.pop("test", None)
            number = content["number"] = self.models.add(self.jobs.scratch(job) / "run", facts) if facts else None
            if test:
                rows = {str(number) if name == "new" else name: row for name, row in test["models"].items()}
                self.models.note_test(test | {"models": rows})
            if number and content.get("verdict") != "worse":
                self.models.use(number)
                if find_recordings(self.folder):
                    self.draft(only_new=job.kind == "importing" and len(self.models.numbers()) > 1)
        return content
