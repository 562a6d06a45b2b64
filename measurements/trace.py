"""A spectrum as an analyzer shows it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Detector = Literal["rms", "voltage-average", "log-average", "sample", "peak", "minimum"]


@dataclass(frozen=True, eq=False)
class Trace:
    """Finite levels in a decibel unit at strictly rising frequencies. None means not known.

    `unit` is "dBm", "dBuV/m" and so on, or "dB" when uncalibrated. `averages` is the number of
    independent power readings behind each point, which sets the scatter of a noise-like signal.
    """

    frequency_hz: NDArray[np.float64]
    level_db: NDArray[np.float64]
    unit: str | None = "dBm"
    rbw_hz: float | None = None
    noise_bandwidth_hz: float | None = None
    detector: Detector | None = None
    averages: float | None = None
    overloaded: bool = False
    name: str = "spectrum"

    @property
    def step_hz(self) -> float:
        return float(np.median(np.diff(self.frequency_hz)))

    @property
    def power(self) -> NDArray[np.float64]:
        """The levels as linear power: milliwatts for a trace in dBm."""
        return np.power(10.0, self.level_db / 10)
