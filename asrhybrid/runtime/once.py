"""Reading a file once, though several steps of one task ask for it."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

MOST_BYTES = 2**26  # of files are remembered; parsed, they take several times as much

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass
class _Memory:
    room: int = MOST_BYTES
    results: dict[object, list[tuple[object, Any]]] = field(default_factory=lambda: defaultdict(list))


_memory: ContextVar[_Memory | None] = ContextVar("read", default=None)


@contextmanager
def reading_once() -> Iterator[None]:
    """Within the block, the functions that are marked `read_once` remember their results."""
    token = _memory.set(_Memory())
    try:
        yield
    finally:
        _memory.reset(token)


def read_once(read: Callable[Concatenate[Path, Arguments], Result]) -> Callable[Concatenate[Path, Arguments], Result]:
    """Mark a function that reads a path. It runs again for other arguments, or once the path has been changed."""

    @wraps(read)
    def remembering(path: Path, /, *others: Arguments.args, **named: Arguments.kwargs) -> Result:
        if (memory := _memory.get()) is None or not os.path.exists(path):
            return read(path, *others, **named)
        status = path.stat()
        earlier = memory.results[read, path, status.st_ino, status.st_mtime_ns, status.st_size]
        results: list[Result] = [result for arguments, result in earlier if arguments == (others, named)]
        if results:
            return results[0]
        result = read(path, *others, **named)
        if status.st_size <= memory.room:
            memory.room -= status.st_size
            earlier.append(((others, named), result))
        return result

    return remembering
