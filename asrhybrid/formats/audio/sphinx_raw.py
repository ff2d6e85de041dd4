"""SphinxTrain's `.raw` recordings: one channel of 16-bit samples at 16 kHz, in either byte order, with no header."""

import os
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from asrhybrid.runtime.errors import InputError

RAW_RATE = 16_000

_CLEARLY_ROUGHER = 2
_CONVERT = "Convert it to WAV or FLAC."


def is_sphinx_raw(path: Path) -> bool:
    """Whether it is a `.raw` file in a SphinxTrain corpus. Only that place vouches for a headerless file's rate."""
    return path.suffix.lower() == ".raw" and any(
        any(folder.glob("[eE][tT][cC]/*.[fF][iI][lL][eE][iI][dD][sS]"))
        for folder in Path(os.path.abspath(path)).parents
    )


def read_sphinx_raw(path: Path, file: BinaryIO) -> NDArray[np.float32]:
    """Read [samples, 1] in the right byte order.

    Speech is smooth, and with its bytes swapped it is loud white noise.
    """
    file.seek(0)
    content = file.read()
    if content.startswith((b"RIFF", b"NIST_1A", b"fLaC")):
        cause = "is named as headerless audio, but has a header"
        raise InputError("malformed", path, cause, "Give it its format's suffix.")
    if len(content) % 2:
        cause = "has an odd number of bytes, so it is cut short or not 16-bit audio"
        raise InputError("damaged", path, cause, _CONVERT)
    readings = (np.frombuffer(content, order).astype(np.float32) for order in ("<i2", ">i2"))
    smooth, rough = sorted(readings, key=_roughness)
    if _roughness(rough) < _CLEARLY_ROUGHER * _roughness(smooth):
        raise InputError("malformed", path, "has no header, and is like 16-bit speech in neither byte order", _CONVERT)
    return smooth[:, None] / np.float32(2**15)


def _roughness(samples: NDArray[np.float32]) -> float:
    return float(np.abs(np.diff(samples)).sum())
