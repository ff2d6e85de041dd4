"""How the libraries under torch use memory, and how they say that it has run out."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

from asrhybrid.runtime.errors import InputError, Where

SAVE_MEMORY = (
    "Close other programs, and repeat the command without any overwrite=true. If training runs out again, "
    "lower train.batch_frames in a new run, or in place of a GPU use device=cpu."
)
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as in malloc.h
_TORCH_WORDS = ("out of memory", "can't allocate memory", "not enough memory")  # Its errors differ only in words.


class MemoryRanOut(InputError):
    """Python, NumPy or torch, on the CPU or a GPU, could not allocate."""


@contextmanager
def if_memory_runs_out(remedy: str, place: Where = None) -> Iterator[None]:
    """Turn a failure to allocate within the block into a message for the user."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not any(words in str(error) for words in _TORCH_WORDS):
            raise
        raise MemoryRanOut("system", place, "the memory ran out", remedy) from None


def keep_freed_memory() -> None:
    """Have glibc's allocator keep freed blocks for reuse.

    It otherwise hands large blocks back after every batch, and the page faults to regain them take a fifth of the time.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 512 << 20)


def limit_kernel_caches() -> None:
    """Cap oneDNN's caches of kernels.

    oneDNN keeps a kernel for every shape that it has seen, which with utterances of all lengths takes gigabytes.
    """
    os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "64")
    os.environ.setdefault("LRU_CACHE_CAPACITY", "32")
