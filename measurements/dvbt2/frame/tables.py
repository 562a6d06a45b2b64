"""The standard's tables of carriers, and its pseudo-random sequences."""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from measurements.tables import load_tables

tables = partial(load_tables, "dvbt2/frame/tables")


def signs_of(bits: NDArray[np.uint8]) -> NDArray[np.float32]:
    return 1 - 2 * bits.astype(np.float32)


def shift_register(start: str, lag: int, count: int) -> NDArray[np.uint8]:
    """`start`, continued to `count` bits: each is the sum of those `len(start)` and `lag` back."""
    bits = [int(bit) for bit in start]
    while len(bits) < count:
        bits.append(bits[-len(start)] ^ bits[-lag])
    return np.array(bits, np.uint8)


@cache
def carrier_signs() -> NDArray[np.float32]:
    """The pilots' sequence across the carriers of extended mode (clause 9.2.2.1)."""
    return signs_of(shift_register("1" * 11, 9, 27841))


@cache
def symbol_signs() -> NDArray[np.float32]:
    """The pilots' sequence across the symbols of a frame (clause 9.2.2.2)."""
    return signs_of(np.unpackbits(np.frombuffer(bytes.fromhex(tables()["pn"]), np.uint8)))
