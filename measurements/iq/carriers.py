"""Finds the centre carrier: the one midway between the two outermost carriers."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from measurements.iq.baseband import Baseband
from measurements.iq.comb import Comb, spread_over, stretches
from measurements.spectrum.decibels import Array

_SAMPLES = 1 << 19
_MIN_SYMBOLS = 40
_AT_ONCE = 1 << 18
_SIDE = 5  # Carriers on each side of an edge, whose medians must show the step too.
_MIN_STEP = math.log(2)
_MIN_SIGNIFICANCE = 5.0
_LEAD = 2.0


@dataclass(frozen=True)
class Placing:
    center_hz: float
    extended: bool


def place_carriers(band: Baseband, comb: Comb, reach_hz: float) -> Placing | None:
    """The centre carrier within `reach_hz`, or None if it is not certain.

    Both edges must show a step, the right distance apart, and far clearer than anywhere else.
    """
    layout = comb.mode.layout
    symbols = spread_over(comb.symbols, max(_SAMPLES // layout.fft_size, _MIN_SYMBOLS))
    reach = math.ceil(reach_hz / comb.spacing_hz)
    normal, widest = layout.outermost[0], layout.outermost[-1]
    # Teeth counted outwards from the normal-mode edge.
    teeth = np.arange(-reach - _SIDE + 1, reach + widest - normal + _SIDE + 1)
    lower, upper = (
        _steps_down(_powers(band, symbols, layout.fft_size, comb, side * normal)[side * teeth])
        for side in (-1, 1)
    )
    width = 2 * reach + 1
    scores = np.array(
        [
            np.minimum(lower[extra : extra + width][::-1], upper[extra : extra + width])
            for extra in (last - normal for last in layout.outermost)
        ]
    )
    runner_up, best = np.sort(scores, axis=None)[-2:]
    least = max(_MIN_STEP, _MIN_SIGNIFICANCE / math.sqrt(len(symbols)), _LEAD * runner_up)
    if not best >= least:
        return None
    extended, place = divmod(int(scores.argmax()), width)
    return Placing(comb.tooth_hz + (place - reach) * comb.spacing_hz, bool(extended))


def _powers(band: Baseband, symbols: NDArray[np.intp], size: int, comb: Comb, tooth: int) -> Array:
    """The power on each tooth, counted from `tooth`. Clock error blurs only those far from it."""
    turns = (comb.tooth_hz + tooth * comb.spacing_hz) / band.rate_hz * np.arange(size)
    mixer = np.exp(-2j * np.pi * turns).astype(np.complex64)
    total = np.zeros(size)
    for some in np.array_split(symbols, math.ceil(len(symbols) * size / _AT_ONCE)):
        parts = fft.fft(stretches(band, some, 0, size) * mixer, overwrite_x=True).view(np.float32)
        total += np.einsum("ij,ij->j", parts, parts).reshape(size, 2).sum(axis=1)
    return total


def _steps_down(powers: Array) -> Array:
    """The fall in log power past each tooth. A lone pilot or spur moves no median."""
    levels = np.log(np.maximum(powers, 1e-9 * powers.max() + 1e-30))
    around = sliding_window_view(levels, 2 * _SIDE)
    inside, outside = around[:, :_SIDE], around[:, _SIDE:]
    broad = np.median(inside, axis=1) - np.median(outside, axis=1)
    return np.asarray(np.minimum(inside[:, -1] - outside[:, 0], broad), np.float64)
