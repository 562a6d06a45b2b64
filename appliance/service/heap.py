"""Gives freed memory back to the system. With a C library other than glibc it does nothing."""

import ctypes
from collections.abc import Callable
from functools import cache

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call it before any thread starts: the free end of a thread's own heap cannot be trimmed."""
    if set_option := _glibc("mallopt"):
        set_option(_M_ARENA_MAX, 1)


def trim_heap() -> None:
    """glibc keeps tens of megabytes of what a run's arrays took, unless it is asked."""
    if trim := _glibc("malloc_trim"):
        trim(0)


@cache
def _glibc(name: str) -> Callable[..., int] | None:
    return getattr(ctypes.CDLL(None), name, None)
