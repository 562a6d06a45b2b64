"""How a noise-like signal reads on an analyzer: its scatter, and each detector's bias.

A "look" is one independent power reading. The mean of n looks follows a gamma distribution.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from measurements.spectrum.decibels import Array, to_db
from measurements.trace import Detector, Trace

# Standard deviations for one reading (95 %), and for the extreme among some thousands.
ONE = 2.0
MANY = 4.5

GAUSSIAN_NOISE_BANDWIDTH = 1.065  # Of the 3 dB bandwidth.
# The error in a ratio of two noise-like levels. A peak or minimum detector treats the spikier
# intermodulation products differently from the carriers.
RATIO_ERROR_DB: dict[Detector | None, float] = {
    "rms": 0.2,
    "sample": 0.2,
    "voltage-average": 0.3,
    "log-average": 0.5,
    None: 0.5,
    "peak": 1.5,
    "minimum": 1.5,
}

_DB_PER_NEPER = 10 / math.log(10)
_MAX_LOOKS = 1e6


def noise_bandwidth_hz(trace: Trace) -> float | None:
    return trace.noise_bandwidth_hz or (trace.rbw_hz and trace.rbw_hz * GAUSSIAN_NOISE_BANDWIDTH)


def scatter_db(looks: float, sigmas: float) -> float:
    """How far above its true level a mean of `looks` can read; below, for negative `sigmas`."""
    looks = max(looks, 1.0)
    root = 1 - 1 / (9 * looks) + sigmas / (3 * math.sqrt(looks))  # Wilson and Hilferty.
    return 3 * to_db(max(root, 0.02))


def looks_seen(level_db: Array, lag: int) -> float | None:
    """The looks behind each point, from the roughness between points that are `lag` apart.

    Second differences ignore slopes, and dropping the largest tenth ignores edges and spurs.
    """
    if len(level_db) < 2 * lag + 12:
        return None
    bends = np.abs(level_db[2 * lag :] - 2 * level_db[lag:-lag] + level_db[: -2 * lag])
    kept = np.sort(bends)[: math.ceil(0.9 * len(bends))]
    variance = float(np.mean(kept**2)) / 0.623 / 6 / _DB_PER_NEPER**2
    return min(1 / max(variance, 1 / _MAX_LOOKS) + 0.4, _MAX_LOOKS)


def detector_bias_db(detector: Detector, looks: float) -> float:
    """How far the mean power of many points lies above the true power of a noise-like signal."""
    looks = max(looks, 1.0)
    if detector == "log-average":
        return _DB_PER_NEPER * looks * math.lgamma(1 + 1 / looks)
    if detector == "voltage-average":
        return to_db(math.pi / 4 + (1 - math.pi / 4) / looks)
    if detector == "peak":
        harmonic_number = math.log(looks + 0.5) + np.euler_gamma + 1 / (24 * (looks + 0.5) ** 2)
        return to_db(harmonic_number)
    return -to_db(looks) if detector == "minimum" else 0.0


def running_mean(values: Array, reach: int) -> Array:
    """The mean over `reach` points to each side, and fewer at the ends."""
    padded = np.pad(values, reach, constant_values=np.nan)
    return np.asarray(np.nanmean(sliding_window_view(padded, 2 * reach + 1), axis=1))


def running_min(values: Array, reach: int) -> Array:
    padded = np.pad(values, reach, mode="edge")
    return np.asarray(sliding_window_view(padded, 2 * reach + 1).min(axis=1))


def running_median(values: Array, reach: int) -> Array:
    """The median over `reach` points to each side. A wide window skips points, for speed."""
    stride = max(reach // 40, 1)
    padded = np.pad(values[::stride], reach // stride, mode="reflect")
    medians = np.median(sliding_window_view(padded, 2 * (reach // stride) + 1), axis=1)
    points = np.arange(len(values))
    return np.asarray(np.interp(points, points[::stride], medians))
