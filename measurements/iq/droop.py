"""How much an unknown recorder's filter can have lowered each part of a channel's spectrum."""

import math
from dataclasses import dataclass, replace

import numpy as np

from measurements.iq.band_fit import SideFit, fit_band
from measurements.spectrum import noise
from measurements.spectrum.decibels import Array, to_db
from measurements.spectrum.shape import Shape

_STEEPER = 1.25  # A real filter may close this much faster than the one that was fitted.
_WINDOW = 1 / 6  # Of the gap from the band's edge to the shoulder.
# Across that gap, a filter's mean slope is at most this share of its slope at the shoulder.
# One that would fall by `_CLIFF_DB` may have had its full slope all the way.
_RISING_SHARE, _CLIFF_DB = 0.6, 12
_GENTLE_DB = 1.2  # A fall of less is like an amplifier's skirt, and is not taken to go on.
_MAX_DB = 100


@dataclass(frozen=True, eq=False)
class Droop:
    """The filter's loss against the band's mean, at each point. `most_db` is never negative.

    `least_db` is negative where the filter may have lowered the band more than this point.
    """

    least_db: Array
    most_db: Array
    held_db: Array  # As `most_db`, but beyond each shoulder the same as there.


@dataclass(frozen=True)
class _Fall:
    """The spectrum's slope just inside and just outside a shoulder, in dB for each hertz."""

    inner: float
    outer: float
    error: float  # 95 %, of each.

    @property
    def mean(self) -> float:
        return (self.inner + self.outer) / 2


def droop_of(shape: Shape, tuned_hz: float) -> Droop:
    """Bounds the filter's loss. `tuned_hz` is the recording's offset from the channel's centre."""
    least_db, most_db = np.zeros_like(shape.density), np.zeros_like(shape.density)
    for sign, fit in fit_band(shape, tuned_hz).items():
        side = sign * shape.offset_hz >= 0
        distance_hz, losses_db = sign * shape.offset_hz[side][::sign], fit.losses_db[:, side]
        most_db[side] = _most_db(shape, sign, fit, distance_hz, losses_db[:, ::sign])[::sign]
        # A filter that lowers one side of the band leaves the other above the mean.
        at_edge = np.abs(sign * shape.offset_hz - fit.edge_hz).argmin()
        least_db[side] = (
            min(fit.losses_db[:, at_edge].min(), 0) * (distance_hz > fit.edge_hz)[::sign]
        )
    most_db, reach_hz = most_db.clip(0, _MAX_DB), shape.channel.shoulder_offset_hz
    held_db = np.interp(shape.offset_hz.clip(-reach_hz, reach_hz), shape.offset_hz, most_db)
    return Droop(least_db, most_db, held_db)


def _most_db(shape: Shape, sign: int, fit: SideFit, distance_hz: Array, losses_db: Array) -> Array:
    """The most loss on one side, from the centre outwards.

    The band's droop bounds it, and so does the slope at the shoulder: a filter falls ever faster.
    """
    shoulder_hz = shape.channel.shoulder_offset_hz
    edge, shoulder = np.searchsorted(distance_hz[:-1], [fit.edge_hz, shoulder_hz]).tolist()
    most_db = losses_db.max(axis=0)
    if shoulder <= edge:
        return np.asarray(most_db[np.minimum(np.arange(len(most_db)), edge)])
    gap_hz = distance_hz[shoulder] - distance_hz[edge]
    fitted_db = max(float(most_db[shoulder] - most_db[edge]), 0.0)
    more_db, beyond_db = _STEEPER * fitted_db, np.zeros(len(most_db) - shoulder)
    # An echo's ripple may or may not go on beyond the band.
    plain = replace(
        shape, trace=replace(shape.trace, level_db=shape.trace.level_db - fit.ripple_db)
    )
    seen, levelled = _fall_at_shoulder(shape, sign), _fall_at_shoulder(plain, sign)
    if seen and levelled:
        slope = max(seen.mean, levelled.mean, 0) + fit.droops * seen.error / 2
        more_db = min(more_db, _STEEPER * slope * gap_hz)
        if fit.has_slow_ripple:
            more_db = max(more_db, _STEEPER * min(seen.inner, seen.outer) * gap_hz)
        slopes = (losses_db[:, shoulder] - losses_db[:, shoulder - 1]) / shape.step_hz
        losses_db = losses_db[slopes <= max(slope, slopes.min())]
        closing = min(_closing_slope(each, gap_hz) for each in (seen, levelled))
        more_db = max(more_db, closing * gap_hz)
        if closing * gap_hz > _GENTLE_DB:
            beyond_db = closing * (distance_hz[shoulder:] - distance_hz[shoulder])
    if fit.droops:
        rising_db = (losses_db[:, shoulder:] - losses_db[:, shoulder, None]).max(axis=0)
        beyond_db = np.maximum(beyond_db, rising_db)
    shares = np.linspace(0, 1, shoulder - edge, endpoint=False)
    return np.concatenate(
        [most_db[:edge], most_db[edge] + more_db * shares, most_db[edge] + more_db + beyond_db]
    )


def _fall_at_shoulder(shape: Shape, sign: int) -> _Fall | None:
    """The slope at a shoulder, or None if noise added after the filter could hide it."""
    at_hz = shape.channel.shoulder_offset_hz
    width_hz = _WINDOW * (at_hz - shape.edge_hz)
    if (sign * shape.offset_hz).max() < at_hz + 1.5 * width_hz:
        return None
    middles_hz = sign * (at_hz + width_hz * np.array([-1, 0, 1]))
    seen = [shape.mean(each - width_hz / 2, each + width_hz / 2) for each in middles_hz]
    floor = float(shape.smoothed(width_hz * 2)[0].min())
    if min(seen[:2]) < 2 * floor:
        return None
    inner, middle, outer = (to_db(max(each - floor, floor / 4)) for each in seen)
    scatter_db = noise.scatter_db(shape.looks_in(width_hz), noise.ONE) * seen[1] / (seen[1] - floor)
    drops_db = inner - middle, middle - outer, math.sqrt(2) * scatter_db
    return _Fall(*(each / width_hz for each in drops_db))


def _closing_slope(fall: _Fall, gap_hz: float) -> float:
    """The mean slope, across the gap, of a filter so steep that the band does not show it.

    A transmitter's own skirt flattens on its way out, and a filter's does not.
    """
    if min(fall.inner, fall.outer) < fall.error or fall.outer < 0.9 * fall.inner - fall.error:
        return 0.0
    return fall.inner if fall.inner * gap_hz > _CLIFF_DB else _RISING_SHARE * fall.inner
