"""Giving the library a recording beside a transcript that nobody is editing."""

import os
import shutil
from pathlib import Path


def link(audio: Path, target: Path) -> Path:
    """Make the recording appear at `target`, without a copy where the disk allows it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    # A hard link comes second: it changes the file's stamp, and so costs its decoded sound.
    for make in (os.symlink, os.link):
        try:
            make(audio, target)
        except OSError:
            continue
        return target
    return Path(shutil.copyfile(audio, target))
