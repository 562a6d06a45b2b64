"""Spurious emissions in 100 kHz against the total power (RATEL 2013, II.6.3).

Traces here are in dBc: referred to the feeder, and to the transmitter's power there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from measurements.spectrum import noise
from measurements.spectrum.decibels import Array, Flags, from_db, to_db
from measurements.spectrum.leak import Leak, points_in
from measurements.trace import Trace

METHOD = "stepped-search"
RBW_HZ = 100e3
STEP_DB = 5.0

_SPLIT_DB = 3.0  # A carrier between two points of the search gives each half of its power.
_AGREEMENT_DB = 1.0
_STANDS_OUT_DB = 5.0
_FLOOR_DIP_DB = 2.5  # How far the lowest points of a search lie under its noise floor.
_ZOOM_HZ = (0.5e6, 15e6)  # The least and the most, to each side.


@dataclass(frozen=True)
class Emission:
    """The strongest level in a range, in dBc. `low` is −inf unless it is surely the transmitter's.

    `from_analyzer` is set if the level fell when the attenuation rose, and `may_be_leak` if much of
    it can have come through the switch from another port.
    """

    frequency_hz: float
    low: float
    value: float
    high: float
    from_analyzer: bool = False
    may_be_leak: bool = False


@dataclass(frozen=True, eq=False)
class Zoom:
    """A fine sweep, the error of its level, and that of the attenuator's step from the last."""

    trace: Trace
    error_db: float
    step_error_db: float = 0.0

    @property
    def peak_db(self) -> float:
        return float(self.trace.level_db.max())


def is_settled(zooms: Sequence[Zoom]) -> bool:
    """Whether the last step of attenuation lowered nothing, so that no more steps are needed."""
    if len(zooms) < 2:
        return False
    return zooms[-2].peak_db - zooms[-1].peak_db < _AGREEMENT_DB + zooms[-1].step_error_db


def emission_in(zooms: Sequence[Zoom]) -> Emission:
    """The emission in sweeps of one range, each with `STEP_DB` more attenuation than the last.

    The transmitter's emission stays the same. The analyzer's distortion falls, and its noise and
    residual responses rise. So each sweep is an upper bound, and two that agree give the level.
    """
    lowest = min(zooms, key=lambda each: each.peak_db)
    best, value, error_db = lowest.trace, lowest.peak_db, lowest.error_db
    looks = best.averages or 1.0
    narrow_db = max(to_db(RBW_HZ / (best.rbw_hz or RBW_HZ)), 0)
    bias_db = noise.detector_bias_db(best.detector or "rms", looks)
    high = value + math.hypot(error_db, noise.scatter_db(looks, -noise.ONE), 0.2)
    spread_db = math.hypot(error_db, noise.scatter_db(looks, noise.MANY))
    lows = [
        min(_emitted_db(first, second), value) - math.hypot(spread_db, second.step_error_db / 2)
        for first, second in pairwise(zooms)
        if abs(first.peak_db - second.peak_db) < _AGREEMENT_DB + second.step_error_db
    ]
    step_error_db = max(each.step_error_db for each in zooms)
    return Emission(
        float(best.frequency_hz[np.argmax(best.level_db)]),
        max(lows, default=-math.inf),
        value,
        high + narrow_db + max(-bias_db, 0),
        from_analyzer=zooms[0].peak_db - value >= _AGREEMENT_DB + step_error_db,
    )


def _emitted_db(first: Zoom, second: Zoom) -> float:
    """The peak without the analyzer's noise and distortion, whose rise and fall can cancel."""
    step = from_db(STEP_DB)
    before, after = (float(np.quantile(each.trace.power, 0.05)) for each in (first, second))
    floor = (after - before) / (step - 1) if after > math.sqrt(step) * before else 0.0
    peak = from_db(second.peak_db)
    distortion = max(floor + (from_db(first.peak_db) - peak) / (step - 1), 0)
    return to_db(peak - step * floor - distortion)


def less_leak(emission: Emission, leak: Leak, zoom: Trace) -> Emission:
    """Widens the interval by what can leak into `zoom` at the emission's frequency."""
    if leak.most is None:
        return emission
    most = float(np.interp(emission.frequency_hz, zoom.frequency_hz, leak.most))
    low, high = from_db(emission.low) - most, from_db(emission.high)
    if points_in(np.array([emission.frequency_hz]), leak.own_hz)[0]:
        low = max(math.sqrt(from_db(emission.low)) - math.sqrt(most), 0) ** 2
        high = (math.sqrt(high) + math.sqrt(most)) ** 2
    leaking = most > from_db(emission.value) / 4
    return replace(emission, low=to_db(low), high=to_db(high), may_be_leak=leaking)


def strongest_left(search: Trace, left: Flags, error_db: Callable[[float], float]) -> Emission:
    """An upper bound on the points `left` without a zoom. `error_db` is a function of frequency."""
    point = int(np.argmax(np.where(left, search.level_db, -np.inf)))
    value, looks = float(search.level_db[point]), search.averages or 1.0
    bias_db = noise.detector_bias_db(search.detector or "rms", looks)
    room_db = max(_SPLIT_DB, to_db(RBW_HZ / (search.rbw_hz or RBW_HZ)) - bias_db)
    frequency_hz = float(search.frequency_hz[point])
    high = value + room_db + math.hypot(error_db(frequency_hz), noise.scatter_db(looks, -noise.ONE))
    return Emission(frequency_hz, -math.inf, value, high)


def zoom_range_hz(search: Trace, left: Flags, frequency_hz: float) -> tuple[float, float] | None:
    """The range to zoom into, around a peak of the search. None if it is only the noise floor."""
    distance_hz = search.frequency_hz - frequency_hz
    around = np.abs(distance_hz) < 4 * _ZOOM_HZ[1]
    # The lowest levels count too, in case multiplexes fill most of the range.
    usual_db, lowest_db = np.quantile(search.level_db[around], [0.4, 0.03]).tolist()
    floor_db = min(usual_db, lowest_db + _FLOOR_DIP_DB)
    if search.level_db[np.argmin(np.abs(distance_hz))] < floor_db + _STANDS_OUT_DB:
        return None
    quiet_hz = distance_hz[search.level_db < floor_db + 1]
    reaches_hz = [_nearest_hz(sign * quiet_hz) + 3 * RBW_HZ for sign in (-1, 1)]
    return range_around_hz(search, left, frequency_hz, reaches_hz)


def range_around_hz(
    search: Trace, left: Flags, frequency_hz: float, reaches_hz: Sequence[float] = (math.inf,) * 2
) -> tuple[float, float]:
    """The range that `reaches_hz` below and above, limited to one zoom and to the points `left`."""
    distance_hz, ends_hz = search.frequency_hz - frequency_hz, []
    for sign, wanted_hz in zip((-1, 1), reaches_hz, strict=True):
        reach_hz = float(np.clip(wanted_hz, *_ZOOM_HZ))
        reach_hz = min(reach_hz, _nearest_hz(sign * distance_hz[~left]), (sign * distance_hz).max())
        ends_hz.append(frequency_hz + sign * reach_hz)
    return ends_hz[0], ends_hz[1]


def overview(searches: Sequence[Trace], name: str, points: int = 1500) -> Trace:
    """The highest level in each of so many equal parts of the whole range."""
    frequency_hz = np.concatenate([each.frequency_hz for each in searches])
    level_db = np.concatenate([each.level_db for each in searches])
    grid_hz = np.linspace(frequency_hz.min(), frequency_hz.max(), points)
    part = np.rint((frequency_hz - grid_hz[0]) / (grid_hz[1] - grid_hz[0])).astype(int)
    highest_db = np.full(points, -np.inf)
    np.maximum.at(highest_db, part, level_db)
    swept = np.isfinite(highest_db)
    return replace(
        searches[0],
        frequency_hz=grid_hz,
        level_db=np.where(swept, highest_db, highest_db[swept].min()),
        detector="peak",
        name=name,
    )


def _nearest_hz(distance_hz: Array) -> float:
    return float(distance_hz[distance_hz >= 0].min(initial=math.inf))
