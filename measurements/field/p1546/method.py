"""Predicts the field strength for 1 kW ERP, in the order of the Recommendation's annex 6."""

from dataclasses import dataclass

import numpy as np

from measurements.field.p1546 import corrections
from measurements.field.p1546.formulas import free_space_dbuv_m, sea_enhancement_db
from measurements.field.p1546.interpolation import Query, land_field, mixed_field, sea_field
from measurements.field.p1546.paths import Array, Paths, Values, check_paths


@dataclass(frozen=True)
class Steps:
    """The steps of a prediction for 1 kW. A correction that does not apply is 0.

    Under 1 km, the steps before `short_path_db` give the field at 1 km.
    """

    curves_dbuv_m: Array
    clearance_db: Values
    scatter_dbuv_m: Array | None  # Replaces the field so far, if it is higher.
    receiver_height_db: Values
    transmitter_clutter_db: Values
    slope_db: Values
    short_path_db: Values
    locations_db: Values
    maximum_dbuv_m: Array
    field_dbuv_m: Array


def predict(paths: Paths) -> Steps:
    """The field strength for 1 kW ERP. Raises `InputError` if an input is out of range."""
    check_paths(paths)
    frequency_mhz = np.asarray(paths.frequency_hz, float) / 1e6
    time, distance_km, height_m, sea_share = (
        np.asarray(each, float)
        for each in (paths.time_percent, paths.distance_km, paths.height_m, paths.sea_share)
    )
    difference_km = corrections.height_difference_km(paths)
    maximum = free_space_dbuv_m(distance_km) + corrections.slope_db(distance_km, difference_km)
    if sea_share.any():
        maximum = maximum + sea_share * sea_enhancement_db(distance_km, time)

    from_1_km = np.maximum(distance_km, 1)
    query = Query(frequency_mhz, time, from_1_km, height_m, maximum)
    field = curves = _curves_field(query, sea_share, paths)

    clearance: Values = 0.0
    scatter = None
    if paths.receiver_clearance_deg is not None:
        clearance = corrections.clearance_db(frequency_mhz, paths.receiver_clearance_deg)
        field = field + clearance
        if paths.transmitter_clearance_deg is not None:
            angles_deg = paths.transmitter_clearance_deg + paths.receiver_clearance_deg
            scatter = corrections.scatter_dbuv_m(frequency_mhz, time, from_1_km, angles_deg)
            field = np.fmax(field, scatter)

    receiver = corrections.receiver_height_db(paths, frequency_mhz)
    clutter = corrections.transmitter_clutter_db(paths, frequency_mhz)
    slope = corrections.slope_db(from_1_km, difference_km)
    field = field + (receiver + clutter + slope)
    short = corrections.short_path_db(field, distance_km, difference_km)
    locations = corrections.locations_db(paths, frequency_mhz)
    field = np.minimum(field + (short + locations), maximum)

    # An input with no effect, such as a sea share of all zeros, still gives the result its shape.
    shape = np.broadcast(
        *(each for each in vars(paths).values() if isinstance(each, np.ndarray)), field
    ).shape
    if shape != field.shape:
        field = np.broadcast_to(field, shape).copy()
    return Steps(
        curves, clearance, scatter, receiver, clutter, slope, short, locations, maximum, field
    )


def _curves_field(query: Query, sea_share: Array, paths: Paths) -> Array:
    """The field over land, sea or both. The sea's curves are read only for paths that cross it."""
    if not sea_share.any():
        return land_field(query)
    warm = np.asarray(paths.warm_sea)
    if (sea_share == 1).all():
        return sea_field(query, warm)
    land, warm, sea_share, *inputs = np.broadcast_arrays(land_field(query), warm, sea_share, *query)
    crossing = sea_share > 0
    sea = sea_field(Query(*(each[crossing] for each in inputs)), warm[crossing])
    field: Array = land.copy()
    field[crossing] = mixed_field(land[crossing], sea, sea_share[crossing])
    return field
