"""The bandwidth that holds 99 % of the power (RATEL 2013, II.6.2)."""

import math

import numpy as np

from measurements.results import Reading
from measurements.spectrum import limitations, noise
from measurements.spectrum.background import Background
from measurements.spectrum.decibels import Array, from_db
from measurements.spectrum.presence import ON_AIR_DB
from measurements.spectrum.shape import EXTENDED, Shape
from measurements.spectrum.traces import bin_edges_hz

METHOD = "power-99"

_TAIL = 0.005
_HARMLESS_HZ = 48e3  # A wider RBW smears the edges beyond the 0.5 % points, and only widens.
_SPAN = 2.5  # Channel widths: RATEL's 20 MHz.
_EXTENDED_CARRIERS = (
    "the signal uses extended carriers, which make even a perfect one this wide: use normal "
    "carriers, or set extended_carriers = true in the site file if the licence allows them"
)


def bandwidth_reading(shape: Shape, background: Background) -> Reading:
    """The occupied bandwidth.

    Its lower bound subtracts all that may be noise. Its upper bound subtracts only the known noise,
    and continues the last level wherever the span or a neighbour hides the spectrum.
    """
    reach_hz = _SPAN / 2 * shape.channel.bandwidth_hz
    half_hz = shape.channel.bandwidth_hz / 2
    start_hz = max([-reach_hz] + [each + half_hz for each in background.neighbours if each < 0])
    stop_hz = min([reach_hz] + [each - half_hz for each in background.neighbours if each > 0])
    edges_hz = np.clip(bin_edges_hz(shape.offset_hz), start_hz, stop_hz)
    most_noise = min(float(background.most.min()), from_db(-ON_AIR_DB))

    value = _width_hz(edges_hz, shape.density - background.likely)
    narrow_hz = _width_hz(edges_hz, shape.density - most_noise)
    last_hz = 50e3 * shape.scale
    ends = (
        shape.mean(edges_hz[0], edges_hz[0] + last_hz),
        shape.mean(edges_hz[-1] - last_hz, edges_hz[-1]),
    )
    wide_hz = _width_hz(
        np.concatenate([[-reach_hz], edges_hz, [reach_hz]]),
        np.concatenate([ends[:1], shape.density, ends[1:]]) - float(background.least.min()),
    )
    spread_hz = _spread_hz(shape)
    smear_hz = max(shape.resolution_hz - _HARMLESS_HZ * shape.scale, 0)
    low = min(value, narrow_hz) - spread_hz - smear_hz
    high = max(value, wide_hz) + spread_hz

    extended = _has_extended_carriers(shape) and value < 2 * EXTENDED * shape.edge_hz
    advice = limitations.trace_advice(shape, 10e3 * shape.scale)
    if wide_hz - narrow_hz > 2 * spread_hz + smear_hz:
        advice = (
            "noise, a neighbour or the span hides the skirts: raise the level or widen the span"
        )
    elif extended:
        advice += f"; {_EXTENDED_CARRIERS}"
    return Reading(
        "occupied_bandwidth",
        value,
        "Hz",
        METHOD,
        uncertainty=max(value - low, high - value),
        low=low,
        high=high,
        advice=advice,
        cause=_EXTENDED_CARRIERS if extended else None,
        details={"extended": True} if extended else {},
    )


def _width_hz(edges_hz: Array, density: Array) -> float:
    total = np.concatenate([[0], np.cumsum(density * np.diff(edges_hz))])
    # With the noise taken off the sum can dip, but it must rise to be inverted.
    rising = np.maximum.accumulate(total)
    low_hz, high_hz = np.interp([_TAIL * total[-1], (1 - _TAIL) * total[-1]], rising, edges_hz)
    return float(high_hz - low_hz)


def _spread_hz(shape: Shape) -> float:
    """The uncertainty from the step, and from the scatter of the power beyond each end."""
    tail_hz = _TAIL * shape.channel.signal_bandwidth_hz
    scatter = from_db(-noise.scatter_db(shape.looks_in(tail_hz), -noise.ONE)) - 1
    level = from_db(noise.RATIO_ERROR_DB[shape.trace.detector]) - 1
    return math.hypot(shape.step_hz, math.sqrt(2) * tail_hz * math.hypot(scatter, level))


def _has_extended_carriers(shape: Shape) -> bool:
    """Whether the signal is wider than normal by 1.4 % (8K) or 2.1 % (16K and 32K)."""
    lower_hz, upper_hz = shape.crossing_hz(-1, -6), shape.crossing_hz(1, -6)
    if lower_hz is None or upper_hz is None or not shape.channel.standard.extended_carriers:
        return False
    width_hz = lower_hz + upper_hz - 0.57 * shape.resolution_hz
    return 1.008 < width_hz / shape.channel.signal_bandwidth_hz < 1.028
