"""The standard's tables for coding, and its scrambling sequence."""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.coding.scheme import NORMAL
from measurements.dvbt2.frame.tables import shift_register
from measurements.tables import load_tables

Bits = NDArray[np.uint8]  # One bit in each element.
Octets = NDArray[np.uint8]

tables = partial(load_tables, "dvbt2/coding/tables")


def scrambling(count: int) -> Bits:
    """The sequence of clause 5.2.4, for baseband frames, L1-post and dummy cells."""
    return np.resize(_scrambling_period(), count)


@cache
def scrambling_octets() -> Octets:
    return np.packbits(scrambling(NORMAL))


@cache
def _scrambling_period() -> Bits:
    return shift_register("000000010101001", 14, 15 + 2**15 - 1)[15:]
