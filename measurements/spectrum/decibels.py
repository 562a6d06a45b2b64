"""Power ratios to decibels and back."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def from_db(level_db: float) -> float:
    return float(10 ** (level_db / 10))


def all_to_db(ratios: Array) -> Array:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.maximum(ratios, 0))


def all_from_db(levels_db: Array) -> Array:
    return np.power(10.0, levels_db / 10)
