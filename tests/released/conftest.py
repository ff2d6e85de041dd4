import shutil
import sys
import tarfile
from pathlib import Path

import pytest

from asrhybrid.tasks import bundled

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def files(release, tmp_path, monkeypatch):
    """The release's archive, unpacked in the current folder."""
    with tarfile.open(release / "files.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A copy of `conf/` and `recipes/` that training uses. A copy of the library would compile its kernels again."""

    def take_recipes():
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.startswith("asrhybrid.recipes")}

    folder = tmp_path / "checkout"
    for name in ("conf", "recipes"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(bundled, "_PACKAGE", folder / "asrhybrid")
    own = take_recipes()
    yield folder
    take_recipes()
    sys.modules.update(own)
