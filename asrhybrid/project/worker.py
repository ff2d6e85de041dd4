"""A job's child process: it does the work, and tells the queue of its progress and its results."""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from asrhybrid.project.folder import Folder
from asrhybrid.runtime.errors import Fault, InputError, system_faults
from asrhybrid.runtime.files import move_cache
from asrhybrid.runtime.memory import if_memory_runs_out
from asrhybrid.runtime.progress import Progress, listening
from asrhybrid.runtime.threads import limit_spinning

_REPORT_SECONDS = 0.2


@dataclass
class Task:
    """What a child is to do. `kind` names a module of `work`, whose `run` takes the task and returns plain data.

    `scratch` is the job's own folder, which outlasts a restart. `done` has the recordings that need no more work.
    """

    kind: str
    folder: Folder
    scratch: Path
    options: Mapping[str, Any]
    done: list[str]
    settings: Mapping[str, Any]  # of training, from the command line
    connection: Any = None

    def tell(self, event: str, content: object) -> None:
        self.connection.send((event, content))

    def warn(self, *faults: Fault) -> None:
        """Tell of faults that do not stop the job."""
        self.tell("faults", list(map(self.folder.told, faults)))


def work(task: Task, connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice") and task.kind in ("training", "drafting"):
        os.nice(3)  # Correcting goes first.
    limit_spinning()
    move_cache(task.folder.own("cache"))  # Features are as private as their recordings.
    task.connection, last = connection, 0.0
    lock = threading.Lock()

    def report(event: Progress) -> None:
        nonlocal last
        if event.message.startswith("Downloading"):  # It has no stage of its own.
            event = Progress("download", ended=True)
        is_due = event.stage and (not event.done or event.ended or time.monotonic() - last > _REPORT_SECONDS)
        if is_due or event.seconds_left is not None:
            with lock:
                task.tell("progress", event)
            last = time.monotonic()

    try:
        with listening(report), system_faults(), if_memory_runs_out("Close other programs, and try again."):
            task.tell("done", import_module(f"asrhybrid.project.work.{task.kind}").run(task))
    except Exception as error:
        task.tell("failed", list(map(task.folder.told, faults_of(error))))


def faults_of(error: Exception) -> Sequence[Fault]:
    """Why a job has failed. A fault in our own code also leaves its traceback on standard error."""
    if isinstance(error, InputError):
        return error.faults
    traceback.print_exception(error)
    cause = f"asrhybrid has a fault of its own ({type(error).__name__}: {error})"
    return [Fault("system", None, cause, "Please report it.")]


def _end_with_parent() -> None:
    """A server that is killed cannot stop its children, and its successor starts the same jobs again."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
