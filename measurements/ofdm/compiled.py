"""Decorators that compile hot loops with numba, on first use, to run without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(loop: Loop) -> Loop:
    """Compiles a loop whose sums may be reordered for SIMD.

    Its inputs must be finite, and its indices in range.
    """
    return cast(Loop, _compile(loop, fastmath=True))


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a loop that does not allocate, and so needs no slow reference counting."""
    return _compile(function, _nrt=False)


def _compile(function: Callable[..., Any], **more: bool) -> Any:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **more}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)
