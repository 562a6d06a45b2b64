"""The plots that are saved with the quality readings."""

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.evidence import Curve
from measurements.ofdm.quality.response import EchoPattern
from measurements.ofdm.quality.sums import ErrorSums
from measurements.spectrum.decibels import Array

_MAX_BANDS = 400
_LOWEST_ECHO_DB = -70


def constellation(points: Samples) -> Curve:
    x, y = points.real.astype(np.float64), points.imag.astype(np.float64)
    return Curve("constellation", x.round(3), y.round(3), "I", "Q", "points")


def mer_by_carrier(sums: ErrorSums) -> Curve:
    """The MER in groups of neighbouring carriers. Carrier 0 is the lowest."""
    starts = _band_starts(len(sums.error))
    error, cells = np.add.reduceat(sums.error, starts), np.add.reduceat(sums.cells, starts)
    middles = (starts + np.r_[starts[1:], len(sums.error)] - 1) / 2
    used = cells > 0
    ratio = np.maximum(error[used] / cells[used] * sums.cells.sum() / sums.signal, 1e-12)
    return Curve("mer-by-carrier", middles[used], -10 * np.log10(ratio), "Carrier", "MER (dB)")


def response_curve(name: str, frequency_hz: Array, values: Array, label: str) -> Curve:
    """Few enough points to store, among them every band's highest and lowest."""
    kept = np.union1d(_best_in_bands(values), _best_in_bands(-values))
    return Curve(name, frequency_hz[kept], values[kept], "Frequency (Hz)", label)


def echo_curve(pattern: EchoPattern, guard_s: float) -> Curve:
    """The impulse response over the guard interval and every echo that was found."""
    delays_s = [0, guard_s, *(echo.delay_s for echo in pattern.echoes)]
    low, high = min(delays_s) - guard_s / 4, max(delays_s) + guard_s / 4
    shown = (pattern.delay_s >= low) & (pattern.delay_s <= high)
    delay_s, level_db = pattern.delay_s[shown], pattern.level_db[shown]
    kept = _best_in_bands(level_db)
    level_db = np.maximum(level_db[kept], _LOWEST_ECHO_DB)
    return Curve("echo-pattern", delay_s[kept] * 1e6, level_db, "Delay (µs)", "Level (dB)")


def _band_starts(count: int) -> NDArray[np.intp]:
    return np.linspace(0, count, min(count, _MAX_BANDS), endpoint=False).astype(np.intp)


def _best_in_bands(values: Array) -> NDArray[np.intp]:
    starts = _band_starts(len(values))
    return np.asarray(starts + [np.argmax(band) for band in np.split(values, starts[1:])])
