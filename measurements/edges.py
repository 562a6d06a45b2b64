"""The centre of an OFDM signal in a spectrum: midway between its edges' −6 dB crossings.

Each edge is judged against the level just inside it, so that tilt does not move it.
"""

import math
from dataclasses import dataclass

import numpy as np

from measurements.channel import Channel
from measurements.frequency import Centre
from measurements.ofdm.carriers import elementary_rate_hz, half_widths_hz, layouts
from measurements.spectrum.decibels import Array
from measurements.spectrum.noise import looks_seen
from measurements.trace import Trace

METHOD = "band-edges"

_CROSSING = 0.25
_LEVEL_SPREAD = 1.0
_MIN_FALL = 0.2
_SEARCH_SHARE = 1 / 8  # Of the channel's width, each way.
_MIN_REACH_HZ = 40e3
_GRID = np.linspace(-1, 1, 801)  # Outwards from an edge, in units of the reach.
_PLATEAU = _GRID < -0.3
_OUTSIDE = _GRID > 0.3
_COVERAGE_FACTOR = 2.0
_RBW_SHARE = 0.05  # How far an analyzer's filter may be off its nominal centre.
# How far a sweep may be off, as a share of its span, by the specification of a Keysight EXA.
_SPAN_SHARE = 0.0025
_NO_EDGES = (
    "the spectrum does not show both edges of the signal: "
    "check the channel and its bandwidth, and include 200 kHz beyond each edge"
)


@dataclass(frozen=True)
class Edges:
    """A signal's band edges. `uncertainty_hz` excludes `span_error_hz`, the error of the axis."""

    lower_hz: float
    upper_hz: float
    uncertainty_hz: float  # Of the point midway between them.
    resolution_hz: float
    span_error_hz: float = 0.0

    @property
    def centre(self) -> Centre:
        uncertainty_hz = math.hypot(self.uncertainty_hz, self.span_error_hz)
        return Centre(
            (self.lower_hz + self.upper_hz) / 2,
            uncertainty_hz,
            METHOD,
            f"at a resolution of {self.resolution_hz:,.0f} Hz the band edges place the centre "
            f"only to ±{uncertainty_hz:,.0f} Hz: use a narrower RBW and step, or record IQ",
            {"edge_width_hz": round(self.upper_hz - self.lower_hz)},
        )


def centre_of_trace(trace: Trace, channel: Channel) -> Centre | str:
    """The centre, or why it cannot be found."""
    edges = find_edges(trace, channel)
    return edges if isinstance(edges, str) else edges.centre


def find_edges(trace: Trace, channel: Channel) -> Edges | str:
    """Searches a trace of the whole channel, in which neighbours may be on the air."""
    near = np.abs(trace.frequency_hz - channel.center_hz) <= channel.bandwidth_hz
    if near.sum() < 3:
        return _NO_EDGES
    step_hz = float(np.median(np.diff(trace.frequency_hz[near])))
    resolution_hz = max(step_hz, trace.rbw_hz or 0)
    if resolution_hz > channel.bandwidth_hz / 16:
        return (
            f"a resolution of {resolution_hz / 1e3:,.0f} kHz is too coarse to show the band edges: "
            "use a narrower RBW and step, or record IQ"
        )
    reach_hz = max(_MIN_REACH_HZ, 4 * resolution_hz)
    lower_hz, upper_hz = _likeliest_edges(trace, channel, reach_hz)
    return refine_edges(trace, trace, lower_hz, upper_hz, reach_hz, channel)


def refine_edges(
    lower: Trace, upper: Trace, lower_hz: float, upper_hz: float, reach_hz: float, channel: Channel
) -> Edges | str:
    """Places the edges that lie within about `reach_hz` of `lower_hz` and `upper_hz`."""
    found = [_follow(lower, lower_hz, -reach_hz), _follow(upper, upper_hz, reach_hz)]
    if found[0] is None or found[1] is None:
        return _NO_EDGES
    (lower_hz, lower_shape), (upper_hz, upper_shape) = found[0], found[1]
    step_hz = max(_step_hz(lower, lower_hz), _step_hz(upper, upper_hz))
    rbw_hz = max(lower.rbw_hz or step_hz, upper.rbw_hz or step_hz)

    # The two edges mirror each other. What differs between them is noise, ripple or tilt.
    mismatch = (lower_shape - upper_shape)[_PLATEAU] / (lower_shape + upper_shape)[_PLATEAU]
    scatter = max(math.sqrt(2 * np.mean(mismatch**2)), _least_scatter(lower, step_hz, rbw_hz))
    factor = math.exp(_COVERAGE_FACTOR * scatter)
    shifts = [
        (_extent(shape, _CROSSING / factor) - _extent(shape, _CROSSING * factor)) / 2
        for shape in (lower_shape, upper_shape)
    ]
    resolution_hz = max(step_hz, rbw_hz)
    excess_hz = _width_excess_hz(upper_hz - lower_hz, resolution_hz, channel)
    if excess_hz > channel.bandwidth_hz / 20:
        return _NO_EDGES
    uncertainty_hz = reach_hz * math.hypot(*shifts) / 2 + step_hz / 2 + _RBW_SHARE * rbw_hz
    span_error_hz = _span_error_hz(lower, upper, (lower_hz + upper_hz) / 2)
    return Edges(lower_hz, upper_hz, uncertainty_hz + excess_hz / 2, resolution_hz, span_error_hz)


def _span_error_hz(lower: Trace, upper: Trace, centre_hz: float) -> float:
    """The centre's error from the sweeps' frequency axis. An uncalibrated trace is an exact FFT.

    In one sweep, the two edges' errors cancel as far as they lie evenly about its middle.
    """
    if lower.unit == "dB":
        return 0.0
    if lower is upper:
        return 2 * _SPAN_SHARE * abs(centre_hz - float(lower.frequency_hz[[0, -1]].mean()))
    return _SPAN_SHARE * float(max(np.ptp(lower.frequency_hz), np.ptp(upper.frequency_hz)))


def _likeliest_edges(trace: Trace, channel: Channel, reach_hz: float) -> tuple[float, float]:
    """The pair of edges, one of the system's widths apart, whose weaker edge is the clearest."""
    search_hz = _SEARCH_SHARE * channel.bandwidth_hz
    centres_hz = channel.center_hz + np.arange(-search_hz, search_hz, reach_hz / 8)
    power = trace.power
    typical = float(np.median(np.interp(centres_hz, trace.frequency_hz, power)))
    offsets_hz = np.linspace(0, reach_hz, 17)[1:]

    def contrast(edges_hz: Array, side: int) -> Array:
        inside, outside = (
            np.interp(edges_hz[:, None] + way * offsets_hz, trace.frequency_hz, power).mean(axis=1)
            for way in (-side, side)
        )
        return np.asarray((inside - outside) / (inside + outside + typical / 10))

    halves_hz = half_widths_hz(channel)
    scores = np.array(
        [
            np.minimum(contrast(centres_hz - half, -1), contrast(centres_hz + half, 1))
            for half in halves_hz
        ]
    )
    width, place = divmod(int(scores.argmax()), len(centres_hz))
    return centres_hz[place] - halves_hz[width], centres_hz[place] + halves_hz[width]


def _follow(trace: Trace, edge_hz: float, outwards_hz: float) -> tuple[float, Array] | None:
    """The crossing, and the power about it against the plateau's. None where there is no edge."""
    frequency_hz, power = _smoothed(trace, edge_hz, 4 * abs(outwards_hz))
    if len(power) < 3:
        return None
    # A span error can put the edge a whole reach inwards, so the first level is from further in.
    inner = np.median(
        np.interp(edge_hz + (_GRID[_PLATEAU] - 0.7) * outwards_hz, frequency_hz, power)
    )
    shape = np.interp(edge_hz + _GRID * outwards_hz, frequency_hz, power)
    edge_hz += _extent(shape / inner, _CROSSING) * outwards_hz
    for _ in range(6):
        shape = np.interp(edge_hz + _GRID * outwards_hz, frequency_hz, power)
        shape /= np.median(shape[_PLATEAU])
        moved = _extent(shape, _CROSSING)
        edge_hz += moved * outwards_hz
    within = frequency_hz[0] < edge_hz - 0.3 * abs(outwards_hz)
    within &= edge_hz + 0.3 * abs(outwards_hz) < frequency_hz[-1]
    falls = np.quantile(shape[_OUTSIDE], 0.25) < _MIN_FALL
    return (edge_hz, shape) if within and falls and abs(moved) < 0.1 else None


def _smoothed(trace: Trace, center_hz: float, reach_hz: float) -> tuple[Array, Array]:
    """The points about a frequency, averaged over the RBW: finer detail is only noise."""
    near = np.abs(trace.frequency_hz - center_hz) <= reach_hz
    frequency_hz, level_db = trace.frequency_hz[near], trace.level_db[near]
    if len(level_db) < 3:
        return frequency_hz, level_db
    power = 10 ** (np.maximum(level_db - level_db.max(), -200) / 10)
    width_hz = max(trace.rbw_hz or 0, reach_hz / 100)
    half = min(int(width_hz / np.median(np.diff(frequency_hz)) / 2), len(power) // 8)
    box = np.full(2 * half + 1, 1 / (2 * half + 1))
    return frequency_hz, np.convolve(np.pad(power, half, mode="edge"), box, mode="valid")


def _extent(shape: Array, level: float) -> float:
    """Where the shape would cross the level if all that lies above it were pushed inwards.

    The mean over nearby levels keeps a sidelobe that just reaches the level from moving it.
    """
    above = np.clip((shape / level - 1) / _LEVEL_SPREAD + 0.5, 0, 1)
    return 2 * float(above.mean()) - 1


def _step_hz(trace: Trace, at_hz: float) -> float:
    place = int(np.searchsorted(trace.frequency_hz, at_hz))
    return float(np.diff(trace.frequency_hz[max(place - 2, 0) : place + 2]).max())


def _least_scatter(trace: Trace, step_hz: float, rbw_hz: float) -> float:
    """A lower bound on the scatter, since a plateau of few points can look smooth by chance."""
    points = max(rbw_hz / step_hz, 1)
    if trace.averages:
        return 1 / math.sqrt(trace.averages * points)
    looks = looks_seen(trace.level_db, math.ceil(2 * points)) or math.inf
    return max(1 / math.sqrt(looks * points), 0.1)


def _width_excess_hz(width_hz: float, resolution_hz: float, channel: Channel) -> float:
    """How far the width is from any that the system has. One edge may be out by all of that."""
    excesses_hz = []
    for layout in layouts(channel):
        spacing_hz = elementary_rate_hz(channel) / layout.fft_size
        for last in layout.outermost:
            beyond_hz = width_hz - 2 * last * spacing_hz
            excesses_hz.append(
                max(-beyond_hz - resolution_hz, beyond_hz - 2 * (spacing_hz + resolution_hz))
            )
    return max(min(excesses_hz), 0)
