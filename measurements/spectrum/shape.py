"""One channel's spectrum against its in-band level, with what the trace can resolve."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measurements.channel import Channel
from measurements.spectrum import noise
from measurements.spectrum.decibels import Array, Flags, all_from_db, from_db, to_db
from measurements.spectrum.traces import mean_between, overlap_hz
from measurements.trace import Trace

SIDES = {"lower": -1, "upper": 1}
EXTENDED = 27841 / 27265  # The widest extended carrier mode, against the normal one.

_NOISY_LOOKS = 30
_EDGE_PER_RBW = 0.65  # A Gaussian filter's band edge falls from −3 to −12 dB in this much.


@dataclass(frozen=True, eq=False)
class Shape:
    """A channel's spectrum. `density` is power per hertz, relative to the in-band `band_db`.

    `resolution_hz` is the wider of step and RBW. `looks` is the number of independent readings
    behind each point.
    """

    trace: Trace
    channel: Channel
    band_db: float
    resolution_hz: float
    looks: float

    @cached_property
    def offset_hz(self) -> Array:
        return self.trace.frequency_hz - self.channel.center_hz

    @cached_property
    def density(self) -> Array:
        return all_from_db(self.trace.level_db - self.band_db)

    @cached_property
    def step_hz(self) -> float:
        return self.trace.step_hz

    @property
    def scale(self) -> float:
        return self.channel.bandwidth_hz / 8e6

    @property
    def edge_hz(self) -> float:
        return self.channel.signal_bandwidth_hz / 2

    @property
    def spill_hz(self) -> float:
        """The distance from the centre up to which the RBW smears carriers over the emissions."""
        widest_hz = self.edge_hz * (1 if self.channel.standard.block else EXTENDED)
        return widest_hz + 2 * self.resolution_hz

    @property
    def flat(self) -> Flags:
        return np.abs(self.offset_hz) <= self.channel.flat_hz

    def mean(self, start_hz: float, stop_hz: float) -> float:
        return mean_between(self.offset_hz, self.density, start_hz, stop_hz)

    def within(self, start_hz: float, stop_hz: float) -> Flags:
        low_hz, high_hz = sorted((start_hz, stop_hz))
        return (self.offset_hz >= low_hz) & (self.offset_hz <= high_hz)

    def looks_in(self, width_hz: float) -> float:
        return self.looks * max(width_hz / self.resolution_hz, 1)

    def error_db(self, looks: float, sigmas: float, other_db: float = 0.0) -> float:
        """How far the truth can lie above a mean density; below, for negative `sigmas`."""
        band_looks = self.looks_in(self.edge_hz)
        size_db = math.hypot(
            noise.scatter_db(looks, -sigmas),
            noise.scatter_db(band_looks, noise.ONE),
            noise.RATIO_ERROR_DB[self.trace.detector],
            other_db,
        )
        return math.copysign(size_db, sigmas)

    def smoothed(self, width_hz: float, min_looks: float = 0) -> tuple[Array, float]:
        """The running mean over about that width, or more to reach the looks, and its looks."""
        needed_hz = min_looks / self.looks * self.resolution_hz
        reach = int(max(width_hz, needed_hz) / self.step_hz / 2)
        looks = self.looks_in((2 * reach + 1) * self.step_hz)
        return noise.running_mean(self.density, reach), looks

    @cached_property
    def ceiling(self) -> Array:
        """An upper bound on the smoothed spectrum, at each point."""
        means, looks = self.smoothed(100e3 * self.scale, min_looks=30)
        return means / from_db(noise.scatter_db(looks, -3))

    @cached_property
    def gap_means(self) -> tuple[Array, float]:
        """The density, smoothed over less than the gap between two signals, and its looks."""
        wanted_hz = max(30 / self.looks * self.resolution_hz, 60e3 * self.scale)
        return self.smoothed(min(wanted_hz, 250e3 * self.scale))

    def crossing_hz(self, sign: int, level_db: float) -> float | None:
        """How far from the centre the band edge first passes that level, seen from outside."""
        distance_hz, density = (sign * self.offset_hz)[::sign], self.density[::sign]
        near = (distance_hz > self.edge_hz / 2) & (distance_hz < 2 * self.edge_hz)
        distance_hz, density = distance_hz[near], density[near]
        if not near.any():
            return None
        level = from_db(level_db)
        outside = int(np.argmin(np.where(distance_hz > self.edge_hz, density, np.inf)))
        above = np.flatnonzero(density[:outside] >= level)
        if density[outside] >= level or not len(above):
            return None
        pair = [above[-1] + 1, above[-1]]
        return float(np.interp(level, density[pair], distance_hz[pair]))

    @property
    def occupied_hz(self) -> float:
        """The channel's total power over its in-band density."""
        half_hz = self.channel.bandwidth_hz / 2
        return float(self.density @ overlap_hz(self.offset_hz, -half_hz, half_hz))


def shape_of(trace: Trace, channel: Channel, band_db: float | None = None) -> Shape:
    """The shape of a trace. Without `band_db`, the trace must cover the channel's flat part."""
    if band_db is None:
        offset_hz = trace.frequency_hz - channel.center_hz
        band_db = to_db(mean_between(offset_hz, trace.power, -channel.flat_hz, channel.flat_hz))
    shape = Shape(trace, channel, band_db, trace.step_hz, 1.0)
    filter_hz = noise.noise_bandwidth_hz(trace) or max(
        _rbw_at_most_hz(shape), _correlated_hz(shape)
    )
    shape = replace(shape, resolution_hz=max(filter_hz, shape.step_hz))
    return replace(shape, looks=_looks(shape))


def _rbw_at_most_hz(shape: Shape) -> float:
    """An upper bound on the RBW: a band edge cannot be steeper than the filter's flank."""
    flanks = [(shape.crossing_hz(sign, -3), shape.crossing_hz(sign, -12)) for sign in (-1, 1)]
    widths_hz = [foot - top for top, foot in flanks if top is not None and foot is not None]
    return min(widths_hz, default=0.0) / _EDGE_PER_RBW


def _correlated_hz(shape: Shape) -> float:
    """How far apart points must be to scatter freely, in a trace too noisy to show its flanks.

    Scatter stops growing with distance, unlike an echo's ripple.
    """
    level_db = shape.trace.level_db[shape.flat]
    apart = noise.looks_seen(level_db, 8) if len(level_db) >= 100 else None
    if apart is None or apart > _NOISY_LOOKS:
        return 0.0
    free = (lag for lag in (1, 2, 3, 4) if (noise.looks_seen(level_db, lag) or 0) < 1.3 * apart)
    return next(free, 0) * shape.step_hz


def _looks(shape: Shape) -> float:
    """The number of looks, from the trace's scatter, and at most what the instrument states.

    Pilots add ripple inside the channel, so the points beside it are used where possible.
    """
    lag = math.ceil(shape.resolution_hz / shape.step_hz - 0.2)
    level_db = shape.trace.level_db
    beside_db = level_db[np.abs(shape.offset_hz) > shape.spill_hz]
    seen = noise.looks_seen(beside_db if len(beside_db) > 100 * lag else level_db, lag)
    known = [each for each in (seen, shape.trace.averages) if each]
    return max(min(known, default=1.0), 1.0)
