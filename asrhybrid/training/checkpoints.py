"""What an interrupted run continues from: one file for each stage, holding nested plain data and tensors."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import safetensors.torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically
from asrhybrid.runtime.parallel import World

FORMAT_VERSION = 1


class Checkpoints:
    """Saves and loads each stage's state. Only the writer touches the files, so that all processes agree."""

    def __init__(self, folder: Path, world: World) -> None:
        self.folder, self.world = folder, world
        self.prefix = ""  # of every stage's name
        self._started = time.monotonic()
        self._earlier_seconds = 0.0

    @property
    def seconds(self) -> float:
        """The run's time so far, with that of earlier attempts up to their last checkpoint."""
        return self._earlier_seconds + time.monotonic() - self._started

    def save(self, stage: str, state: Any) -> None:
        if self.world.is_writer:
            tensors: dict[str, Tensor] = {}
            header = {"format_version": FORMAT_VERSION, "seconds": self.seconds, "state": _pack(state, tensors)}
            write_atomically(self._path(stage), safetensors.torch.save(tensors, {"asrhybrid": json.dumps(header)}))

    def load(self, stage: str) -> Any:
        """The stage's state, or None if it has none. Named tuples come back as plain ones."""
        return self.world.from_writer(lambda: self._read(self._path(stage)))

    def once(self, stage: str, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, which is only called if no earlier attempt finished it."""
        state = self.load(stage)
        if state is None:
            state = compute()
            self.save(stage, state)
        return state

    def _path(self, stage: str) -> Path:
        return self.folder / f"{self.prefix}{stage}.safetensors"

    def _read(self, path: Path) -> Any:
        if not path.exists():
            return None
        try:
            with safe_open(path, "pt") as file:
                header = json.loads(file.metadata()["asrhybrid"])
                if header["format_version"] > FORMAT_VERSION:
                    raise InputError(f"{path}: written by a newer release. Upgrade asrhybrid to continue this run.")
                self._earlier_seconds = max(self._earlier_seconds, header["seconds"])
                return _unpack(header["state"], lambda name: file.get_tensor(name).clone())
        except (SafetensorError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: the checkpoint is damaged ({error}). Delete it to repeat that stage.") from error


def _pack(value: Any, tensors: dict[str, Tensor]) -> Any:
    """JSON data that keeps tuples and integer keys, with each tensor moved into `tensors`."""
    if isinstance(value, Tensor):
        name = str(len(tensors))
        tensors[name] = value.detach().cpu().contiguous().clone()
        return {"tensor": name}
    if isinstance(value, dict):
        return {"dict": [[key, _pack(item, tensors)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [_pack(item, tensors) for item in value]}
    if isinstance(value, list):
        return [_pack(item, tensors) for item in value]
    return value


def _unpack(value: Any, tensor: Callable[[str], Tensor]) -> Any:
    match value:
        case {"tensor": name}:
            return tensor(name)
        case {"dict": pairs}:
            return {key: _unpack(item, tensor) for key, item in pairs}
        case {"tuple": items}:
            return tuple(_unpack(item, tensor) for item in items)
        case list():
            return [_unpack(item, tensor) for item in value]
    return value
