"""One utterance's features on disk: a NumPy array, and then the CRC-32 of its file."""

import io
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from asrhybrid.runtime.files import read_from_cache, write_to_cache


def write_features(path: Path, features: Tensor) -> None:
    buffer = io.BytesIO()
    np.save(buffer, features.numpy())
    write_to_cache(path, buffer.getvalue())


def read_features(path: Path) -> Tensor | None:
    """The features [frames, channels], or None if the file is missing or damaged."""
    content = read_from_cache(path)
    return None if content is None else torch.from_numpy(np.load(io.BytesIO(content)))
