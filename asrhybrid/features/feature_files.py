"""One utterance's features on disk: a NumPy array, and then the CRC-32 of its file."""

import io
import zlib
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from asrhybrid.runtime.files import write_atomically

_CHECKSUM_BYTES = 4


def write_features(path: Path, features: Tensor) -> None:
    buffer = io.BytesIO()
    np.save(buffer, features.numpy())
    content = buffer.getvalue()
    write_atomically(path, content + zlib.crc32(content).to_bytes(_CHECKSUM_BYTES), durable=False)


def read_features(path: Path) -> Tensor | None:
    """The features [frames, channels], or None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return None
    if not content or zlib.crc32(content[:-_CHECKSUM_BYTES]).to_bytes(_CHECKSUM_BYTES) != content[-_CHECKSUM_BYTES:]:
        return None
    return torch.from_numpy(np.load(io.BytesIO(content)))
