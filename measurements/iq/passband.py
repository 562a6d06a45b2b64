"""An SDR's passband, measured by tuning one steady signal through it.

At every tuning, the level in dB is the signal's at that frequency plus the passband's at that
distance from the centre. Least squares separates the two, so the signal need not be flat.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measurements.channel import Channel
from measurements.spectrum.decibels import Array, all_from_db, all_to_db, from_db
from measurements.spectrum.traces import mean_between
from measurements.trace import Trace

_CELLS = 28  # Across the flat part of the signal.
_MIN_SHIFT_CELLS, _MAX_GAP_CELLS = 10, 8
_UNEVEN_CELLS = (0, 1, -1)  # Even steps could not show a ripple that repeats with them.
_MAX_CONTINUED_CELLS = 2
_USED_BAND = 0.505  # Of the sample rate, to each side.
_STEADY_WEIGHT = 0.2  # How firmly the fit takes the level to be the same at every tuning.
_TRUSTED_DB = -15.0


@dataclass(frozen=True, eq=False)
class Passband:
    """The gain by distance from the tuned frequency, with 0 dB at the top.

    `error_db` is how far a ratio of two levels can be off after the correction (95 %).
    """

    offset_hz: Array
    gain_db: Array
    error_db: float = 0.0

    def gain(self, offset_hz: Array) -> Array:
        """The power gain at these offsets. A fall at either end of the measurement is continued."""
        gain_db = np.interp(offset_hz, self.offset_hz, self.gain_db)
        for end, inner in ((0, 1), (-1, -2)) if len(self.offset_hz) > 1 else ():
            cells = (offset_hz - self.offset_hz[end]) / (
                self.offset_hz[end] - self.offset_hz[inner]
            )
            fall_db = max(self.gain_db[inner] - self.gain_db[end], 0)
            gain_db = gain_db - fall_db * np.clip(cells, 0, _MAX_CONTINUED_CELLS)
        return all_from_db(gain_db)

    def droop_db(self, reach_hz: float) -> float:
        """The largest loss within this distance of the tuned frequency."""
        return float(-all_to_db(self.gain(np.linspace(-reach_hz, reach_hz, 65))).min())

    def width_hz(self, down_db: float) -> float:
        """The measured width in which it falls by no more than this."""
        offsets_hz = np.linspace(self.offset_hz[0], self.offset_hz[-1], 1001)
        return float(np.ptp(offsets_hz[self.gain(offsets_hz) >= from_db(-down_db)]))


FLAT = Passband(np.array([0.0]), np.array([0.0]))


def cell_hz(channel: Channel) -> float:
    """The resolution of the measurement."""
    return 2 * channel.flat_hz / _CELLS


def passband_shifts_hz(channel: Channel, reach_hz: float) -> list[float]:
    """Where to tune, from the channel's centre, so that the signal visits all of ±`reach_hz`."""
    most = max(_MIN_SHIFT_CELLS, math.ceil(reach_hz / cell_hz(channel) - _CELLS / 2) + 2)
    count = max(7, math.ceil(2 * most / _MAX_GAP_CELLS) + 1)
    even = np.rint(np.linspace(-most, most, count)).astype(int).tolist()
    return [(each + _UNEVEN_CELLS[n % 3]) * cell_hz(channel) for n, each in enumerate(even)]


def fit_passband(channel: Channel, spectra: Sequence[tuple[float, Trace]]) -> Passband:
    """Fits the passband to pairs of a shift from `passband_shifts_hz` and its spectrum."""
    width_hz = cell_hz(channel)
    cells = [
        (number, cell, cell - round(shift_hz / width_hz), level)
        for number, (shift_hz, spectrum) in enumerate(spectra)
        for cell, level in _cell_levels(channel, shift_hz, spectrum)
    ]
    numbers, signal_cells, passband_cells, levels = map(np.array, zip(*cells, strict=True))
    places, passband_cells = np.unique(passband_cells, return_inverse=True)
    tunings = len(spectra)
    design = np.hstack(
        [
            np.eye(len(places))[passband_cells],
            np.eye(_CELLS)[signal_cells],
            np.eye(tunings)[numbers],
        ]
    )
    steady = _STEADY_WEIGHT * np.eye(design.shape[1])[-tunings:]
    levels_db = all_to_db(np.maximum(levels, 1e-30))
    wanted = np.concatenate([levels_db, np.zeros(tunings)])
    found = np.linalg.lstsq(np.vstack([design, steady]), wanted)[0]
    gain_db = found[: len(places)] - found[: len(places)].max()
    misfit_db = (levels_db - design @ found)[gain_db[passband_cells] > _TRUSTED_DB]
    # A level that changes from one tuning to the next cannot be told from a tilt.
    error_db = 2 * math.hypot(float(np.std(misfit_db)), float(np.std(found[-tunings:])))
    return Passband((places + 0.5 - _CELLS / 2) * width_hz, gain_db, error_db)


def _cell_levels(channel: Channel, shift_hz: float, spectrum: Trace) -> list[tuple[int, float]]:
    offset_hz, power = spectrum.frequency_hz - channel.center_hz, spectrum.power
    reach_hz = _USED_BAND * float(np.ptp(offset_hz))
    edges_hz = (np.arange(_CELLS + 1) - _CELLS / 2) * cell_hz(channel)
    inside = np.abs(edges_hz - shift_hz) <= reach_hz
    return [
        (cell, mean_between(offset_hz, power, edges_hz[cell], edges_hz[cell + 1]))
        for cell in range(_CELLS)
        if inside[cell] and inside[cell + 1]
    ]
