"""Hybrid neural-network/HMM speech recognition."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.version import __version__

if TYPE_CHECKING:
    from asrhybrid.recognizer import Recognizer, Transcript
    from asrhybrid.runtime.registry import register
    from asrhybrid.tasks.align import align
    from asrhybrid.tasks.check import check
    from asrhybrid.tasks.compare import compare
    from asrhybrid.tasks.doubts import doubts
    from asrhybrid.tasks.find import find
    from asrhybrid.tasks.score import score
    from asrhybrid.tasks.subtitles import subtitles
    from asrhybrid.tasks.train import train
    from asrhybrid.tasks.transcribe import transcribe

__all__ = [
    "InputError",
    "Recognizer",
    "Transcript",
    "__version__",
    "align",
    "check",
    "compare",
    "doubts",
    "find",
    "register",
    "score",
    "subtitles",
    "train",
    "transcribe",
]

_HOMES = {"Recognizer": "recognizer", "Transcript": "recognizer", "register": "runtime.registry"}  # the rest are tasks


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` and `asrhybrid.hmm` do not wait for the rest.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, f'tasks.{name}')}"), name)
