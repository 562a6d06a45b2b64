"""Gives freed memory back to the system."""

import ctypes
from collections.abc import Callable
from functools import cache


def trim_heap() -> None:
    """glibc keeps tens of megabytes of what a run's arrays took, unless it is asked."""
    if trim := _malloc_trim():
        trim(0)


@cache
def _malloc_trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None)
