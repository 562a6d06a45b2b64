"""The filters of a simulated radio. Each gives a complex gain by offset from the tuning."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.spectrum.decibels import Array

Gains = NDArray[np.complex128]


@dataclass(frozen=True)
class RaisedCosine:
    """Flat up to `start_hz` on either side, and closed from `end_hz`. It has no phase."""

    start_hz: float
    end_hz: float

    def __call__(self, offsets_hz: Array) -> Gains:
        share = (np.abs(offsets_hz) - self.start_hz) / (self.end_hz - self.start_hz)
        return np.asarray((1 + np.cos(np.pi * np.clip(share, 0, 1))) / 2, complex)


@dataclass(frozen=True)
class Butterworth:
    """An analogue low-pass filter, with its phase. It is 3 dB down at `corner_hz`."""

    corner_hz: float
    order: int

    def __call__(self, offsets_hz: Array) -> Gains:
        poles = np.exp(1j * np.pi * (0.5 + (np.arange(self.order) + 0.5) / self.order))
        gains = np.ones(len(offsets_hz), complex)
        for pole in poles:
            gains *= pole / (pole - 1j * offsets_hz / self.corner_hz)
        return gains


@dataclass(frozen=True)
class Tilt:
    """A slope across the passband, which an IF filter has and a baseband filter has not."""

    db_per_mhz: float

    def __call__(self, offsets_hz: Array) -> Gains:
        return np.asarray(10 ** (self.db_per_mhz * offsets_hz / 1e6 / 20), complex)


Filter = RaisedCosine | Butterworth | Tilt
