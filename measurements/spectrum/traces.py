"""Cutting, thinning and joining traces."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from measurements.spectrum.decibels import Array, all_to_db, to_db
from measurements.spectrum.noise import noise_bandwidth_hz
from measurements.trace import Trace


def cropped(trace: Trace, start_hz: float, stop_hz: float) -> Trace:
    """The part of a trace in a range, with the first point beyond each end."""
    first = max(int(np.searchsorted(trace.frequency_hz, start_hz, "right")) - 1, 0)
    last = int(np.searchsorted(trace.frequency_hz, stop_hz)) + 1
    kept = slice(first, last)
    return replace(trace, frequency_hz=trace.frequency_hz[kept], level_db=trace.level_db[kept])


def rounded(trace: Trace) -> Trace:
    """The trace rounded as it is saved, so that the saved trace gives the same results."""
    return replace(trace, level_db=trace.level_db.clip(-400, 400).round(2).astype(np.float64))


def thinned(trace: Trace, max_points: int) -> tuple[Trace, float]:
    """Replaces groups of points by their mean power, as a wider RBW would show it.

    Also gives the dB by which that RBW has lifted every noise-like level.
    """
    size = math.ceil(len(trace.frequency_hz) / max_points)
    if size == 1:
        return trace, 0.0
    step_hz, bandwidth_hz = trace.step_hz, noise_bandwidth_hz(trace)
    whole = len(trace.frequency_hz) // size * size
    groups = replace(
        trace,
        frequency_hz=trace.frequency_hz[:whole].reshape(-1, size).mean(axis=1),
        level_db=all_to_db(trace.power[:whole].reshape(-1, size).mean(axis=1)),
    )
    if trace.averages:
        cells = size * step_hz / max(step_hz, bandwidth_hz or 0)
        groups = replace(groups, averages=trace.averages * max(cells, 1))
    if not bandwidth_hz or not trace.rbw_hz or size * step_hz <= bandwidth_hz:
        return groups, 0.0
    widening = size * min(step_hz / bandwidth_hz, 1)
    wider = replace(
        groups,
        level_db=groups.level_db + to_db(widening),
        rbw_hz=trace.rbw_hz * widening,
        noise_bandwidth_hz=bandwidth_hz * widening,
    )
    return wider, to_db(widening)


def averaged(traces: Sequence[Trace]) -> Trace:
    """The mean power of sweeps that were made with the same settings."""
    if len(traces) == 1:
        return traces[0]
    return replace(
        traces[0],
        level_db=10 * np.log10(np.mean([each.power for each in traces], axis=0)),
        averages=sum(each.averages or 1 for each in traces),
        overloaded=any(each.overloaded for each in traces),
    )


def joined(segments: Sequence[Trace]) -> Trace:
    """Joins sweeps of rising ranges, made with the same settings."""
    frequency_hz = np.concatenate([each.frequency_hz for each in segments])
    level_db = np.concatenate([each.level_db for each in segments])
    before_hz = np.maximum.accumulate(np.concatenate([[-np.inf], frequency_hz[:-1]]))
    rising = frequency_hz > before_hz + segments[0].step_hz / 100
    frequency_hz = frequency_hz[rising]
    # Instruments round each segment's ends to a hertz. An even axis is far smaller to store.
    even_hz = np.linspace(frequency_hz[0], frequency_hz[-1], len(frequency_hz))
    is_even = np.abs(frequency_hz - even_hz).max() < segments[0].step_hz / 100
    return replace(
        segments[0],
        frequency_hz=even_hz if is_even else frequency_hz,
        level_db=level_db[rising],
        overloaded=any(each.overloaded for each in segments),
    )


def power_at(trace: Trace, axis: Trace) -> Array:
    return np.interp(axis.frequency_hz, trace.frequency_hz, trace.power)


def bin_edges_hz(frequency_hz: Array) -> Array:
    middles_hz = (frequency_hz[1:] + frequency_hz[:-1]) / 2
    first_hz, last_hz = 2 * frequency_hz[0] - middles_hz[0], 2 * frequency_hz[-1] - middles_hz[-1]
    return np.concatenate([[first_hz], middles_hz, [last_hz]])


def overlap_hz(frequency_hz: Array, start_hz: float, stop_hz: float) -> Array:
    """How much of each point's bin lies in the range."""
    return np.diff(np.clip(bin_edges_hz(frequency_hz), start_hz, stop_hz))


def mean_between(frequency_hz: Array, values: Array, start_hz: float, stop_hz: float) -> float:
    """The mean of the values in a range, or NaN if the range misses the trace."""
    weights = overlap_hz(frequency_hz, start_hz, stop_hz)
    used = weights > 0
    return float(np.average(values[used], weights=weights[used])) if used.any() else math.nan
