"""Distances, bearings and destinations on WGS 84, for arrays that broadcast together."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Vector = tuple[Floats, Floats, Floats]

_EQUATOR_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_POLE_M = _EQUATOR_M * (1 - _FLATTENING)
_ECCENTRICITY_2 = _FLATTENING * (2 - _FLATTENING)


def courses(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> tuple[Floats, Floats]:
    """Distances in metres, and true bearings at the start in degrees (0 for the same point).

    Up to 1000 km they are within 20 m and 0.001° of the geodesic, and up to 100 km within 2 cm.
    """
    x, _, z = earth_centred_m(latitude, 0.0)
    to_x, to_y, to_z = earth_centred_m(to_latitude, np.subtract(to_longitude, longitude))
    chord_m = np.sqrt((to_x - x) ** 2 + to_y**2 + (to_z - z) ** 2)
    half_angle = np.arctan2(chord_m, np.sqrt((to_x + x) ** 2 + to_y**2 + (to_z + z) ** 2))
    phi = np.radians(latitude)
    north_m = (to_z - z) * np.cos(phi) - (to_x - x) * np.sin(phi)
    bearings_deg = (np.degrees(np.arctan2(to_y, north_m)) + 360) % 360
    return chord_m / np.sinc(half_angle / np.pi), np.where(chord_m < 1e-6, 0.0, bearings_deg)


def destinations(
    latitude: ArrayLike, longitude: ArrayLike, bearing_deg: ArrayLike, distance_m: ArrayLike
) -> tuple[Floats, Floats]:
    """The latitudes and longitudes reached, within 10 cm: Vincenty's direct solution (1975)."""
    phi, alpha = np.radians(latitude), np.radians(bearing_deg)
    reduced = np.arctan2((1 - _FLATTENING) * np.sin(phi), np.cos(phi))
    sin_u, cos_u = np.sin(reduced), np.cos(reduced)
    north, east = np.cos(alpha), np.sin(alpha)
    from_equator = 2 * np.arctan2(sin_u, cos_u * north)
    sin_0 = cos_u * east  # Of the bearing at which the geodesic crosses the equator.
    cos2_0 = 1 - sin_0**2
    u2 = cos2_0 * (_EQUATOR_M**2 / _POLE_M**2 - 1)
    a = 1 + u2 / 4 - 3 * u2**2 / 64 + 5 * u2**3 / 256
    b = u2 / 4 - u2**2 / 8 + 37 * u2**3 / 512
    arc = first = np.divide(distance_m, _POLE_M * a)
    for _ in range(2):
        middle = np.cos(from_equator + arc)
        arc = first + b * np.sin(arc) * (middle + b / 4 * np.cos(arc) * (2 * middle**2 - 1))
    sin, cos = np.sin(arc), np.cos(arc)
    to_phi = np.arctan2(
        sin_u * cos + cos_u * sin * north,
        (1 - _FLATTENING) * np.hypot(sin_0, sin_u * sin - cos_u * cos * north),
    )
    c = _FLATTENING / 16 * cos2_0 * (4 + _FLATTENING * (4 - 3 * cos2_0))
    turn = np.arctan2(sin * east, cos_u * cos - sin_u * sin * north)
    turn = turn - (1 - c) * _FLATTENING * sin_0 * (arc + c * sin * middle)
    return np.degrees(to_phi), wrapped_deg(np.add(longitude, np.degrees(turn)))


def earth_centred_m(latitude: ArrayLike, longitude: ArrayLike) -> Vector:
    """A point at sea level as x, y and z from the Earth's centre, for a search by distance."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    sin = np.sin(phi)
    normal_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_2 * sin**2)
    from_axis_m = normal_m * np.cos(phi)
    z_m = normal_m * (1 - _ECCENTRICITY_2) * sin
    return from_axis_m * np.cos(lam), from_axis_m * np.sin(lam), z_m


def wrapped_deg(longitude: Floats) -> Floats:
    """The same meridians, from −180° to 180°."""
    return np.asarray(longitude - 360 * np.rint(longitude / 360))


def flat_arrays(*values: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    """The shape that the values broadcast to, and each of them as one row of that size."""
    arrays = np.broadcast_arrays(*(np.asarray(each, float) for each in values))
    return arrays[0].shape, [each.ravel() for each in arrays]
