"""The cell interleaver and the time interleaver, as one permutation (clauses 6.4 and 6.5)."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.frame.interleaver import register_states

# A row for each FEC block: where in the TI block each of its cells is sent.
Order = NDArray[np.uint32]

_COLUMNS_PER_BLOCK = 5


@lru_cache(maxsize=4)
def cell_order(cells: int, blocks: int, time_interleaved: bool) -> Order:
    """The cell order of a TI block of `blocks` FEC blocks, each of `cells` cells."""
    permutation, block = _permutation(cells), np.arange(blocks, dtype=np.uint32)[:, None]
    if not time_interleaved:
        return (permutation + cells * block).astype(np.uint32)
    column, row = np.divmod(np.arange(2 * cells) % cells, cells // _COLUMNS_PER_BLOCK)
    read_out = (row * _COLUMNS_PER_BLOCK * blocks + column).astype(np.uint32)
    order = np.empty((blocks, cells), np.uint32)
    for places, shift in zip(order, _shifts(cells), strict=False):
        places[:] = read_out[shift:].take(permutation)
    order += _COLUMNS_PER_BLOCK * block
    return order


@cache
def _permutation(cells: int) -> NDArray[np.intp]:
    width = cells.bit_length()
    addresses: NDArray[np.intp] = register_states(2**width) | np.arange(2**width) % 2 << width - 1
    return addresses[addresses < cells]


@cache
def _shifts(cells: int) -> NDArray[np.intp]:
    """The bit-reversed counter, without the values that are too large."""
    width = cells.bit_length()
    counter, shifts = np.arange(2**width), np.zeros(2**width, np.intp)
    for bit in range(width):
        shifts |= (counter >> bit & 1) << width - 1 - bit
    return shifts[shifts < cells]
