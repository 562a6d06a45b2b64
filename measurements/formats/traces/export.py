"""A trace as its file states it, and the checks that every format passes through."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.errors import InputError
from measurements.formats.report import ReadReport
from measurements.formats.table import MAX_ROWS
from measurements.formats.units import is_linear, to_decibels, unit_named
from measurements.spectrum.decibels import Array
from measurements.trace import Detector, Trace

MAX_POINTS = MAX_ROWS
# Analyzers fill the points that they have not swept with -893, -1000 or -2147.48.
LARGEST_LEVEL_DB = 400


@dataclass(frozen=True, eq=False)
class Export:
    """A trace from a file. `unit` and `detector` are as written there, and `levels` in that unit.

    `behaves_as` is what the detector, the trace mode and the averaging amount to.
    """

    format: str
    report: ReadReport
    frequency_hz: Array
    levels: Array
    unit: str | None = None
    rbw_hz: float | None = None
    noise_bandwidth_hz: float | None = None
    detector: str | None = None
    behaves_as: Detector | None = None
    impedance_ohm: float = 50
    simulated: bool = False  # Downloaded from a simulated site.

    def trace(self, rbw_hz: float | None = None) -> Trace:
        """The trace in decibels. `rbw_hz` replaces what the file says."""
        rbw_hz = rbw_hz or self.rbw_hz
        noise_hz = self.noise_bandwidth_hz if rbw_hz == self.rbw_hz else None
        level_db, unit = to_decibels(self.levels, unit_named(self.unit or ""), self.impedance_ohm)
        return Trace(self.frequency_hz, level_db, unit, rbw_hz, noise_hz, self.behaves_as)


def usable(levels: Array, unit: str | None) -> NDArray[np.bool_]:
    if is_linear(unit_named(unit or "")):
        return (levels > 1e-30) & (levels < 1e15)
    return np.abs(levels) < LARGEST_LEVEL_DB


def rising(source: str, frequency_hz: Array, levels: Array) -> tuple[Array, Array]:
    """Sorts by frequency. Where joined sweeps share a point, the higher level is used."""
    if len(levels) > MAX_POINTS:
        raise InputError(f"{source}: more than the limit of {MAX_POINTS:,} points")
    if len(levels) < 2:
        raise InputError(f"{source}: a trace needs at least two points")
    if not (np.abs(frequency_hz) < 1e13).all():
        raise InputError(f"{source}: its frequencies are not those of a radio spectrum")
    if (np.diff(frequency_hz) > 0).all():
        return frequency_hz, levels
    order = np.lexsort((-levels, frequency_hz))
    distinct, first = np.unique(frequency_hz[order], return_index=True)
    if len(distinct) == 1:
        raise InputError(f"{source}: every point has one frequency: save a sweep, not zero span")
    if len(distinct) < 0.75 * len(levels):
        raise InputError(
            f"{source}: {len(levels)} points share {len(distinct)} frequencies: "
            "save the frequencies with all their digits"
        )
    return distinct, levels[order][first]
