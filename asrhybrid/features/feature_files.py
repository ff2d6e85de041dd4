"""One utterance's features on disk: a NumPy array, and then the CRC-32 of its file."""

import io
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from asrhybrid.runtime.files import read_from_cache, write_to_cache

_HEADER_BYTES, _CHECKSUM_BYTES = 128, 4
_SIZES = re.compile(rb"'[<>]f(\d)'.*'shape': \((\d+), (\d+)\)")


def write_features(path: Path, features: Tensor) -> None:
    buffer = io.BytesIO()
    np.save(buffer, features.numpy())
    write_to_cache(path, buffer.getvalue())


def read_features(path: Path) -> Tensor | None:
    """The features [frames, channels], or None if the file is missing or damaged. A damaged one is deleted."""
    with suppress(OSError):
        if (content := read_from_cache(path)) is not None:
            return torch.from_numpy(np.load(io.BytesIO(content)))
        path.unlink()  # Its header may be sound, and would pass for ever.
    return None


def stored_frames(path: Path) -> int | None:
    """The number of frames by the file's header, or None if the file is missing or has the wrong size."""
    with suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
        if sizes := _SIZES.search(file.read(_HEADER_BYTES)):
            width, frames, channels = map(int, sizes.groups())
            if os.fstat(file.fileno()).st_size == _HEADER_BYTES + width * frames * channels + _CHECKSUM_BYTES:
                return frames
    return None
