"""The queue of jobs. It is kept on disk, and what was running goes on when the project is next opened."""

import multiprocessing
import shutil
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from asrhybrid.project.folder import Folder, read_record, short_digest, write_record
from asrhybrid.project.worker import Task, faults_of, work
from asrhybrid.runtime.errors import InputError, system_faults
from asrhybrid.runtime.progress import Progress

# A lane does one job at a time, so that a search or a new recording does not wait for a training.
LANES = {"training": 0, "drafting": 1, "searching": 2, "exporting": 2, "importing": 2}
ENDED_KEPT, FAULTS_KEPT = 20, 50

_LEAST_TIMED_SECONDS, _LEAST_TIMED_SHARE = 3.0, 0.02


@dataclass
class Job:
    """`state` is waiting, running, done, failed or stopped. One that is done may have `faults` too.

    `home` tells the folder in which the work began from a copy of it.
    """

    kind: str
    options: dict[str, Any]
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    state: str = "waiting"
    done: list[str] = field(default_factory=list)
    faults: list[dict[str, Any]] = field(default_factory=list)
    result: dict[str, Any] = field(default_factory=dict)
    home: str = ""

    @property
    def is_over(self) -> bool:
        return self.state not in ("waiting", "running")

    @property
    def lane(self) -> int:
        """A recording that somebody is waiting to see does not wait for all the others."""
        return LANES["searching" if self.options.get("urgent") else self.kind]


class _Pace:
    """The outermost stage of a running job, and the time that is left."""

    def __init__(self) -> None:
        self.stage, self.began, self.end = Progress(ended=True), 0.0, 0.0

    def take(self, event: Progress) -> None:
        if event.seconds_left is not None:
            self.end = time.monotonic() + event.seconds_left
        elif self.stage.ended or event.stage == self.stage.stage:
            self.began = time.monotonic() if self.stage.ended else self.began
            self.stage = event

    def described(self) -> dict[str, Any]:
        """`left` is the whole job's time if the library has forecast it, and else the stage's."""
        now, share = time.monotonic(), self.stage.share
        is_timed = now - self.began > _LEAST_TIMED_SECONDS and share > _LEAST_TIMED_SHARE and not self.stage.ended
        left = (now - self.began) * (1 - share) / share if is_timed else None
        is_whole = self.end > now + (left or 0)
        return {
            "stage": self.stage.stage,
            "share": share,
            "left": self.end - now if is_whole else left,
            "whole": is_whole,
        }


class Jobs:
    """Runs each job in a child process. `take` gets a child's drafts and its result, and returns what to keep."""

    def __init__(self, folder: Folder, settings: Mapping[str, Any], take: Callable[[Job, str, Any], Any]) -> None:
        self.folder, self.settings, self._take = folder, settings, take
        self._jobs: list[Job] = []
        for stored in read_record(folder.own("jobs.json")).get("jobs", ()):
            with suppress(TypeError, AttributeError):
                if (job := Job(**stored)).kind in LANES and job.id.isalnum():
                    job.state = job.state if job.is_over else "waiting"
                    self._jobs.append(job)
        self._running: dict[str, tuple[BaseProcess, _Pace]] = {}
        self._changed, self._closed = threading.Condition(), False
        self._lanes = [threading.Thread(target=self._serve, args=(n,), daemon=True) for n in set(LANES.values())]

    def start(self) -> None:
        for lane in self._lanes:
            lane.start()

    def add(self, kind: str, options: dict[str, Any], fill: Callable[[Path], object] | None = None) -> Job:
        """Queue a job, unless the same is waiting already. `fill` puts files into its folder first."""
        with self._changed:
            for job in self._jobs:
                if job.state == "waiting" and (job.kind, job.options) == (kind, options) and not fill:
                    return job
            job = Job(kind, options)
            if fill:
                fill(self._claim(job))
            self._jobs.append(job)
            self._store()
            return job

    def get(self, name: str) -> Job:
        if job := next((job for job in self._jobs if job.id == name), None):
            return job
        raise InputError("missing", None, "that job is gone", "Start it again.")

    def unfinished(self, kind: str) -> list[Job]:
        return [job for job in self._jobs if job.kind == kind and not job.is_over]

    def scratch(self, job: Job) -> Path:
        return self.folder.own("jobs", job.id)

    def stop(self, name: str) -> None:
        """Stop a job, or forget one that is over."""
        with self._changed:
            if (job := self.get(name)).is_over:
                self._forget(job)
            else:
                job.state = "stopped"
                if name in self._running:
                    self._running[name][0].kill()
            self._store()

    def described(self) -> list[dict[str, Any]]:
        """The jobs without their long lists, oldest first."""
        with self._changed:
            return [
                {"id": job.id, "kind": job.kind, "state": job.state, "faults": job.faults}
                | {"options": job.options, "result": {k: v for k, v in job.result.items() if k != "hits"}}
                | (self._running[job.id][1].described() if job.id in self._running else {})
                for job in self._jobs
            ]

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for process, _ in self._running.values():
                process.kill()
            self._changed.notify_all()
        for lane in filter(threading.Thread.is_alive, self._lanes):
            lane.join()

    def _serve(self, lane: int) -> None:
        def waiting() -> Job | None:
            return next((job for job in self._jobs if job.state == "waiting" and job.lane == lane), None)

        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or waiting())
                if self._closed or (job := waiting()) is None:
                    return
                job.state = "running"
            try:
                with system_faults():
                    self._run(job)
            except Exception as error:
                job.state, job.faults = "failed", list(map(self.folder.told, faults_of(error)))
            with self._changed:
                if self._closed and not job.is_over:
                    return
                if job.kind != "exporting" or job.state != "done":
                    shutil.rmtree(self.scratch(job), ignore_errors=True)
                for old in [each for each in self._jobs if each.is_over][:-ENDED_KEPT]:
                    self._forget(old)
                self._store()

    def _run(self, job: Job) -> None:
        context, pace = multiprocessing.get_context("spawn"), _Pace()
        ours, theirs = context.Pipe(duplex=False)
        task = Task(job.kind, self.folder, self._claim(job), job.options, job.done, self.settings)
        process = context.Process(target=work, args=(task, theirs))
        with self._changed:
            if self._closed or job.is_over:
                return
            self._store()
            process.start()
            self._running[job.id] = process, pace
        theirs.close()
        try:
            while not job.is_over:
                try:
                    event, content = ours.recv()
                except (EOFError, OSError):
                    break
                self._hear(job, pace, event, content)
        finally:
            with self._changed:
                del self._running[job.id]
            process.kill()
            process.join()
            ours.close()
        if not (job.is_over or self._closed):
            cause = f"the work ended suddenly, with status {process.exitcode}"
            raise InputError("system", None, cause, "Memory may have run out. Close other programs.")

    def _hear(self, job: Job, pace: _Pace, event: str, content: Any) -> None:
        if event == "progress":
            pace.take(content)
        elif event == "faults":
            job.faults = [*job.faults, *(fault for fault in content if fault not in job.faults)][:FAULTS_KEPT]
        elif event == "failed":
            job.state, job.faults = "failed", [*content, *job.faults][:FAULTS_KEPT]
        elif event == "done":
            job.result = self._take(job, event, content)
            job.state = "done"
        else:
            self._take(job, event, content)
            with self._changed:
                self._store()

    def _claim(self, job: Job) -> Path:
        """The job's folder. One that came with a copied project is emptied: a run's settings can name code to load."""
        scratch = self.scratch(job)
        if scratch.exists() and job.home != _home(scratch):
            shutil.rmtree(scratch)
        scratch.mkdir(parents=True, exist_ok=True)
        job.home = _home(scratch)
        return scratch

    def _forget(self, job: Job) -> None:
        self._jobs.remove(job)
        shutil.rmtree(self.scratch(job), ignore_errors=True)

    def _store(self) -> None:
        self._changed.notify_all()
        with suppress(OSError):  # A full disk costs only the going on after a restart.
            write_record(self.folder.own("jobs.json"), {"jobs": list(map(asdict, self._jobs))}, durable=False)


def _home(scratch: Path) -> str:
    return short_digest(f"{scratch} {scratch.stat().st_ino}")
