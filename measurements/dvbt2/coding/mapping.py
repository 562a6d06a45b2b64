"""From a codeword to cells: bit interleaving, QAM and rotation (clauses 6.1.3 to 6.3)."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.dvbt2.coding.ldpc import natural_order
from measurements.dvbt2.coding.scheme import Scheme
from measurements.dvbt2.coding.tables import Bits, tables

# A row for each cell: where in the codeword its bits stand, the most significant first.
Places = NDArray[np.uint16]

_ANGLES = {2: math.radians(29), 4: math.radians(16.8), 6: math.radians(8.6), 8: math.atan(1 / 16)}


def rotation_rad(cell_bits: int, rotated: bool) -> float:
    return _ANGLES[cell_bits] if rotated else 0.0


def level_step(cell_bits: int) -> float:
    """The distance between neighbouring points of a constellation of unit power."""
    return 2.0 if cell_bits == 1 else math.sqrt(6 / (2**cell_bits - 1))


@cache
def constellation(cell_bits: int, rotated: bool = False) -> Samples:
    """The point of each cell word. Even bits choose I and odd bits Q, each by a Gray code."""
    if cell_bits == 1:
        return np.array([1, -1], np.complex64)
    words, ranks = np.arange(2**cell_bits), np.zeros((2, 2**cell_bits), np.intp)
    for bit in range(cell_bits):
        rank = ranks[bit % 2]
        rank[:] = rank << 1 | (rank ^ words >> cell_bits - 1 - bit) & 1
    i, q = (ranks.max() / 2 - ranks) * level_step(cell_bits)
    points: Samples = (i + 1j * q) * np.exp(1j * rotation_rad(cell_bits, rotated))
    return points.astype(np.complex64)


@cache
def bit_places(scheme: Scheme) -> Places:
    code = scheme.code
    if scheme.cell_bits == 2:
        is_lite_rate = code.rate in ("1/3", "2/5")
        order = np.arange(code.length) if is_lite_rate else natural_order(code)
        return order.astype(np.uint16).reshape(-1, 2)
    twists = tables()["twist"][str(scheme.cell_bits)][str(code.length)]
    columns = np.arange(code.length).reshape(len(twists), -1)
    twisted = np.array([np.roll(*pair) for pair in zip(columns, twists, strict=True)])
    return demultiplex(twisted, scheme.cell_bits, f"{code.length} {code.rate}", str(code.length))


def demultiplex(columns: NDArray[np.intp], cell_bits: int, *cases: str) -> Places:
    """Reads an interleaver's columns out by rows, as the first of `cases` with a table has it."""
    known = tables()["demultiplexer"][str(cell_bits)]
    order = next(known[case] for case in (*cases, "any") if case in known)
    return np.ascontiguousarray(columns[order].T.reshape(-1, cell_bits), np.uint16)


def map_cells(codewords: Bits, places: Places, rotated: bool = False) -> Samples:
    """A row of cells for each codeword. Rotation delays Q by one cell, cyclically."""
    words = np.zeros((len(codewords), len(places)), np.uint8)
    for column in places.T:
        words = words + words + codewords.take(column, axis=1)
    cells = constellation(places.shape[1], rotated).take(words)
    if rotated:
        cells.imag = np.roll(cells.imag, 1, axis=1)
    return cells
