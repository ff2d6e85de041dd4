"""Taking charge of a run folder without harming what is in it."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from filelock import BaseFileLock, FileLock, Timeout

from asrhybrid.experiment.settings import RunSettings
from asrhybrid.experiment.sources import toolkit_digest, user_sources
from asrhybrid.recognizer.model_folder import DESCRIPTION, WEIGHTS
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import remove_partial_files, write_atomically
from asrhybrid.runtime.nesting import flatten

FORMAT_VERSION = 1

# These say where and how safely the work is done, and not what it is. Inputs are compared by their content.
_FREE_TO_CHANGE = re.compile(r"out|data|lexicon|lm|text|orthography|init|cache|device|overwrite|.*\.checkpoint_seconds")

# A run that is older than a setting gets its value here, or else its default. So list each new setting whose default
# does not give the old behaviour.
_BEFORE_IT_EXISTED: dict[str, Any] = {
    "hold_out": "speakers",
    "vocabulary": "closed",
    "put_back.dev": False,
    "init_adds_units": False,
    "flat_start.method": "network",
    "spelling_rules": "first_release",
    "tune_each_row": False,
    "deactivations": [],
    "degraded.share": 0.0,
    "gaussians": None,
    "perturb_below": None,
    "sequence.always_limited": False,
    "sizes.tiny.length": 1.0,
}

# The first release kept no command line. Its runs show the part that was chosen by its class, or else by these.
_FIRST_RELEASE_OPTIONS: dict[str, dict[str, float]] = {
    "optimizer=adamw": {"optimizer.lr": 0.005},
    "optimizer=adamw_mlp": {"optimizer.lr": 0.03},
    "optimizer=adamw_small_nets": {"optimizer.lr": 0.02},
    "network=mlp": {"network.spacing": 1},
    "network=nine_frame_mlp": {"network.spacing": 2},
    "network=spaced_mlp": {"network.spacing": 5},
    "front_end=log_rasta_plp": {"front_end.order": 8},
    "front_end=rasta_plp_25": {"front_end.order": 12},
}
_RUN_FILES = (
    "results.json",
    "report.html",
    "decode/*.ref.trn",
    "decode/*.hyp.trn",
    *(f"{model}/{file}" for model in ("model", "model_from_everything") for file in (DESCRIPTION, WEIGHTS)),
    "checkpoints/*.safetensors",
)
_REMEDY = "Choose another out=, or add overwrite=true to start again."
_OTHER_TOOLKIT = (
    "Warning: asrhybrid's own code has changed since this run began, and finished stages are kept as they are. "
    "Add overwrite=true to start again."
)

Settings = TypeVar("Settings", bound=RunSettings)


def resumed_settings(
    folder: Path, settings: Settings, overrides: Sequence[str], groups: Collection[str]
) -> tuple[Settings, list[str]]:
    """Return the settings that the run in `folder` goes on with, and the defaults that have changed since it began.

    The stored settings win over the defaults. Where the command line's `overrides` differ from them, the run is
    refused. `groups` are the settings that choose a part, such as `network`.
    """
    if settings.overwrite or not _has_begun(folder) or (record := _read_record(folder)) is None:
        return settings, []
    stored, now = record["settings"], flatten(asdict(settings))
    different = set(overrides) ^ set(record.get("overrides", ()))
    named = {override.partition("=")[0].lstrip("+~").rpartition("@")[2] for override in different}
    if "overrides" not in record:
        named = {f"{name}._target_" if name in groups and name != "recipe" else name for name in named}
        marks = (mark for override in overrides for mark in _FIRST_RELEASE_OPTIONS.get(override, {}).items())
        named |= {name for name, value in marks if stored.get(name) != value}
    changes = _changes(stored, now)
    _refuse(folder, [text for name, text in changes.items() if any(_overlap(name, other) for other in named)])
    return _with_stored(settings, stored), [text for name, text in changes.items() if name in stored]


def claim(
    folder: Path, settings: dict[str, Any], config: str, corpus_digest: str, overrides: Sequence[str]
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
        raise InputError(
            "protected", folder, "another run is using it", "Stop that run, or choose another folder."
        ) from None
    try:
        if settings["overwrite"]:
            _delete_run(folder, settings["init"])
        this_run = {
            "format_version": FORMAT_VERSION,
            "corpus": corpus_digest,
            "settings": flatten(settings),
            "overrides": list(overrides),
            "sources": user_sources(settings),
            "toolkit": toolkit_digest(),
        }
        if _has_begun(folder) and (earlier := _read_record(folder)):
            _refuse_another_run(folder, earlier, this_run)
            this_run["toolkit"] = earlier.get("toolkit", "")
    except InputError:
        lock.release()
        raise
    remove_partial_files(folder)
    write_atomically(record, json.dumps(this_run, indent=1) + "\n")
    write_atomically(folder / "config.yaml", config)
    return lock, "" if this_run["toolkit"] == toolkit_digest() else _OTHER_TOOLKIT


def _refuse_another_run(folder: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    stored = earlier["settings"]
    changes = [text for name, text in _changes(stored, now["settings"]).items() if name in stored]
    if earlier["corpus"] != now["corpus"]:
        changes.append("the content of data, lexicon, lm, text, orthography or init has changed")
    _refuse(folder, changes)
    if edited := [name for name, digest in earlier.get("sources", {}).items() if now["sources"].get(name) != digest]:
        raise InputError(
            "conflict",
            folder,
            f"the code of {', '.join(edited)} has changed since this run began, so its results would be those of the "
            "old code",
            _REMEDY,
        )


def _delete_run(folder: Path, initial_model: str | None) -> None:
    """Delete what a run wrote, and nothing that the user put beside it."""
    if initial_model and Path(initial_model).expanduser().resolve().is_relative_to(folder.resolve()):
        raise InputError("protected", None, f"overwrite=true would delete init={initial_model}", "Choose another out=.")
    for file in [file for pattern in _RUN_FILES for file in folder.glob(pattern)]:
        file.unlink()
        if file.parent != folder and not any(file.parent.iterdir()):
            file.parent.rmdir()


def _has_begun(folder: Path) -> bool:
    return (folder / "results.json").exists() or any(folder.glob("checkpoints/*.safetensors"))


def _read_record(folder: Path) -> dict[str, Any] | None:
    path = folder / "checkpoints" / "run.json"
    if not path.exists():
        return None
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("system", folder, "written by a newer release", "Upgrade asrhybrid to continue this run.")
        settings = dict(record["settings"])
        if "flat_start.method" not in settings and settings.get("flat_start.train.epochs") == 8:
            # The first release stored its default before it capped it.
            settings["flat_start.train.epochs"] = min(settings["flat_start.train.epochs"], settings["train.epochs"])
        return record | {"corpus": str(record["corpus"]), "settings": settings}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError("damaged", folder, f"holds a run whose {path.name} is damaged", _REMEDY) from None


def _changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: f"{name} was {before.get(name, 'not set')} and is now {now.get(name, 'not set')}"
        for name in sorted(before.keys() | now.keys())
        if before.get(name) != now.get(name) and not _FREE_TO_CHANGE.fullmatch(name)
    }


def _overlap(name: str, other: str) -> bool:
    return f"{name}.".startswith(f"{other}.") or other.startswith(f"{name}.")


def _refuse(folder: Path, changes: Sequence[str]) -> None:
    if changes:
        raise InputError("conflict", folder, f"holds a run with other settings: {'; '.join(changes)}", _REMEDY)


def _with_stored(value: Any, stored: Mapping[str, Any], name: str = "") -> Any:
    """The setting `name` as it was stored. A part or a grid is taken whole, with no argument that is new since."""
    prefix = name and f"{name}."
    if name in _BEFORE_IT_EXISTED and not any(_overlap(name, key) for key in stored):
        return _BEFORE_IT_EXISTED[name]
    if is_dataclass(value) and not isinstance(value, type) and name not in stored:
        return replace(
            value, **{f.name: _with_stored(getattr(value, f.name), stored, prefix + f.name) for f in fields(value)}
        )
    if _FREE_TO_CHANGE.fullmatch(name):
        return value
    if keys := dict.fromkeys(key[len(prefix) :].partition(".")[0] for key in stored if key.startswith(prefix)):
        return {key: _with_stored((value or {}).get(key), stored, prefix + key) for key in keys}
    return stored.get(name, value)
