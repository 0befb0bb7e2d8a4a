"""How memory is taken, kept and collected."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def share_one_heap() -> None:
    """The C library would otherwise give each thread a heap of its own, of 64 MB or more."""
    _mallopt(_M_ARENA_MAX, 1)


def reuse_freed_memory() -> None:
    """The C library would otherwise give back each large array, and fault the next in anew."""
    _mallopt(_M_TRIM_THRESHOLD, 64 << 20)
    _mallopt(_M_MMAP_THRESHOLD, 16 << 20)


def _mallopt(setting: int, value: int) -> None:
    with suppress(AttributeError, OSError, TypeError):  # only glibc has the settings
        ctypes.CDLL(None).mallopt(setting, value)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Modules and rows pile up and make no cycles, so looking among them would only cost time."""
    before = gc.get_threshold()
    gc.set_threshold(2_000_000)
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # This counts them all as old, without looking at them.
            gc.freeze()
            gc.unfreeze()
        gc.set_threshold(*before)


def memory_limit() -> tuple[int, str] | None:
    """The lowest, in bytes, with the flag of `ulimit` that sets it."""
    if sys.platform == "win32":
        return None
    import resource

    kinds = {"v": resource.RLIMIT_AS, "d": resource.RLIMIT_DATA}
    limits = [(resource.getrlimit(kind)[0], flag) for flag, kind in kinds.items()]
    return min((each for each in limits if each[0] != resource.RLIM_INFINITY), default=None)


def fit_the_limit() -> None:
    """Polars's threads would reserve a gigabyte, which counts against a limit, to read one row."""
    if memory_limit():
        share_one_heap()
        os.environ.setdefault("POLARS_MAX_THREADS", "2")
