"""Handing part of a command's work to a copy of its process."""

import os
import pickle
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TypeVar

T = TypeVar("T")


@contextmanager
def on_second_core(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Yields a function that waits for the result. Unless that is called, the work is given up.

    If the copy fails in any way, that function does the work itself, and so raises as usual.
    Enter it only while there is no other thread and no open store: neither survives a fork.
    """
    child, (reading, writing) = None, os.pipe()

    def result() -> T:
        with suppress(EOFError, pickle.UnpicklingError):  # No answer, or a part of one.
            found: T = pickle.load(answer)
            return found
        return work()

    if len(os.sched_getaffinity(0)) > 1:
        with suppress(OSError):
            child = os.fork()
    if child == 0:
        _answer_and_exit(work, reading, writing)
    os.close(writing)
    with os.fdopen(reading, "rb") as answer:
        try:
            yield result
        finally:
            if child:
                # It is gone already if whoever started us ignores SIGCHLD.
                with suppress(ProcessLookupError, ChildProcessError):
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _answer_and_exit(work: Callable[[], object], reading: int, writing: int) -> NoReturn:
    try:
        os.close(reading)  # Else a full pipe would keep us for good if the parent were killed.
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(work(), pipe)
    finally:
        os._exit(0)
