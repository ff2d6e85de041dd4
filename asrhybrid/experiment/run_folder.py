"""Taking charge of a run folder without harming what is in it."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from filelock import BaseFileLock, FileLock, Timeout

from asrhybrid.experiment.settings import RunSettings
from asrhybrid.experiment.sources import toolkit_digest, user_sources
from asrhybrid.migrations import migrate_run
from asrhybrid.recognizer.model_folder import DESCRIPTION, README, WEIGHTS
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import remove_partial_files, write_atomically
from asrhybrid.runtime.nesting import flatten, overlap

FORMAT_VERSION = 2

# These say where and how safely the work is done, and not what it is. Inputs are compared by their content.
_FREE_TO_CHANGE = re.compile(r"out|data|lexicon|lm|text|orthography|init|cache|device|overwrite|.*\.checkpoint_seconds")

_RUN_FILES = (
    "results.json",
    "report.html",
    "held_out.json",
    "decode/*.ref.trn",
    "decode/*.hyp.trn",
    *(f"{model}/{file}" for model in ("model", "model_from_everything") for file in (DESCRIPTION, WEIGHTS, README)),
    "checkpoints/*.safetensors",
)
_REMEDY = "Choose another out=, or add overwrite=true to start again."
_OTHER_TOOLKIT = (
    "Warning: asrhybrid's own code has changed since this run began, and finished stages are kept as they are. "
    "Add overwrite=true to start again."
)

Settings = TypeVar("Settings", bound=RunSettings)


def resumed_settings(folder: Path, settings: Settings, asked: Mapping[str, Any]) -> tuple[Settings, list[str]]:
    """Return the settings that the run in `folder` goes on with, and the defaults that have changed since it began.

    `asked` has the values of the settings that the user gave, and the options of the groups, by dotted name. The stored
    settings win over the defaults. Where the user asks for other values than before, the run is refused.
    """
    now = flatten(asdict(settings))
    if settings.overwrite or (record := _begun_run(folder, now, asked)) is None:
        return settings, []
    stored, before = record["settings"], record["asked"]
    named = [name for name in {*before, *asked} if before.get(name, ...) != asked.get(name, ...)]
    changes = _changes(stored, now)
    _refuse(folder, [text for name, text in changes.items() if any(overlap(name, other) for other in named)])
    return _with_stored(settings, stored), [text for name, text in changes.items() if name in stored]


def claim(
    folder: Path, settings: dict[str, Any], config: str, corpus_digest: str, asked: Mapping[str, Any]
) -> tuple[BaseFileLock, str]:
    """Start a run in `folder`, or continue the same one.

    Return a lock to hold for as long as the run lasts, and any warning for the user.
    """
    record = folder / "checkpoints" / "run.json"
    if folder.is_file() or (not record.exists() and any(path.is_file() for path in folder.rglob("[!.]*"))):
        raise InputError("protected", folder, "holds files, but no run to continue", "Choose a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        remedy = "Stop that run, or choose another folder."
        raise InputError("protected", folder, "another run is using it", remedy) from None
    try:
        if settings["overwrite"]:
            _delete_run(folder, settings["init"])
        this_run = {
            "format_version": FORMAT_VERSION,
            "corpus": corpus_digest,
            "settings": flatten(settings),
            "asked": dict(asked),
            "sources": user_sources(settings),
            "toolkit": toolkit_digest(),
        }
        if earlier := _begun_run(folder, flatten(settings), asked):
            _refuse_another_run(folder, earlier, this_run)
            this_run["toolkit"] = earlier["toolkit"]
    except InputError:
        lock.release()
        raise
    remove_partial_files(folder)
    write_atomically(record, json.dumps(this_run, indent=1) + "\n")
    write_atomically(folder / "config.yaml", config)
    return lock, "" if this_run["toolkit"] == toolkit_digest() else _OTHER_TOOLKIT


def _refuse_another_run(folder: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    in_both = earlier["settings"].keys() & now["settings"].keys()
    changes = [text for name, text in _changes(earlier["settings"], now["settings"]).items() if name in in_both]
    if earlier["corpus"] != now["corpus"]:
        changes.append("the content of data, lexicon, lm, text, orthography or init has changed")
    _refuse(folder, changes)
    if edited := [name for name, digest in earlier["sources"].items() if now["sources"].get(name, digest) != digest]:
        cause = f"the code of {', '.join(edited)} has changed since this run began"
        raise InputError("conflict", folder, f"{cause}, so its results would be those of the old code", _REMEDY)


def _delete_run(folder: Path, initial_model: str | None) -> None:
    """Delete what a run wrote, and nothing that the user put beside it."""
    if initial_model and Path(initial_model).expanduser().resolve().is_relative_to(folder.resolve()):
        raise InputError("protected", Path(initial_model), "overwrite=true would delete it", "Choose another out=.")
    for file in [file for pattern in _RUN_FILES for file in folder.glob(pattern)]:
        file.unlink()
        if file.parent != folder and not any(file.parent.iterdir()):
            file.parent.rmdir()


def _begun_run(folder: Path, now: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any] | None:
    """The record of the run in `folder`, if that has done any work."""
    path = folder / "checkpoints" / "run.json"
    if not path.exists() or not ((folder / "results.json").exists() or any(path.parent.glob("*.safetensors"))):
        return None
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("system", folder, "written by a newer release", "Upgrade asrhybrid to continue this run.")
        return migrate_run(record, now, asked) | {"corpus": str(record["corpus"])}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError("damaged", path, "the record of the run is damaged", _REMEDY) from None


def _changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: f"{name} was {before.get(name, 'not set')} and is now {now.get(name, 'not set')}"
        for name in sorted(before.keys() | now.keys())
        if before.get(name) != now.get(name) and not _FREE_TO_CHANGE.fullmatch(name)
    }


def _refuse(folder: Path, changes: Sequence[str]) -> None:
    if changes:
        raise InputError("conflict", folder, f"holds a run with other settings: {'; '.join(changes)}", _REMEDY)


def _with_stored(value: Any, stored: Mapping[str, Any], name: str = "") -> Any:
    """The setting `name` as it was stored. A part or a grid is taken whole, with no argument that is new since."""
    prefix = name and f"{name}."
    if is_dataclass(value) and not isinstance(value, type) and name not in stored:
        members = {f.name: _with_stored(getattr(value, f.name), stored, prefix + f.name) for f in fields(value)}
        return replace(value, **members)
    if _FREE_TO_CHANGE.fullmatch(name):
        return value
    if keys := dict.fromkeys(key[len(prefix) :].partition(".")[0] for key in stored if key.startswith(prefix)):
        return {key: _with_stored((value or {}).get(key), stored, prefix + key) for key in keys}
    return stored.get(name, value)
