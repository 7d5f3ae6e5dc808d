"""Keeping a process small and quick. The allocator is tuned only where it is glibc's."""

import atexit
import ctypes
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "gnu_get_libc_version")


def start_lean() -> None:
    """Call it first, before the libraries that it speaks of are loaded."""
    # Nothing here multiplies matrices, and idle BLAS threads slow every start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # We have none, and looking for them reads every installed package's metadata.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # sqlite-utils loads pandas wherever it finds it, which costs 0.3 s and 30 MB.
    sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
    # Modules stay for good and readings go with the next commit, so a search for garbage seldom
    # finds any. Least of all is one needed at the exit.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    if _IS_GLIBC:
        # Freed memory is kept for any thread to reuse, or arrays cost a page fault every 4 kB.
        _libc.mallopt(_ARENA_MAX, 1)
        _libc.mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        _libc.mallopt(_TRIM_THRESHOLD, 64 * 2**20)


def return_freed_memory() -> None:
    """For a process that lives on after a burst of work."""
    if _IS_GLIBC:
        _libc.malloc_trim(0)
