"""The shoulders: how far the level beside the channel lies under the in-band level."""

import math
from dataclasses import replace

import numpy as np

from measurements.checks import inconclusive
from measurements.results import Reading
from measurements.spectrum import limitations, noise
from measurements.spectrum.background import Background
from measurements.spectrum.decibels import Array, from_db, to_db
from measurements.spectrum.leak import ranges_of, with_hidden
from measurements.spectrum.shape import SIDES, Shape
from measurements.spectrum.traces import mean_between

METHOD = "in-band-ratio"

_WINDOW_HZ = 30e3
_MAX_SHIFT_HZ = 200e3
_SHIFT_ERROR_DB = 1.0


def shoulder_reading(shape: Shape, background: Background, side: str) -> Reading:
    check = f"shoulder_{side}"
    at_hz = SIDES[side] * shape.channel.shoulder_offset_hz
    if not shape.offset_hz[0] <= at_hz <= shape.offset_hz[-1]:
        reason = f"the trace ends before {at_hz / 1e6:+g} MHz from the centre: widen the span"
        return inconclusive(check, reason, METHOD)
    if shape.resolution_hz > abs(at_hz) - shape.edge_hz:
        return inconclusive(check, limitations.trace_advice(shape, _WINDOW_HZ), METHOD)
    return _beside_leak(shape, background, _read_at(shape, background, check, at_hz), at_hz)


def _read_at(shape: Shape, background: Background, check: str, at_hz: float) -> Reading:
    window_hz = max(_WINDOW_HZ, shape.step_hz)
    seen, least, likely, most = (
        _in_window(shape, values, at_hz)
        for values in (shape.density, background.least, background.likely, background.most)
    )
    looks, slope_db = shape.looks_in(window_hz), _slope_db(shape, at_hz)
    highest = seen * from_db(shape.error_db(looks, noise.ONE, slope_db))
    lowest = seen * from_db(shape.error_db(looks, -noise.ONE, slope_db))

    value = -to_db(max(seen - likely, seen / 10))
    leaked = background.leaked
    own = _in_window(shape, leaked.own, at_hz) if leaked else 0.0
    low = -2 * to_db(math.sqrt(max(highest - least, highest / 5)) + math.sqrt(own))
    high = -to_db(lowest - most)
    advice = limitations.trace_advice(shape, _WINDOW_HZ)
    covering = [each for each in background.neighbours if 0 < each / at_hz < 2.5]
    if covering:
        advice = limitations.neighbour(shape, covering[0])
    elif leaked and _in_window(shape, leaked.most, at_hz) > seen / 4:
        advice = limitations.LEAK
    elif most > lowest - most and abs(at_hz) > shape.spill_hz + window_hz:
        advice = limitations.FLOOR
    return Reading(check, value, "dB", METHOD, value - low, low=low, high=high, advice=advice)


def _beside_leak(shape: Shape, background: Background, reading: Reading, at_hz: float) -> Reading:
    """Reads a shoulder that a leak covers at the nearest clear place towards the channel.

    A skirt is no lower there, which bounds one end. Twice its slope bounds the other.
    """
    leaked, sign = background.leaked, math.copysign(1, at_hz)
    if leaked is None:
        return reading

    room_hz = min(_MAX_SHIFT_HZ, abs(at_hz) - shape.spill_hz - 2 * _WINDOW_HZ)
    shifts_hz = np.arange(0, max(room_hz, 1), _WINDOW_HZ / 3)
    foreign, seen = (
        np.array([_in_window(shape, values, at_hz - sign * each) for each in shifts_hz])
        for values in (leaked.most * leaked.foreign, shape.density)
    )
    # Clear of the leak, or else of all but its skirt.
    shift_hz = float(shifts_hz[np.argmax(foreign <= np.maximum(seen / 10, 2 * foreign.min()))])
    if not shift_hz:
        return reading
    run_hz = max(min(shift_hz, room_hz - shift_hz), _WINDOW_HZ)
    near, nearer = (
        _read_at(shape, background, reading.check, at_hz - sign * each)
        for each in (shift_hz, shift_hz + run_hz)
    )
    assert near.value is not None and nearer.value is not None
    assert near.low is not None and near.high is not None
    assert reading.low is not None and reading.high is not None
    fall_db = max(near.value - nearer.value, 0) * shift_hz / run_hz
    low = max(near.low, reading.low)
    high = min(near.high + _SHIFT_ERROR_DB + 2 * fall_db, reading.high)
    if high <= low:  # An emission stands above the leak, or the skirt does not fall.
        return reading
    value = min(max(near.value, low), high)
    shifted = replace(reading, value=value, uncertainty=value - low, low=low, high=high)
    covered = leaked.foreign & shape.within(at_hz - sign * shift_hz, at_hz + sign * _WINDOW_HZ)
    judged = f"at {abs(at_hz - sign * shift_hz) / 1e6:.2f} MHz from the centre"
    return with_hidden(shifted, ranges_of(shape.trace.frequency_hz, covered), leaked.ports, judged)


def _in_window(shape: Shape, values: Array, at_hz: float) -> float:
    half_hz = max(_WINDOW_HZ, shape.step_hz) / 2
    return mean_between(shape.offset_hz, values, at_hz - half_hz, at_hz + half_hz)


def _slope_db(shape: Shape, at_hz: float) -> float:
    """The level's change within one resolution cell, which is an error in a coarse trace."""
    if shape.resolution_hz <= 1.2 * _WINDOW_HZ:
        return 0.0
    around_hz = at_hz + shape.resolution_hz * np.array([-0.5, 0, 0.5])
    return float(np.ptp(np.interp(around_hz, shape.offset_hz, shape.trace.level_db)))
