"""Gives freed memory back to the system. With a C library other than glibc it does nothing."""

import ctypes

_LIBC = ctypes.CDLL(None)
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Makes all threads use one heap, which can be trimmed. Call it before any thread starts."""
    if hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def trim_heap() -> None:
    """Returns the tens of megabytes that glibc holds on to after a run."""
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
