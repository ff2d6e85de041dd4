"""How the libraries under torch use memory, and how they say that it has run out."""

import ctypes
import os
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as in malloc.h

OUT_OF_MEMORY = "the memory ran out."


def is_out_of_memory(error: BaseException) -> bool:
    """Whether Python, NumPy or torch, on the CPU or a GPU, could not allocate. torch's errors differ only in words."""
    words = ("out of memory", "can't allocate memory", "not enough memory")
    return isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and any(w in str(error) for w in words))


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
