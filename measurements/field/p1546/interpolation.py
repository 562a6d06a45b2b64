"""The curves' field at any frequency and time, over land, sea or both (sections 4 and 6 to 8)."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from measurements.field.p1546 import curves
from measurements.field.p1546.curves import Index, Position
from measurements.field.p1546.formulas import (
    free_space_dbuv_m,
    fresnel_distance_km,
    log_share,
    normal_deviate,
    sea_enhancement_db,
)
from measurements.field.p1546.paths import Array, Values

LOWEST_AT_SEA_M = 3.0


class Query(NamedTuple):
    """What the curves are read for. The distance is at least 1 km."""

    frequency_mhz: Array
    time_percent: Array
    distance_km: Array
    height_m: Array
    maximum_dbuv_m: Array


def land_field(query: Query) -> Array:
    where = curves.position(query.distance_km, query.height_m)
    negative = query.height_m < 0
    angle = curves.negative_height_angle_deg(query.height_m) if negative.any() else None

    def read(time: Index, frequency: Index) -> Array:
        field = curves.read_curve(0, time, frequency, where)
        if angle is not None:
            field = field + negative * curves.negative_height_db(frequency, angle)
        return np.minimum(field, query.maximum_dbuv_m)

    return _over_time(query, lambda time: _over_frequency(query, partial(read, time)))


def sea_field(query: Query, warm: NDArray[np.bool_]) -> Array:
    query = query._replace(height_m=np.maximum(query.height_m, LOWEST_AT_SEA_M))
    zone = 1 + warm.astype(np.intp)
    usual = _sea_reader(query, zone)
    if not (query.frequency_mhz < 100).any():
        return _over_time(query, usual)

    # Under 100 MHz, a short path runs from the maximum to the field where 600 MHz just clears.
    clear_km = fresnel_distance_km(query.frequency_mhz, query.height_m, 10.0)
    clear_600_km = fresnel_distance_km(600.0, query.height_m, 10.0)
    short = (query.frequency_mhz < 100) & (query.distance_km < clear_600_km)
    at_600 = _sea_reader(query._replace(distance_km=np.maximum(clear_600_km, 1)), zone)

    def read(time: Index) -> Array:
        falling = _from_clearance(query, clear_km, clear_600_km, at_600(time))
        return np.where(short, falling, usual(time))

    return _over_time(query, read)


def mixed_field(land: Array, sea: Array, sea_share: Array) -> Array:
    weight = (1 - (1 - sea_share) ** (2 / 3)) ** np.maximum(1, 1 + (sea - land) / 40)
    return np.asarray(land + weight * (sea - land))


def _sea_reader(query: Query, zone: Index) -> Callable[[Index], Array]:
    """The field over sea at a tabulated time, by the usual interpolation in frequency."""
    where = curves.position(query.distance_km, query.height_m)
    low = query.height_m < 10

    def read(time: Index, frequency: Index) -> Array:
        curve = partial(curves.read_curve, zone, time, frequency)
        as_over_land = curve(where)
        field = np.minimum(as_over_land, query.maximum_dbuv_m)
        if low.any():
            return np.where(low, _low_over_sea(query, frequency, curve, as_over_land), field)
        return field

    return lambda time: _over_frequency(query, partial(read, time))


def _low_over_sea(
    query: Query, frequency: Index, curve: Callable[[Position], Array], as_over_land: Array
) -> Array:
    """The field of an antenna under 10 m, at a tabulated frequency (equations 10 and 11)."""
    nominal_mhz = np.take(curves.FREQUENCIES_MHZ, frequency)
    clear_km = fresnel_distance_km(nominal_mhz, query.height_m, 10.0)
    clear_20_km = fresnel_distance_km(nominal_mhz, 20.0, 10.0)
    beyond_km = np.maximum(query.distance_km, clear_20_km)
    extrapolated = curve(curves.extrapolated_position(beyond_km, query.height_m))
    far = extrapolated + (1 - clear_20_km / beyond_km) * (as_over_land - extrapolated)
    maximum = np.minimum(query.maximum_dbuv_m, _sea_maximum(query.distance_km, query))
    near = _from_clearance(query._replace(maximum_dbuv_m=maximum), clear_km, clear_20_km, far)
    return np.where(query.distance_km < clear_20_km, near, far)


def _from_clearance(query: Query, clear_km: Array, end_km: Array, end_dbuv_m: Array) -> Array:
    """The maximum while the Fresnel zone clears the sea, and then a line to the given end."""
    start = _sea_maximum(clear_km, query)
    falling = start + (end_dbuv_m - start) * log_share(query.distance_km, clear_km, end_km)
    return np.where(query.distance_km <= clear_km, query.maximum_dbuv_m, falling)


def _sea_maximum(distance_km: Array, query: Query) -> Array:
    return free_space_dbuv_m(distance_km) + sea_enhancement_db(distance_km, query.time_percent)


def _over_frequency(query: Query, read: Callable[[Index], Array]) -> Array:
    field = _interpolated(query.frequency_mhz, curves.FREQUENCIES_MHZ, np.log, read)
    extrapolated = query.frequency_mhz > 2000
    if extrapolated.any():
        return np.where(extrapolated, np.minimum(field, query.maximum_dbuv_m), field)
    return field


def _over_time(query: Query, read: Callable[[Index], Array]) -> Array:
    return _interpolated(query.time_percent, curves.TIMES_PERCENT, normal_deviate, read)


def _interpolated(
    values: Array,
    nominal: tuple[float, float, float],
    scale: Callable[[Values], Any],
    read: Callable[[Index], Array],
) -> Array:
    """A line on `scale` through the two nearest curves, or one curve if it alone has weight."""
    lower = (values >= nominal[1]).astype(np.intp)
    last = values == nominal[2]
    if (last | (values == nominal[1]) | (values == nominal[0])).all():
        return read(lower + last)
    marks = scale(np.array(nominal))
    weight = (scale(values) - marks.take(lower)) / (marks[1:] - marks[:-1]).take(lower)
    start = read(lower)
    return np.asarray(start + weight * (read(lower + 1) - start))
