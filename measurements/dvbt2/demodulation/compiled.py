"""Compiles the demodulator's hot loops. Their inputs must be finite, and their indices in range."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(loop: Loop) -> Loop:
    """On first use, to run without the GIL. Sums may be reordered, which SIMD needs."""
    options = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Loop, numba.njit(cache=True, **options)(loop))
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return cast(Loop, numba.njit(**options)(loop))
