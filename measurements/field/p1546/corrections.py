"""The corrections for terrain, clutter, short paths and locations (sections 9 to 15)."""

import numpy as np

from measurements.field.p1546.formulas import (
    free_space_dbuv_m,
    fresnel_distance_km,
    knife_edge_db,
    log_share,
    normal_deviate,
)
from measurements.field.p1546.paths import Array, Paths, Values

FREE_SPACE_KM = 0.04

# By the receiver's surroundings: the typical clutter height, and the locations' standard deviation.
CLUTTER_M = {"rural": 10.0, "suburban": 10.0, "urban": 15.0, "dense-urban": 20.0, "sea": 10.0}
_DEVIATION_DB = {"rural": 12.0, "suburban": 10.0, "urban": 8.0, "dense-urban": 8.0, "sea": 0.0}

_EFFECTIVE_EARTH_RADIUS_KM = 6370 * 4 / 3
_SURFACE_REFRACTIVITY = 325


def clearance_db(frequency_mhz: Array, clearance_deg: Values) -> Array:
    """The correction for the terrain clearance angle at the receiver (section 11)."""
    root = np.sqrt(frequency_mhz)
    loss = knife_edge_db(0.065 * np.clip(clearance_deg, 0.55, 40) * root)
    return np.where(np.isnan(clearance_deg), 0.0, knife_edge_db(0.036 * root) - loss)


def scatter_dbuv_m(
    frequency_mhz: Array, time_percent: Array, distance_km: Array, clearances_deg: Values
) -> Array:
    """The field by tropospheric scatter, given the sum of both clearance angles (section 13)."""
    angle_deg = np.maximum(np.degrees(distance_km / _EFFECTIVE_EARTH_RADIUS_KM) + clearances_deg, 0)
    log_frequency = np.log10(frequency_mhz)
    frequency_loss = 5 * log_frequency - 2.5 * (log_frequency - 3.3) ** 2
    time_gain = 10.1 * np.log10(50 / time_percent) ** 0.7
    constant = 24.4 + 0.15 * _SURFACE_REFRACTIVITY
    return np.asarray(
        constant - 20 * np.log10(distance_km) - 10 * angle_deg - frequency_loss + time_gain
    )


def receiver_height_db(paths: Paths, frequency_mhz: Array) -> Values:
    """The correction for the receiver's height and the clutter around it (section 9)."""
    height_m = paths.receiver_height_m
    if paths.surroundings in ("rural", "sea") and np.all(height_m == 10):
        return 0.0
    gain_db = 3.2 + 6.2 * np.log10(frequency_mhz)  # For ten times the height.
    in_the_open: Array = gain_db * np.log10(height_m / 10)
    if paths.surroundings == "rural":
        return in_the_open
    if paths.surroundings == "sea":
        clear_km = fresnel_distance_km(frequency_mhz, paths.height_m, height_m)
        clear_10_km = fresnel_distance_km(frequency_mhz, paths.height_m, 10.0)
        in_full = (height_m >= 10) | (paths.distance_km >= clear_10_km)
        share = np.where(in_full, 1.0, log_share(paths.distance_km, clear_km, clear_10_km))
        return np.asarray(in_the_open * share)
    clutter_m = _known(paths.receiver_clutter_m, CLUTTER_M[paths.surroundings])
    distance_m = 1000 * np.maximum(paths.distance_km, FREE_SPACE_KM)
    # The clutter's height as the arriving ray meets it, 15 m before the receiver.
    clutter_m = np.maximum((distance_m * clutter_m - 15 * paths.height_m) / (distance_m - 15), 1)
    behind = 6.03 - _clutter_loss_db(frequency_mhz, clutter_m - height_m)
    correction = np.where(height_m < clutter_m, behind, gain_db * np.log10(height_m / clutter_m))
    return np.asarray(correction + gain_db * np.log10(np.minimum(clutter_m, 10) / 10))


def transmitter_clutter_db(paths: Paths, frequency_mhz: Array) -> Values:
    """The correction for clutter around the transmitting antenna (section 10)."""
    if paths.mast_height_m is None or paths.transmitter_clutter_m is None:
        return 0.0
    return -_clutter_loss_db(frequency_mhz, paths.transmitter_clutter_m - paths.mast_height_m)


def height_difference_km(paths: Paths) -> Values:
    """How far the transmitting antenna is above the receiving one, for the path's slope.

    Without the mast's height the slope is left out, except under 1 km, where the method needs it.
    There the ground is taken as flat, so that h1 is the antenna's height.
    """
    short = np.less(paths.distance_km, 1)
    flat = short * (paths.height_m - paths.receiver_height_m) / 1000 if short.any() else 0.0
    if paths.mast_height_m is None:
        return flat
    known = paths.mast_height_m + paths.ground_difference_m - paths.receiver_height_m
    return _known(known / 1000, flat)


def slope_db(distance_km: Array, difference_km: Values) -> Values:
    """The correction for a path that is longer than its distance on the map (section 14)."""
    if not np.any(difference_km):
        return 0.0
    return np.asarray(-10 * np.log10(1 + (difference_km / distance_km) ** 2))


def short_path_db(at_1_km: Array, distance_km: Array, difference_km: Values) -> Values:
    """The step from the field at 1 km to a nearer one, which is free space at 40 m (section 15)."""
    short = distance_km < 1
    if not short.any():
        return 0.0
    direct_km, start_km, end_km = (
        np.hypot(each, difference_km) for each in (distance_km, FREE_SPACE_KM, 1.0)
    )
    start = free_space_dbuv_m(np.minimum(direct_km, start_km))
    return np.where(short, (start - at_1_km) * (1 - log_share(direct_km, start_km, end_km)), 0.0)


def locations_db(paths: Paths, frequency_mhz: Array) -> Values:
    """The step from the median to the field that a percentage of locations has (section 12)."""
    if np.all(paths.locations_percent == 50):
        return 0.0
    deviation_db: Values = _DEVIATION_DB[paths.surroundings]
    if paths.area_width_m is not None and paths.surroundings != "sea":
        in_square = (0.024 * frequency_mhz / 1000 + 0.52) * paths.area_width_m**0.28
        deviation_db = _known(in_square, deviation_db)
    return normal_deviate(paths.locations_percent) * deviation_db


def _clutter_loss_db(frequency_mhz: Array, above_antenna_m: Values) -> Array:
    """The loss by diffraction over clutter 27 m away. It is 0 if the height is NaN."""
    angle_deg = np.degrees(np.arctan(above_antenna_m / 27))
    size = 0.0108 * np.sqrt(frequency_mhz * above_antenna_m * angle_deg)
    return knife_edge_db(np.copysign(size, above_antenna_m))


def _known(values: Values | None, otherwise: Values) -> Values:
    return otherwise if values is None else np.where(np.isnan(values), otherwise, values)
