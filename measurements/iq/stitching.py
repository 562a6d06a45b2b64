"""One spectrum of a channel and its skirts, joined from several tunings of an SDR.

The SDR is tuned beyond each skirt. The skirt then lies in the flat middle of the passband, and
the SDR's image of the signal falls on the other side of the centre. Every point of a skirt is read
at two tunings: an emission is the same in both, but the SDR's images, aliases and spurs are not.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from measurements.channel import Channel
from measurements.iq.passband import Passband
from measurements.ofdm.carriers import half_widths_hz
from measurements.spectrum.decibels import Array, all_to_db
from measurements.spectrum.noise import running_mean
from measurements.trace import Trace

_MAX_STEP_HZ, _STEP_PER_RATE = 800e3, 0.08
# Distances from the tuned frequency, in steps.
_NEAREST = 0.25  # Closer in lie the DC spike and its noise.
_FARTHEST = 3.2
_OVERLAP = 4.3
_MIN_OVERLAP_POINTS = 50
_BROAD_HZ = 50e3  # To each side.
_BROAD_RATIO, _LINE_RATIO = 1.25, 2.0  # Two readings differ beyond their scatter.


@dataclass(frozen=True)
class Tunings:
    """Where to tune, as shifts from the channel's centre, to see ±`reach_hz` of it."""

    step_hz: float
    sides_hz: tuple[float, ...]
    reach_hz: float

    @property
    def shifts_hz(self) -> tuple[float, ...]:
        return (0.0, *(sign * each for sign in (-1, 1) for each in self.sides_hz))

    @property
    def passband_hz(self) -> float:
        """How much of the passband is used, to each side."""
        return _OVERLAP * self.step_hz


@dataclass(frozen=True, eq=False)
class Stitched:
    """A joined spectrum. `doubtful` is the power at each point that may be the SDR's own."""

    trace: Trace
    doubtful: Array
    gains: Mapping[float, float]


def alias_free_hz(channel: Channel, sample_rate_hz: float) -> float:
    """The distance from the centre beyond which the signal's alias falls on every tuning."""
    return sample_rate_hz - half_widths_hz(channel)[-1]


def tunings_for(channel: Channel, spectrum: Trace, reach_hz: float, twice: bool = True) -> Tunings:
    """Tunings that cover the shoulders, and on to `reach_hz` as far as no alias falls there.

    `spectrum` is any from this SDR: the shifts are whole numbers of its points.
    """
    point_hz = spectrum.step_hz
    rate_hz = point_hz * len(spectrum.frequency_hz)
    step_hz = round(min(_MAX_STEP_HZ, _STEP_PER_RATE * rate_hz) / point_hz) * point_hz
    first_hz = round(channel.shoulder_offset_hz / point_hz) * point_hz + step_hz
    clear_hz = alias_free_hz(channel, rate_hz)
    more = max(math.ceil((min(reach_hz, clear_hz) - first_hz) / step_hz + _NEAREST), 0)
    covered_hz = first_hz + (more - _NEAREST) * step_hz
    return Tunings(
        step_hz,
        tuple(first_hz + n * step_hz for n in range(more + 1 + twice)),
        min(covered_hz, max(clear_hz, channel.shoulder_offset_hz + step_hz / 3)),
    )


def stitch(
    channel: Channel,
    tunings: Tunings,
    spectra: Mapping[float, Trace],
    passband: Passband,
    gains: Mapping[float, float] | None = None,
) -> Stitched:
    """Joins `spectra`, which are by shift. Without `gains`, each is scaled to match the centre."""
    centre = spectra[0.0]
    offset_hz = _points_hz(centre, channel, tunings.reach_hz)
    powers = {
        shift_hz: _power_at(spectrum, channel.center_hz + offset_hz)
        / passband.gain(offset_hz - shift_hz)
        for shift_hz, spectrum in spectra.items()
    }
    gains = gains or _gains(channel, tunings, offset_hz, powers)
    powers = {shift_hz: gains[shift_hz] * each for shift_hz, each in powers.items()}
    first, second = (_nth_reading(channel, tunings, offset_hz, powers, nth) for nth in (0, 1))
    reach = round(_BROAD_HZ / centre.step_hz)
    broad = np.array([running_mean(each, reach) for each in (first, second)])
    differ = broad.max(axis=0) > _BROAD_RATIO * broad.min(axis=0)
    lesser = np.where(broad[0] < broad[1], first, second)
    power = np.where(differ, lesser, (first + second) / 2)
    least = np.minimum(first, second)
    power = np.where(np.maximum(first, second) > _LINE_RATIO * least, least, power)
    trace = replace(
        centre,
        frequency_hz=channel.center_hz + offset_hz,
        level_db=all_to_db(np.maximum(power, 1e-30)),
        overloaded=any(each.overloaded for each in spectra.values()),
        name="iq-spectrum",
    )
    # Where one tuning is disturbed, the other is taken to be at most half as much.
    doubtful = np.where(differ, np.minimum(np.ptp(broad, axis=0), broad.min(axis=0)), 0)
    return Stitched(trace, doubtful, gains)


def _points_hz(centre: Trace, channel: Channel, reach_hz: float) -> Array:
    """The centre's own points, continued to both sides."""
    step_hz, count = centre.step_hz, math.floor(reach_hz / centre.step_hz)
    near_hz = (float(centre.frequency_hz[0]) - channel.center_hz) % step_hz
    return np.asarray(near_hz + step_hz * np.arange(-count, count), np.float64)


def _power_at(spectrum: Trace, frequency_hz: Array) -> Array:
    points = np.rint((frequency_hz - spectrum.frequency_hz[0]) / spectrum.step_hz).astype(np.intp)
    return np.asarray(spectrum.power.take(points, mode="clip"))


def _gains(
    channel: Channel, tunings: Tunings, offset_hz: Array, powers: Mapping[float, Array]
) -> dict[float, float]:
    """The scale of each tuning. One with too little of the signal takes that of the one before."""
    flat_hz = min(channel.flat_hz, tunings.passband_hz)
    gains = {0.0: 1.0}
    for sign in (-1, 1):
        gain = 1.0
        for shift_hz in (sign * each for each in tunings.sides_hz):
            both = (np.abs(offset_hz) <= flat_hz) & (
                np.abs(offset_hz - shift_hz) <= tunings.passband_hz
            )
            if both.sum() >= _MIN_OVERLAP_POINTS:
                gain = float(powers[0.0][both].sum() / powers[shift_hz][both].sum())
            gains[shift_hz] = gain
    return gains


def _nth_reading(
    channel: Channel, tunings: Tunings, offset_hz: Array, powers: Mapping[float, Array], nth: int
) -> Array:
    """Each point from the nearest tuning beyond it (0) or the next (1), except in the middle."""
    sides_hz, distance_hz = np.array(tunings.sides_hz), np.abs(offset_hz)
    nearest = np.searchsorted(sides_hz - _NEAREST * tunings.step_hz, distance_hz)
    side = np.minimum(nearest + nth, len(sides_hz) - 1)
    farthest_hz = _FARTHEST * tunings.step_hz
    side = np.where(sides_hz[side] - distance_hz > farthest_hz, np.minimum(nearest, side), side)
    inner_hz = max(sides_hz[0] - farthest_hz, channel.signal_bandwidth_hz / 4)
    shifts_hz = np.where(distance_hz < inner_hz, 0.0, np.sign(offset_hz) * sides_hz[side])
    power = np.empty(len(offset_hz))
    for shift_hz, each in powers.items():
        power[shifts_hz == shift_hz] = each[shifts_hz == shift_hz]
    return power
