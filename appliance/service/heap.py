"""Gives freed memory back to the system. With a C library other than glibc it does nothing."""

import ctypes
from collections.abc import Callable
from functools import cache

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Makes all threads use one heap, which can be trimmed. Call it before any thread starts."""
    if set_option := _glibc("mallopt"):
        set_option(_M_ARENA_MAX, 1)


def trim_heap() -> None:
    """Returns the tens of megabytes that glibc holds on to after a run."""
    if trim := _glibc("malloc_trim"):
        trim(0)


@cache
def _glibc(name: str) -> Callable[..., int] | None:
    return getattr(ctypes.CDLL(None), name, None)
