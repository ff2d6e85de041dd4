"""Taking charge of a run folder without harming what is in it."""

import json
import re
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from asrhybrid.experiment.settings import flatten
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import remove_partial_files, write_atomically

FORMAT_VERSION = 1

# These say where and how safely the work is done, and not what it is. Inputs are compared by their content.
_FREE_TO_CHANGE = re.compile(r"out|data|lexicon|lm|init|cache|device|.*\.checkpoint_seconds")


def claim(folder: Path, settings: dict[str, Any], config: str, corpus_digest: str) -> BaseFileLock:
    """Start a run in `folder`, or continue the same one. Hold the returned lock for as long as the run lasts."""
    record = folder / "checkpoints" / "run.json"
    if folder.is_file() or (not record.exists() and any(path.is_file() for path in folder.rglob("[!.]*"))):
        raise InputError(f"out={folder}: holds files, but no run to continue. Choose a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        raise InputError(f"out={folder}: another run is using it. Stop that run, or choose another folder.") from None

    this_run = {"format_version": FORMAT_VERSION, "corpus": corpus_digest, "settings": flatten(settings)}
    if (folder / "results.json").exists() or any(record.parent.glob("*.safetensors")):
        _refuse_another_run(folder, record, this_run)
    remove_partial_files(folder)
    write_atomically(record, json.dumps(this_run, indent=1) + "\n")
    write_atomically(folder / "config.yaml", config)
    return lock


def _refuse_another_run(folder: Path, record: Path, this_run: dict[str, Any]) -> None:
    remedy = "Choose another out=, or delete the folder to start again."
    try:
        earlier = json.loads(record.read_bytes())
        version, corpus, before = earlier["format_version"], earlier["corpus"], earlier["settings"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"out={folder}: holds a run whose {record.name} is damaged. {remedy}") from None
    if version > FORMAT_VERSION:
        raise InputError(f"out={folder}: written by a newer release. Upgrade asrhybrid to continue this run.")
    now = this_run["settings"]
    changes = [
        f"{name} was {before.get(name, 'not set')} and is now {now.get(name, 'not set')}"
        for name in sorted(before.keys() | now.keys())
        if before.get(name) != now.get(name) and not _FREE_TO_CHANGE.fullmatch(name)
    ]
    if corpus != this_run["corpus"]:
        changes.append("the content of data, lexicon, lm or init has changed")
    if changes:
        raise InputError(f"out={folder}: holds a run with other settings: {'; '.join(changes)}. {remedy}")
