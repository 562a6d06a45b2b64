"""Whether the channel holds a signal: a plateau that stands above what lies beside its edges."""

import math
from dataclasses import replace

import numpy as np

from measurements.checks import inconclusive
from measurements.results import Reading
from measurements.spectrum import noise
from measurements.spectrum.background import Background
from measurements.spectrum.decibels import from_db, to_db
from measurements.spectrum.leak import REMEDY, Leak
from measurements.spectrum.leak_search import SPREAD_DB
from measurements.spectrum.shape import Shape

ON_AIR_DB = 10.0
METHOD = "band-edge-contrast"

_OFF_AIR = "no signal fills the channel: check the transmitter, the channel and the coupler's cable"
_SOMETHING_DB = 5.0
_MAX_TILT_DB = 20.0  # An echo as strong as the signal makes 12 dB.
_MIN_WIDTH = 0.9  # A 7 MHz channel's signal is 0.875 of an 8 MHz channel's.
_NO_PLATEAU = (
    "no flat multiplex fills the channel: check the transmitter, the channel and its width"
)
_WEAK = "the signal is only just above the noise: raise its level, or average for longer"
_UNRESOLVED = (
    "the trace does not show the channel's edges: sweep beyond them, with a finer step and RBW"
)


def signal_reading(shape: Shape, background: Background) -> Reading:
    """How far most of the channel is above the noise, so that a single carrier does not count.

    The noise is read close to an edge, since a receiver's own filter shapes it further out.
    """
    means, _ = shape.smoothed(60e3 * shape.scale, min_looks=30)
    dips, level, tops = np.quantile(means[shape.flat], [0.15, 0.3, 0.85])
    distance_hz = np.abs(shape.offset_hz)
    outer_hz = shape.channel.shoulder_offset_hz + 150e3 * shape.scale + 1.5 * shape.resolution_hz
    beside = (distance_hz > shape.edge_hz) & (distance_hz <= outer_hz)
    if not beside.any():
        return inconclusive("signal", _UNRESOLVED, METHOD)

    lowest = min(float(means.min()), float(background.likely.max()) or math.inf)
    gaps, looks = shape.gap_means
    value = to_db(level / float(gaps[beside].min()))
    error_db = noise.RATIO_ERROR_DB[shape.trace.detector]
    spread = math.hypot(noise.scatter_db(looks, -3), error_db)
    high = value + math.hypot(noise.scatter_db(looks, noise.ONE), error_db)
    if distance_hz[beside].max() < shape.channel.shoulder_offset_hz:
        high = math.inf
    elif shape.resolution_hz > 160e3 * shape.scale and tops > lowest * from_db(_SOMETHING_DB):
        high = math.inf  # At this resolution, neighbours can close the gaps around it.
    return Reading(
        "signal",
        value,
        "dB",
        METHOD,
        uncertainty=spread,
        high=high,
        fault=_NO_PLATEAU if to_db(tops / dips) > _MAX_TILT_DB else None,
        advice=_UNRESOLVED if math.isinf(high) else _WEAK,
        cause=_OFF_AIR,
    )


def above_leak(signal: Reading, leak: Leak) -> Reading:
    """Requires the signal to be as far above another port's leak as above the noise."""
    if leak.channel_share < from_db(-ON_AIR_DB) or not is_on_air(signal):
        return signal
    if leak.channel_port is None:
        doubt = (
            "this may be another port's signal in this channel, leaking through the RF switch: "
            f"set site.terminated_port if it is not set, or else {REMEDY}"
        )
        return replace(signal, doubt=doubt)
    fault = (
        f"the channel holds only what leaks from switch port {leak.channel_port}: "
        "check the transmitter and the coupler's cable"
    )
    return replace(signal, value=0.0, uncertainty=SPREAD_DB, high=None, fault=fault)


def wrong_width(shape: Shape) -> str | None:
    """Why the signal is too narrow for this channel, if it is. It would pass any mask."""
    lower_hz, upper_hz = (shape.crossing_hz(sign, -_MAX_TILT_DB) for sign in (-1, 1))
    expected_hz = shape.channel.signal_bandwidth_hz
    if lower_hz is None or upper_hz is None or lower_hz + upper_hz > _MIN_WIDTH * expected_hz:
        return None
    return (
        f"the signal is {(lower_hz + upper_hz) / 1e6:.1f} MHz wide, not {expected_hz / 1e6:.1f}: "
        "check the channel's width and the transmitter's mode"
    )


def why_not_on_air(signal: Reading) -> str:
    """The reason for the checks that are not made without a signal."""
    if signal.doubt:
        return signal.doubt
    if signal.high == math.inf and not signal.fault:
        return _UNRESOLVED
    return "no signal is clearly above the noise: see the signal check"


def is_on_air(signal: Reading) -> bool:
    if signal.value is None or signal.doubt or signal.fault:
        return False
    return signal.value - (signal.uncertainty or 0) >= ON_AIR_DB
