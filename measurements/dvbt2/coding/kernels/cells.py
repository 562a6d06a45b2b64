"""Cells to soft bits and bits back to cells, each with its de-interleaving in the same pass.

The soft bits are exact max-log ratios, also where rotation has sent I and Q through different
channels. For each level of one axis the nearest level of the other is found by rounding, so a
256-QAM cell costs 32 distances, not 256.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.dvbt2.coding.interleaving import Order
from measurements.dvbt2.coding.kernels.lanes import (
    FLOAT_LANES,
    kernel,
    least,
    load,
    most,
    rounded,
    splat,
    store,
    where,
)
from measurements.dvbt2.coding.kernels.ldpc import MAX_LLR, STEPS_PER_NAT, Llrs
from measurements.dvbt2.coding.mapping import Places, constellation, level_step, rotation_rad
from measurements.dvbt2.coding.tables import Bits

# For each cell, 1 / its noise variance, where the constellation has unit power. 0 erases it.
Snr = NDArray[np.float32]

_MAX_SNR, _TINY, _FAR = 1e8, 1e-12, 1e30


def soft_bits(
    cells: Samples, snr: Snr, order: Order, places: Places, length: int, rotated: bool = False
) -> Llrs:
    """A codeword of `length` bits for each row of `order`. A bit that no cell carries is 0."""
    count, cell_bits = places.shape
    if order.shape[1] != count or not order.max() < len(cells) == len(snr):
        raise ValueError("the cells do not fill their FEC blocks")
    llrs = np.zeros((len(order), length), np.int8)
    stride = count + FLOAT_LANES
    parts, planes = np.zeros((4, stride), np.float32), np.empty((cell_bits + 1, stride), np.int8)
    distances = np.empty(16 * FLOAT_LANES, np.float32)
    angle = rotation_rad(cell_bits, rotated)
    geometry = (math.cos(angle), math.sin(angle), level_step(cell_bits), (cell_bits + 1) // 2)
    cells, snr = np.require(cells, np.complex64, "CW"), np.require(snr, np.float32, "CW")
    for block, codeword in zip(order, llrs, strict=True):
        _gather(cells, snr, block, int(rotated), parts)
        _demap(parts, *geometry, distances, planes)
        _scatter(planes, places, codeword)
    return llrs


def remap(codewords: Bits, order: Order, places: Places, rotated: bool, cells: Samples) -> None:
    """Writes the cells that carry these codewords to their places in `cells`."""
    _remap(codewords, order, places, constellation(places.shape[1], rotated), rotated, cells)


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
    """Fills a row of `planes` for each bit of a cell. Levels count from 0, the highest first."""
    stride, levels = parts.shape[1], 1 << axis_bits
    top, scale = levels - 1.0, STEPS_PER_NAT * step * step
    for at in range(0, stride - FLOAT_LANES, FLOAT_LANES):
        i, q = load(parts, at), load(parts, 2 * stride + at)
        i_weight = least(most(load(parts, stride + at), _TINY), _MAX_SNR) * scale
        q_weight = least(most(load(parts, 3 * stride + at), _TINY), _MAX_SNR) * scale
        own = (i * cos + q * sin) * (-1 / step) + top / 2
        other = (q * cos - i * sin) * (-1 / step) + top / 2
        own_weight = i_weight * (cos * cos) + q_weight * (sin * sin)
        other_weight = i_weight * (sin * sin) + q_weight * (cos * cos)
        coupling = (q_weight - i_weight) * (sin * cos)
        for axis in range(2):
            slope, alone = coupling / other_weight, i_weight * q_weight / other_weight
            for level in range(levels):
                error = own - level
                best = other + slope * error
                miss = best - rounded(least(most(best, 0.0), top))
                distance = alone * error * error + other_weight * miss * miss
                store(distances, (level ^ level >> 1) * FLOAT_LANES, distance)
            # Halve the table for each bit, by taking the nearer of each pair that it tells apart.
            for bit in range(axis_bits):
                half = (levels >> bit + 1) * FLOAT_LANES
                to_zero = to_one = splat(_FAR)
                for word in range(0, half, FLOAT_LANES):
                    zero, one = load(distances, word), load(distances, half + word)
                    to_zero, to_one = least(zero, to_zero), least(one, to_one)
                    store(distances, word, least(zero, one))
                llr = least(most(to_one - to_zero, -MAX_LLR), MAX_LLR)
                # A faint 1 must not round to 0, or it would count as an error before LDPC.
                llr = where(llr < -1e-3, least(llr, -1.0), llr)
                store(planes, (2 * bit + axis) * stride + at, rounded(llr))
            own, other, own_weight, other_weight = other, own, other_weight, own_weight


@kernel
def _scatter(planes: Any, places: Any, codeword: Any) -> None:
    for bit in range(places.shape[1]):
        for cell in range(len(places)):
            codeword[places[cell, bit]] = planes[bit, cell]


@kernel
def _remap(codewords: Any, order: Any, places: Any, points: Any, delayed: bool, cells: Any) -> None:
    for block in range(len(order)):
        before = points[0]
        # The last cell comes first too, as its Q is delayed into the first.
        for step in range(len(places) + 1):
            cell, word = np.uint64(step - 1 if step else len(places) - 1), 0
            for bit in range(places.shape[1]):
                word = 2 * word + codewords[block, places[cell, bit]]
            point = points[np.uint64(word)]
            cells[order[block, cell]] = complex(point.real, before.imag) if delayed else point
            before = point
