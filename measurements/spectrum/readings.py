"""The checks that one trace of the channel allows."""

import math
from dataclasses import asdict, astuple, replace

import numpy as np

from measurements.channel import Channel
from measurements.checks import inconclusive
from measurements.errors import InputError
from measurements.results import Reading
from measurements.spectrum import bandwidth, limitations, presence, shoulders
from measurements.spectrum.background import Background, Conditions, background_of
from measurements.spectrum.decibels import Array, all_to_db, to_db
from measurements.spectrum.leak import Leak, ranges_of, stored_leak, with_hidden
from measurements.spectrum.margin import Comparison, margin_reading
from measurements.spectrum.masks import Mask
from measurements.spectrum.shape import SIDES, Shape, shape_of
from measurements.spectrum.traces import bin_edges_hz, cropped, rounded, thinned
from measurements.trace import Trace

MASK_METHOD = "worst-margin"

_MAX_POINTS = 4096
_MIN_POINTS_IN_BAND = 3
_NEGLIGIBLE_SHARE = 1e-3  # Of the power: a leak of less moves the bandwidth by under 8 kHz.
_METHODS = {
    "signal": presence.METHOD,
    "occupied_bandwidth": bandwidth.METHOD,
    "shoulder_lower": shoulders.METHOD,
    "shoulder_upper": shoulders.METHOD,
}


def trace_readings(
    trace: Trace,
    channel: Channel,
    mask: Mask | None = None,
    conditions: Conditions | None = None,
    leak: Leak | None = None,
) -> list[Reading]:
    """Measures `signal`, `occupied_bandwidth`, both shoulders, and `mask` if one is given.

    `leak` is from `find_leak`. Each reading has the used part of the trace as evidence, and in its
    details all else that `replay` needs.
    """
    _require_channel(trace, channel)
    reach_hz = max(2 * channel.bandwidth_hz, mask.reach_hz if mask else 0)
    near = cropped(trace, channel.center_hz - reach_hz, channel.center_hz + reach_hz)
    kept, lift_db = thinned(rounded(near), _MAX_POINTS)
    given = conditions or Conditions()
    conditions = Conditions(
        tuple(each for each in given.neighbours_hz if abs(each - channel.center_hz) < 2 * reach_hz),
        None if given.floor_db is None else round(given.floor_db + lift_db, 2),
        None if given.distortion_db is None else round(given.distortion_db, 2),
        None if given.rounding_db is None else round(given.rounding_db + lift_db, 2),
        None if given.own_db is None else round(given.own_db, 2),
        given.span_error,
    )
    kept = rounded(kept)
    known = {key: value for key, value in asdict(conditions).items() if value not in (None, ())}
    source = {"trace": kept.name, "channel": astuple(channel), **known}
    record, curves = leak.moved(trace, kept).stored(kept) if leak else ({}, ())
    source |= {"leak": record} if record else {}
    leak = stored_leak(record, {each.name: each for each in curves})
    sources = {"mask": source | {"mask": mask.as_json()}} if mask else {}
    return [
        replace(
            each,
            details={**each.details, "from": sources.get(each.check, source)},
            evidence=(*(each.evidence or (kept,)), *curves),
        )
        for each in _readings(kept, channel, mask, conditions, leak)
    ]


def emission_readings(shape: Shape, background: Background, mask: Mask | None) -> list[Reading]:
    readings = [shoulders.shoulder_reading(shape, background, side) for side in SIDES]
    if mask:
        comparison = Comparison("mask", MASK_METHOD, mask, shape.occupied_hz)
        readings.append(margin_reading(shape, background, comparison))
    return readings


def _require_channel(trace: Trace, channel: Channel) -> None:
    half_hz = channel.flat_hz
    first_hz, last_hz = trace.frequency_hz[[0, -1]]
    edges_hz = bin_edges_hz(trace.frequency_hz) if last_hz > first_hz else trace.frequency_hz
    if not edges_hz[0] <= channel.center_hz - half_hz < channel.center_hz + half_hz <= edges_hz[-1]:
        raise InputError(
            f"the {channel.bandwidth_hz / 1e6:g} MHz channel at {channel.center_hz / 1e6:g} MHz "
            f"lies outside the trace, which covers {first_hz / 1e6:g} to {last_hz / 1e6:g} MHz"
        )


def _readings(
    trace: Trace, channel: Channel, mask: Mask | None, conditions: Conditions, leak: Leak
) -> list[Reading]:
    methods = _METHODS | ({"mask": MASK_METHOD} if mask else {})
    if reason := _too_few_points(trace, channel):
        return [inconclusive(check, reason, method) for check, method in methods.items()]
    shape = shape_of(trace, channel)
    background = background_of(shape, conditions, leak)
    signal = presence.above_leak(presence.signal_reading(shape, background), leak)
    if presence.is_on_air(signal):
        signal = replace(signal, doubt=presence.wrong_width(shape))
        levels = emission_readings(shape, background, mask)
        readings = [signal, _stretched(_bandwidth(shape, background), conditions.span_error)]
        readings += [_with_channel_leak(each, leak.channel_share) for each in levels]
    else:
        reason = presence.why_not_on_air(signal)
        del methods["signal"]
        readings = [signal, *(inconclusive(each, reason, methods[each]) for each in methods)]
    if trace.overloaded:
        return [replace(each, doubt=limitations.OVERLOAD) for each in readings]
    return readings


def _bandwidth(shape: Shape, background: Background) -> Reading:
    """The occupied bandwidth, interpolated across ranges that a leak hides."""
    leaked = background.leaked
    if leaked is None:
        return bandwidth.bandwidth_reading(shape, background)

    def reading_of(density: Array) -> Reading:
        trace = replace(shape.trace, level_db=all_to_db(density) + shape.band_db)
        return bandwidth.bandwidth_reading(replace(shape, trace=trace), background)

    clear = ~leaked.hidden
    across = np.exp(
        np.interp(shape.offset_hz, shape.offset_hz[clear], np.log(shape.density[clear]))
    )
    rest = np.minimum(shape.density, across)
    reading = reading_of(rest)
    narrow = reading_of(np.clip(shape.density - leaked.most, 1e-30, rest))
    assert reading.value and reading.low and reading.uncertainty and narrow.low
    low = min(reading.low, narrow.low)
    reading = replace(reading, low=low, uncertainty=max(reading.uncertainty, reading.value - low))
    if (shape.density - rest).sum() < _NEGLIGIBLE_SHARE * rest.sum():
        return reading
    return with_hidden(reading, ranges_of(shape.trace.frequency_hz, leaked.hidden), leaked.ports)


def _stretched(width: Reading, span_error: float | None) -> Reading:
    assert width.value and width.low and width.high and width.uncertainty
    error_hz = width.value * (span_error or 0)
    low, high = width.low - error_hz, width.high + error_hz
    return replace(width, low=low, high=high, uncertainty=width.uncertainty + error_hz)


def _with_channel_leak(reading: Reading, share: float) -> Reading:
    """Widens the interval for another port's signal in the channel, at any phase in an SFN."""
    if not share or reading.low is None or reading.high is None or reading.uncertainty is None:
        return reading
    down_db, up_db = (2 * to_db(1 + sign * math.sqrt(share)) for sign in (-1, 1))
    low, high = reading.low + down_db, reading.high + up_db
    return replace(reading, low=low, high=high, uncertainty=reading.uncertainty - down_db)


def _too_few_points(trace: Trace, channel: Channel) -> str | None:
    half_hz = channel.flat_hz
    in_band = int((np.abs(trace.frequency_hz - channel.center_hz) <= half_hz).sum())
    if in_band < max(_MIN_POINTS_IN_BAND, half_hz / trace.step_hz):
        return f"the trace is too coarse, with {in_band} points in the channel: use a finer step"
    if trace.rbw_hz and trace.rbw_hz > half_hz:
        return f"the RBW of {trace.rbw_hz / 1e6:g} MHz cannot resolve the channel: narrow it"
    return None
