"""Sums of modulation error, which add up over frames in a fixed amount of memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.ofdm.quality.response import aligned

MOST_POINTS = 2048


@dataclass(frozen=True, eq=False)
class ErrorSums:
    """Error sums by carrier. Powers are those of equalised cells, whose mean is about 1."""

    error: NDArray[np.float64]
    cells: NDArray[np.float64]  # How many cells `error` is the sum over.
    signal: float  # The power of the ideal cells, over as many.
    response: NDArray[np.complex128]  # The channel's, times `cells.sum()`.
    noise_gain: float  # What the equaliser multiplies white noise by, times `cells.sum()`.
    from_pilots: float = 0.0  # The cells whose error is taken to be that of the pilots.
    peak: float = 0.0  # The largest error power of one cell.
    mirror: complex = 0j  # Each error times the cell on the opposite carrier.
    mirror_power: float = 0.0
    points: Samples | None = None  # For the constellation: the first cells that were decoded.

    def __add__(self, other: ErrorSums) -> ErrorSums:
        return ErrorSums(
            self.error + other.error,
            self.cells + other.cells,
            self.signal + other.signal,
            self.response + aligned(other.response, self.response),
            self.noise_gain + other.noise_gain,
            self.from_pilots + other.from_pilots,
            max(self.peak, other.peak),
            self.mirror + other.mirror,
            self.mirror_power + other.mirror_power,
            other.points if self.points is None else self.points,
        )

    @property
    def error_ratio(self) -> float:
        """The inverse of MER."""
        return max(float(self.error.sum()) / self.signal, 1e-12)
