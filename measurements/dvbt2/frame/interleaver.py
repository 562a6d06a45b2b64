"""The frequency interleaver (clause 8.5)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

# By FFT size: the register bits that feed back, then where each bit goes in even and odd symbols.
_REGISTERS = {
    1024: ((0, 4), "876501234", "687410523"),
    2048: ((0, 3), "4396281570", "6948510723"),
    4096: ((0, 2), "630942185A7", "5914308A726"),
    8192: ((0, 1, 4, 6), "7142968A03B5", "B493125067A8"),
    16384: ((0, 1, 4, 5, 9, 11), "976AC51B02348", "68AC2041B3597"),
    32768: ((0, 1, 2, 12), "7D3492CB18A056", "7D3492CB18A056"),
}


def cell_places(fft_size: int, cells: int, symbol: int) -> NDArray[np.intp]:
    """For each cell of a symbol, which of the symbol's data carriers it is sent on."""
    addresses = _addresses(fft_size, symbol % 2)
    permutation = addresses[addresses < cells]
    if fft_size == 32768 and symbol % 2 == 0:
        return permutation
    places = np.empty_like(permutation)
    places[permutation] = np.arange(cells)
    return places


@cache
def _addresses(fft_size: int, parity: int) -> NDArray[np.intp]:
    states = register_states(fft_size)
    addresses = np.arange(fft_size) % 2 * (fft_size // 2)
    for bit, place in enumerate(_REGISTERS[fft_size][1:][parity]):
        addresses |= (states >> bit & 1) << int(place, 16)
    return addresses


@cache
def register_states(fft_size: int) -> NDArray[np.intp]:
    taps = sum(1 << bit for bit in _REGISTERS[fft_size][0])
    top = fft_size // 4
    states = [0, 0, 1]
    for _ in range(fft_size - 3):
        states.append(states[-1] >> 1 | (states[-1] & taps).bit_count() % 2 * top)
    return np.array(states, np.intp)
