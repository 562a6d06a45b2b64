"""The heights and angles that ITU-R P.1546-6 takes from a terrain profile.

A profile runs along the last axis, from the transmitter towards the receiver. Distances are from
the transmitter, and a point may be repeated. A height that is NaN makes NaN of what depends on it.
As the Recommendation says, the angles ignore the Earth's curvature.
"""

import numpy as np

from measurements.field.terrain.geodesy import Floats

TRANSMITTER_REACH_M = 15_000.0
RECEIVER_REACH_M = 16_000.0
AVERAGED_FROM = 0.2  # Of the path, or of its first 15 km: that is, from 3 km.

_ROUNDING_M = 1e-6


def transmitter_height_m(
    distances_m: Floats, heights_m: Floats, antenna_m: Floats | float
) -> Floats:
    """h1: the antenna over the mean ground from 3 to 15 km, or from 0.2 d to d (annex 5, 3)."""
    end_m = np.minimum(distances_m[..., -1:], TRANSMITTER_REACH_M)
    inside = (distances_m >= AVERAGED_FROM * end_m - _ROUNDING_M) & (
        distances_m <= end_m + _ROUNDING_M
    )
    widths_m = np.diff(distances_m) * (inside[..., 1:] & inside[..., :-1])
    used_m = np.where(inside, heights_m, 0)
    area = (widths_m * (used_m[..., 1:] + used_m[..., :-1])).sum(axis=-1) / 2
    width_m = widths_m.sum(axis=-1)
    with np.errstate(invalid="ignore"):
        mean_m = np.where(width_m > 0, area / width_m, used_m.sum(axis=-1) / inside.sum(axis=-1))
    return np.asarray(heights_m[..., 0] + antenna_m - mean_m)


def transmitter_clearance_deg(
    distances_m: Floats, heights_m: Floats, antenna_m: Floats | float
) -> Floats:
    """θeff1: the elevation that clears the ground for 15 km from the transmitter (4.3 a)."""
    top_m = heights_m[..., 0] + antenna_m
    return _clearance_deg(distances_m, heights_m, top_m, TRANSMITTER_REACH_M)


def receiver_clearance_deg(
    distances_m: Floats, heights_m: Floats, antenna_m: Floats | float
) -> Floats:
    """θtca: the elevation that clears the ground for 16 km from the receiver (11)."""
    top_m = heights_m[..., -1] + antenna_m
    return _clearance_deg(distances_m[..., -1:] - distances_m, heights_m, top_m, RECEIVER_REACH_M)


def _clearance_deg(away_m: Floats, heights_m: Floats, top_m: Floats, reach_m: float) -> Floats:
    """The steepest line from an antenna to the ground. Level if no other point is in reach."""
    inside = (away_m > _ROUNDING_M) & (away_m <= reach_m + _ROUNDING_M)
    slopes = (heights_m - top_m[..., None]) / np.maximum(away_m, _ROUNDING_M)
    steepest = np.where(inside, slopes, -np.inf).max(axis=-1)
    return np.degrees(np.arctan(np.where(inside.any(axis=-1), steepest, 0 * top_m)))
