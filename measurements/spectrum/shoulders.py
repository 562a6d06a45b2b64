"""The shoulders: how far the level beside the channel lies under the in-band level."""

import numpy as np

from measurements.checks import inconclusive
from measurements.results import Reading
from measurements.spectrum import limitations, noise
from measurements.spectrum.background import Background
from measurements.spectrum.decibels import from_db, to_db
from measurements.spectrum.shape import SIDES, Shape
from measurements.spectrum.traces import mean_between

METHOD = "in-band-ratio"

_WINDOW_HZ = 30e3


def shoulder_reading(shape: Shape, background: Background, side: str) -> Reading:
    check = f"shoulder_{side}"
    at_hz = SIDES[side] * shape.channel.shoulder_offset_hz
    if not shape.offset_hz[0] <= at_hz <= shape.offset_hz[-1]:
        reason = f"the trace ends before {at_hz / 1e6:+g} MHz from the centre: widen the span"
        return inconclusive(check, reason, METHOD)
    if shape.resolution_hz > abs(at_hz) - shape.edge_hz:
        return inconclusive(check, limitations.trace_advice(shape, _WINDOW_HZ), METHOD)

    window_hz = max(_WINDOW_HZ, shape.step_hz)
    seen, least, likely, most = (
        mean_between(shape.offset_hz, values, at_hz - window_hz / 2, at_hz + window_hz / 2)
        for values in (shape.density, background.least, background.likely, background.most)
    )
    looks, slope_db = shape.looks_in(window_hz), _slope_db(shape, at_hz)
    highest = seen * from_db(shape.error_db(looks, noise.ONE, slope_db))
    lowest = seen * from_db(shape.error_db(looks, -noise.ONE, slope_db))

    value = -to_db(max(seen - likely, seen / 10))
    low = -to_db(max(highest - least, highest / 5))
    high = -to_db(lowest - most)
    advice = limitations.trace_advice(shape, _WINDOW_HZ)
    covering = [each for each in background.neighbours if 0 < each / at_hz < 2.5]
    if covering:
        advice = limitations.neighbour(shape, covering[0])
    elif most > lowest - most and abs(at_hz) > shape.spill_hz + window_hz:
        advice = limitations.FLOOR
    return Reading(
        check,
        value,
        "dB",
        METHOD,
        uncertainty=value - low,
        low=low,
        high=high,
        advice=advice,
    )


def _slope_db(shape: Shape, at_hz: float) -> float:
    """A coarse trace cannot tell where, within its resolution, the level was."""
    if shape.resolution_hz <= 1.2 * _WINDOW_HZ:
        return 0.0
    around_hz = at_hz + shape.resolution_hz * np.array([-0.5, 0, 0.5])
    return float(np.ptp(np.interp(around_hz, shape.offset_hz, shape.trace.level_db)))
