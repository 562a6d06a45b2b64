"""What a trace contains besides the emission: noise, distortion, neighbours and leaks."""

from dataclasses import dataclass

import numpy as np

from measurements.spectrum.decibels import Array, Flags, from_db
from measurements.spectrum.leak import Leak, points_in
from measurements.spectrum.noise import scatter_db
from measurements.spectrum.shape import Shape

FLOOR_ERROR_DB = 0.5  # A measured noise floor drifts, and is not quite flat.


@dataclass(frozen=True)
class Conditions:
    """What is known about the measurement of a trace.

    `floor_db` is the receiver's measured noise, in the trace's unit. Without it, `rounding_db` is
    its quantisation noise. `distortion_db` bounds its intermodulation at the shoulders, and
    `own_db` its other products anywhere, both relative to the in-band level. `span_error` is the
    relative error of a swept analyzer's frequency axis.
    """

    neighbours_hz: tuple[float, ...] = ()
    floor_db: float | None = None
    distortion_db: float | None = None
    rounding_db: float | None = None
    own_db: float | None = None
    span_error: float | None = None


@dataclass(frozen=True, eq=False)
class Leaked:
    """A `Leak` as densities: its upper bound `most`, and the part that may be our `own` emission.

    At `foreign` points it comes from `ports`. At `hidden` points it can explain the whole level.
    """

    most: Array
    own: Array
    foreign: Flags
    hidden: Flags
    ports: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Background:
    """Bounds on the background density. A pass may subtract only `least`, and a fail `most`.

    Neighbours are offsets from the centre: `declared` by the user, or `found` in the trace. `most`
    includes what has `leaked` through the switch.
    """

    least: Array
    likely: Array
    most: Array
    declared: tuple[float, ...] = ()
    found: tuple[float, ...] = ()
    leaked: Leaked | None = None

    @property
    def neighbours(self) -> tuple[float, ...]:
        return self.declared + self.found


def background_of(shape: Shape, conditions: Conditions, leak: Leak | None = None) -> Background:
    leaked = _leaked(shape, leak) if leak else None
    center_hz, width_hz = shape.channel.center_hz, shape.channel.bandwidth_hz
    # A list shared by a whole feeder may name the transmitter itself.
    listed = (each - center_hz for each in conditions.neighbours_hz)
    declared = tuple(each for each in listed if abs(each) > 0.8 * width_hz)
    found = tuple(
        offset_hz
        for offset_hz in (-2 * width_hz, -width_hz, width_hz, 2 * width_hz)
        if all(abs(offset_hz - each) > width_hz / 2 for each in declared)
        and _holds_a_signal(shape, offset_hz)
        and not (leaked and _is_hidden(shape, leaked, offset_hz))
    )
    if conditions.floor_db is None:
        floor, most = 0.0, float(shape.ceiling.min())
        if conditions.rounding_db is not None:
            rounding = from_db(conditions.rounding_db - shape.band_db)
            is_flat = rounding <= most * from_db(FLOOR_ERROR_DB)  # A dip shows a later filter.
            floor = min(rounding, most) if is_flat else 0.0
    else:
        floor = from_db(conditions.floor_db - shape.band_db)
        most = floor * from_db(FLOOR_ERROR_DB)
        floor = min(floor, float(shape.ceiling.min()))  # Never more than the trace shows.
    flat = np.ones_like(shape.density)
    crowded = bool(declared + found) or bool(leaked and np.mean(leaked.most > 0.1) > 0.02)
    unknown = most + _distortion(shape, conditions.distortion_db, crowded)
    if leaked:
        unknown += leaked.most
    if conditions.own_db is not None:
        unknown += from_db(conditions.own_db)
    unknown[np.abs(shape.offset_hz) < shape.spill_hz] += _spill(shape)
    for offset_hz in declared + found:
        unknown[np.abs(shape.offset_hz - offset_hz) <= width_hz / 2 + shape.resolution_hz] = np.inf
    least = floor / from_db(FLOOR_ERROR_DB)
    return Background(least * flat, floor * flat, unknown, declared, found, leaked)


def _leaked(shape: Shape, leak: Leak) -> Leaked | None:
    if leak.most is None:
        return None
    frequency_hz, most = shape.trace.frequency_hz, leak.most / from_db(shape.band_db)
    foreign = points_in(frequency_hz, leak.foreign_hz)
    own = most * (points_in(frequency_hz, leak.own_hz) & ~foreign)
    return Leaked(most, own, foreign, leak.hides(shape.trace, shape.looks), leak.ports)


def _is_hidden(shape: Shape, leaked: Leaked, center_hz: float) -> bool:
    """Whether the signal in that channel is a leak, and so is no neighbour on this feeder."""
    half_hz = 0.45 * shape.channel.bandwidth_hz
    return bool(leaked.hidden[shape.within(center_hz - half_hz, center_hz + half_hz)].mean() > 0.5)


def _spill(shape: Shape) -> float:
    """The density that a wide RBW can add near the band edge, from the carriers themselves."""
    return 1.0 if shape.resolution_hz > 12e3 * shape.scale else 0.0


def _distortion(shape: Shape, shoulder_db: float | None, has_neighbours: bool) -> Array:
    """Third-order products of a flat signal: a parabola that ends at three half-widths."""
    if shoulder_db is None:
        return np.zeros_like(shape.density)
    if has_neighbours:
        return np.full_like(shape.density, from_db(shoulder_db))
    end_hz = 3.1 * shape.edge_hz
    left = np.maximum(end_hz - np.abs(shape.offset_hz), 0)
    return from_db(shoulder_db) * (left / (end_hz - shape.channel.shoulder_offset_hz)) ** 2


def _holds_a_signal(shape: Shape, center_hz: float) -> bool:
    """Whether that channel shows a plateau behind a dip, which our own skirt never does."""
    sign = 1 if center_hz > 0 else -1
    half_hz = 0.45 * shape.channel.bandwidth_hz
    plateau = shape.within(center_hz - half_hz, center_hz + half_hz)
    valley = shape.within(sign * shape.edge_hz, center_hz - sign * half_hz)
    if plateau.sum() * shape.step_hz < 0.04 * shape.channel.bandwidth_hz or not valley.any():
        return False
    means, _ = shape.smoothed(100e3 * shape.scale, min_looks=30)
    gaps, looks = shape.gap_means
    depth = float(gaps[valley].min()) / from_db(scatter_db(looks, -3))
    return float(np.quantile(means[plateau], 0.25)) > min(4 * depth, 0.25)
