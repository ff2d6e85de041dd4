"""What an interrupted run continues from: one file for each stage, holding nested plain data and tensors."""

import hashlib
import json
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically
from asrhybrid.runtime.parallel import World

# A safetensors header may have 100 MB at most, so nothing in it grows with the corpus. Format 2 has two tensors of
# bytes: `state` is compressed JSON, and `values` holds its tensors end to end. Format 1 had the JSON in the header.
FORMAT_VERSION = 2
_ALIGNMENT = 16  # bytes; a tensor must begin at a multiple of its element's size


class Checkpoints:
    """Saves and loads each stage's state. Only the writer touches the files, so that all processes agree."""

    def __init__(self, folder: Path, world: World) -> None:
        self.folder, self.world = folder, world
        self.prefix = ""  # of every stage's name
        self._started = time.monotonic()
        self._earlier_seconds = 0.0
        self._written: set[Path] = set()  # by this attempt, whose time is on the clock already

    @property
    def seconds(self) -> float:
        """The run's time so far, with that of earlier attempts up to their last checkpoint."""
        return self._earlier_seconds + time.monotonic() - self._started

    def save(self, stage: str, state: Any) -> None:
        if self.world.is_writer:
            values = bytearray(_ALIGNMENT)
            text = json.dumps(_pack(state, values), separators=(",", ":"))
            parts = {"state": bytearray(zlib.compress(text.encode(), level=1)), "values": values}
            tensors = {name: torch.frombuffer(part, dtype=torch.uint8) for name, part in parts.items()}
            header: dict[str, Any] = {"format_version": FORMAT_VERSION, "seconds": round(self.seconds, 3)}
            header["sha256"] = _checksum(header["seconds"], tensors)
            write_atomically(self._path(stage), safetensors.torch.save(tensors, {"asrhybrid": json.dumps(header)}))
            self._written.add(self._path(stage))

    def has(self, stage: str) -> bool:
        """Whether an earlier attempt has begun the stage."""
        return self.world.from_writer(self._path(stage).exists)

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
                    remedy = "Upgrade asrhybrid to continue this run."
                    raise InputError("system", path, "written by a newer release", remedy)
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
            if path not in self._written:
                self._earlier_seconds = max(self._earlier_seconds, header["seconds"])
            if header["format_version"] == 1:
                return _unpack(header["state"], tensors.__getitem__)
            if header["sha256"] != _checksum(header["seconds"], tensors):
                raise ValueError("it does not match its checksum")
            state = json.loads(zlib.decompress(tensors["state"].numpy().data))
            return _unpack(state, lambda place: _tensor_at(tensors["values"], *place))
        except (SafetensorError, ValueError, KeyError, TypeError) as error:
            remedy = "Delete it and the newer ones beside it, to repeat the run from that stage."
            raise InputError("damaged", path, f"the checkpoint is damaged ({error})", remedy) from error


def _checksum(seconds: object, tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(repr(seconds).encode())
    for name in ("state", "values"):
        digest.update(tensors[name].numpy().data)
    return digest.hexdigest()


def _pack(value: Any, values: bytearray) -> Any:
    """JSON data that keeps tuples and integer keys, with each tensor's bytes appended to `values`."""
    if isinstance(value, Tensor):
        start = len(values)
        if value.numel():
            flat = value.detach().cpu().flatten().clone(memory_format=torch.contiguous_format)
            values += flat.view(torch.uint8).numpy().data
        place = [start, len(values), str(value.dtype).removeprefix("torch."), list(value.shape)]
        values += bytes(-len(values) % _ALIGNMENT)
        return {"tensor": place}
    if isinstance(value, dict):
        return {"dict": [[key, _pack(item, values)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [_pack(item, values) for item in value]}
    if isinstance(value, list):
        return [_pack(item, values) for item in value]
    return value


def _tensor_at(values: Tensor, start: int, end: int, dtype: str, shape: list[int]) -> Tensor:
    return values[start:end].view(getattr(torch, dtype)).reshape(shape).clone()


def _unpack(value: Any, tensor: Callable[[Any], Tensor]) -> Any:
    match value:
        case {"tensor": place}:
            return tensor(place)
        case {"dict": pairs}:
            return {key: _unpack(item, tensor) for key, item in pairs}
        case {"tuple": items}:
            return tuple(_unpack(item, tensor) for item in items)
        case list():
            return [_unpack(item, tensor) for item in value]
    return value
