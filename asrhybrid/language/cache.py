"""Modules that are slow to make, kept on disk and mapped into memory."""

import hashlib
import json
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

import safetensors.torch
from filelock import FileLock
from safetensors import SafetensorError, safe_open
from torch import Tensor, nn

from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically
from asrhybrid.runtime.registry import Part, describe, rebuild

FORMAT_VERSION = 1  # also covers how the modules are made


def cached(folder: Path, kind: type[Part], source: str, make: Callable[[], Part]) -> Part:
    """The module that `make` gives for `source`, read from the cache if it is there.

    `source` names the input by content. A damaged copy is made again.
    """
    key = hashlib.sha256(f"{FORMAT_VERSION} {source}".encode()).hexdigest()[:32]
    path = folder / f"{kind.__name__}-{key}.safetensors"
    if (module := _read(path, kind)) is not None:
        return module
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):  # The processes of one run all ask at the same moment.
        if (module := _read(path, kind)) is None:
            module = make()
            _write(path, module)
    return module


def _write(path: Path, module: nn.Module) -> None:
    description, tensors = json.dumps(describe(module)), module.state_dict()
    metadata = {"description": description, "checksum": _checksum(description, tensors)}
    write_atomically(path, safetensors.torch.save(tensors, metadata), durable=False)


def _read(path: Path, kind: type[Part]) -> Part | None:
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata()
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
        if metadata["checksum"] != _checksum(metadata["description"], tensors):
            return None
        module = rebuild(json.loads(metadata["description"]))
        if not isinstance(module, kind):
            return None
        module.load_state_dict(tensors, assign=True)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, SafetensorError, InputError):
        return None
    return module


def _checksum(description: str, tensors: Mapping[str, Tensor]) -> str:
    checksum = zlib.crc32(description.encode())
    for name in sorted(tensors):
        checksum = zlib.crc32(tensors[name].numpy().data, checksum)
    return str(checksum)
