"""Cells to soft bits and bits back to cells, each with its de-interleaving in the same pass.

The soft bits are max-log ratios. Where I and Q have about the same SNR, a rotated cell is turned
back and each axis has a closed form. Where they differ, the axes are coupled: for each level of one
the nearest level of the other is found by rounding, so 256-QAM costs 32 distances, not 256.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.dvbt2.coding.interleaving import Order
from measurements.dvbt2.coding.loops.ldpc import MAX_LLR, STEPS_PER_NAT, Llrs
from measurements.dvbt2.coding.mapping import Places, constellation, level_step, rotation_rad
from measurements.dvbt2.coding.tables import Bits
from measurements.ofdm.compiled import kernel
from measurements.ofdm.lanes import (
    FLOAT_LANES,
    any_of,
    least,
    load,
    most,
    rounded,
    splat,
    store,
    where,
)

# For each cell, 1 / its noise variance, where the constellation has unit power. 0 erases it.
Snr = NDArray[np.float32]
# The bits of each cell, as one number.
Words = NDArray[np.uint8]

_MAX_SNR, _TINY, _FAR = 1e8, 1e-12, 1e30
# Axes that are coupled less than this are taken one at a time.
_SLIGHT = 0.03


def soft_bits(
    cells: Samples, snr: Snr, order: Order, places: Places, length: int, rotated: bool = False
) -> tuple[Llrs, Words]:
    """For each row of `order`, a codeword of `length` bits and the hard decision on each cell.

    A bit that no cell carries has the ratio 0.
    """
    count, cell_bits = places.shape
    if order.shape[1] != count or not order.max() < len(cells) == len(snr):
        raise ValueError("the cells do not fill their FEC blocks")
    llrs, words = np.zeros((len(order), length), np.int8), np.zeros(order.shape, np.uint8)
    stride = count + FLOAT_LANES
    parts, planes = np.zeros((4, stride), np.float32), np.empty((cell_bits + 1, stride), np.int8)
    distances = np.empty(16 * FLOAT_LANES, np.float32)
    angle = rotation_rad(cell_bits, rotated)
    geometry = (math.cos(angle), math.sin(angle), level_step(cell_bits), (cell_bits + 1) // 2)
    cells, snr = (
        np.require(cells, np.complex64, ["C", "W"]),
        np.require(snr, np.float32, ["C", "W"]),
    )
    for block, codeword, decisions in zip(order, llrs, words, strict=True):
        _gather(cells, snr, block, int(rotated), parts)
        _demap(parts, *geometry, distances, planes)
        _scatter(planes, places, codeword, decisions)
    return llrs, words


def cell_words(codeword: Bits, places: Places) -> Words:
    words = np.zeros(len(places), np.uint8)
    _collect(codeword, places, words)
    return words


def remap(words: Words, order: Order, cell_bits: int, rotated: bool, cells: Samples) -> None:
    """Writes the cells that carry these words to their places in `cells`."""
    _remap(words, order, constellation(cell_bits, rotated), rotated, cells)


@kernel
def _gather(cells: Any, snr: Any, order: Any, delay: int, parts: Any) -> None:
    """Fills the rows of `parts` with I, its SNR, Q and its SNR. Q was sent `delay` cells late."""
    for cell in range(len(order)):
        value, weight = cells[order[cell]], snr[order[cell]]
        earlier = np.uint64(cell - delay if cell >= delay else len(order) - 1)
        parts[0, cell], parts[1, cell] = value.real, weight
        parts[2, earlier], parts[3, earlier] = value.imag, weight


@kernel
def _demap(
    parts: Any, cos: float, sin: float, step: float, axis_bits: int, distances: Any, planes: Any
) -> None:
    """Fills a row of `planes` for each bit of a cell. Distances count in steps between levels."""
    stride, scale = parts.shape[1], STEPS_PER_NAT * step * step
    for at in range(0, stride - FLOAT_LANES, FLOAT_LANES):
        i, q = load(parts, at), load(parts, 2 * stride + at)
        i_weight = least(most(load(parts, stride + at), _TINY), _MAX_SNR) * scale
        q_weight = least(most(load(parts, 3 * stride + at), _TINY), _MAX_SNR) * scale
        own, other = (i * cos + q * sin) * (1 / step), (q * cos - i * sin) * (1 / step)
        own_weight = i_weight * (cos * cos) + q_weight * (sin * sin)
        other_weight = i_weight * (sin * sin) + q_weight * (cos * cos)
        coupling = (q_weight - i_weight) * (sin * cos)
        is_coupled = any_of(least(own_weight, other_weight) * _SLIGHT < _size(coupling))
        for axis in range(2):
            if is_coupled:
                slope, alone = coupling / other_weight, i_weight * q_weight / other_weight
                _fill_distances(own, other, slope, alone, other_weight, axis_bits, distances)
            folded = own
            for bit in range(axis_bits):
                half = 1 << axis_bits - 1 - bit
                if is_coupled:
                    llr = _halve(distances, half)
                else:
                    # The nearest level with the other value of the bit lies just across 0.
                    size = _size(folded)
                    rank = rounded(least(most(size - 0.5, 0.0), half - 1.0))
                    llr = own_weight * (rank + 1.0) * (size + size - rank)
                    llr = where(folded < 0.0, llr * -1.0, llr)
                    folded = size - half / 2
                llr = least(most(llr, -MAX_LLR), MAX_LLR)
                # A faint 1 must not round to 0, or it would count as an error before LDPC.
                llr = where(llr < -1e-3, least(llr, -1.0), llr)
                store(planes, (2 * bit + axis) * stride + at, rounded(llr))
            own, other, own_weight, other_weight = other, own, other_weight, own_weight


@kernel
def _size(values: Any) -> Any:
    return most(values, values * -1.0)


@kernel
def _fill_distances(
    own: Any, other: Any, slope: Any, alone: Any, other_weight: Any, axis_bits: int, distances: Any
) -> None:
    """For each level of one axis, by its Gray code: the distance to the nearest point on it."""
    top = (1 << axis_bits) - 1.0
    for rank in range(1 << axis_bits):
        error = own - (top / 2 - rank)
        best = other + slope * error + top / 2
        miss = best - rounded(least(most(best, 0.0), top))
        distance = alone * error * error + other_weight * miss * miss
        store(distances, (rank ^ rank >> 1) * FLOAT_LANES, distance)


@kernel
def _halve(distances: Any, half: int) -> Any:
    """The ratio for the table's first bit. The nearer of each pair stays, for the next bit."""
    to_zero = to_one = splat(_FAR)
    for word in range(0, half * FLOAT_LANES, FLOAT_LANES):
        zero, one = load(distances, word), load(distances, half * FLOAT_LANES + word)
        to_zero, to_one = least(zero, to_zero), least(one, to_one)
        store(distances, word, least(zero, one))
    return to_one - to_zero


@kernel
def _scatter(planes: Any, places: Any, codeword: Any, words: Any) -> None:
    for bit in range(places.shape[1]):
        for cell in range(len(places)):
            codeword[places[cell, bit]] = planes[bit, cell]
        for cell in range(len(places)):
            words[cell] = 2 * words[cell] + (planes[bit, cell] < 0)


@kernel
def _collect(codeword: Any, places: Any, words: Any) -> None:
    for bit in range(places.shape[1]):
        for cell in range(len(places)):
            words[cell] = 2 * words[cell] + codeword[places[cell, bit]]


@kernel
def _remap(words: Any, order: Any, points: Any, delayed: bool, cells: Any) -> None:
    for block in range(len(order)):
        before = points[words[block, -1]]
        for cell in range(order.shape[1]):
            point = points[words[block, cell]]
            cells[order[block, cell]] = complex(point.real, before.imag) if delayed else point
            before = point
