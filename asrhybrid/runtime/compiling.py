"""Compiling kernels with numba, and keeping them where that is possible and for as long as they are current."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from asrhybrid.runtime.files import users_cache
from asrhybrid.runtime.progress import say

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[1]
_ALSO_CALLS = {"stack": ["language"]}  # by the name of a folder of kernels
_PURPOSES = {
    "keywords": "the search for words",
    "hmm": "the HMM layers",
    "stack": "the decoder",
    "language": "n-grams and spelling",
    "scoring": "scoring",
}


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, without the GIL and with a cache on disk.

    numba notices edits only to a kernel's own file, so the cache is a folder named after all that a kernel may call.
    """

    def compile_later(function: Function) -> Function:
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(_cache_for(Path(function.__code__.co_filename).parent))
        try:
            return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
        finally:
            config.CACHE_DIR = usual

    return compile_later


@cache
def _cache_for(folder: Path) -> Path:
    folders = [folder, *(_PACKAGE / name for name in _ALSO_CALLS.get(folder.name, []))]
    sources = [file.read_bytes() for each in folders for file in sorted(each.glob("*.py"))]
    of_kernels = b"".join(source for source in sources if b"import compiled" in source or b".numba_math" in source)
    return _writable_root() / f"{folder.name}-{hashlib.sha256(of_kernels).hexdigest()[:16]}"


@cache
def _writable_root() -> Path:
    for folder in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", users_cache()]):
        with suppress(OSError):
            (root := Path(folder, "kernels")).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    # A new, private folder, since loading a kernel runs whatever is in its file.
    atexit.register(shutil.rmtree, private := tempfile.mkdtemp(prefix="asrhybrid-"), ignore_errors=True)
    return Path(private)


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._untold = dict(_PURPOSES)

    def on_start(self, started: Any) -> None:
        package = started.data["dispatcher"].py_func.__module__.rpartition(".")[0]
        if package.startswith("asrhybrid.") and (folder := package.rpartition(".")[2]) in self._untold:
            say(f"Compiling code for {self._untold.pop(folder)}. That takes some seconds, and later runs reuse it.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
