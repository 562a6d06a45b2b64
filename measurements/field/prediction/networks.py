"""Chooses the test points round a whole single-frequency network: Chester 6.6."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from measurements.coordinates import mean_bearing_deg
from measurements.field.p1546.paths import Array
from measurements.field.prediction.radials import AZIMUTHS_DEG
from measurements.field.prediction.results import Coverage, EdgePoint, Network
from measurements.field.stations import PlannedStation
from measurements.field.terrain.geodesy import courses, earth_centred_m

_ON_THE_EDGE_KM = 0.01
_DEGREE_KM = 110.0  # No degree of latitude is shorter.


def network(name: str, members: Sequence[Coverage]) -> Network:
    """Up to 36 of the members' test points that no other member covers, clockwise."""
    stations = tuple(each.station for each in members)
    points = [point for each in members for point in each.test_points if point.radius_km]
    places = np.array([(each.latitude, each.longitude) for each in points]).reshape(-1, 2).T
    outer = np.ones(len(points), bool)
    for each in members:
        reach_deg = max(point.radius_km for point in each.test_points) / _DEGREE_KM
        near = outer & (np.abs(places[0] - each.station.position.latitude) < reach_deg)
        outer[near] = depth_km(each.station, each.test_points, *places[:, near]) < _ON_THE_EDGE_KM
    points = [point for point, kept in zip(points, outer, strict=True) if kept]
    chosen = _spread(*places[:, outer]) if points else []
    return Network(name, stations, tuple(points[each] for each in chosen), tuple(members))


def depth_km(
    station: PlannedStation, points: Sequence[EdgePoint], latitude: ArrayLike, longitude: ArrayLike
) -> Array:
    """How far places lie inside a station's coverage, along their radials. Negative is outside."""
    home = station.position
    distance_m, bearing_deg = courses(home.latitude, home.longitude, latitude, longitude)
    edge_km = np.interp(bearing_deg, AZIMUTHS_DEG, [e.radius_km for e in points], period=360)
    return np.asarray(edge_km - distance_m / 1e3)


def _spread(latitude: Array, longitude: Array) -> list[int]:
    """The farthest place in each 10° from the middle, and then those that fill the widest gaps."""
    places_m = np.column_stack(earth_centred_m(latitude, longitude))
    middle = latitude.mean(), mean_bearing_deg(longitude.tolist())
    distance_m, bearing_deg = courses(*middle, latitude, longitude)
    sector = np.rint(bearing_deg / 10) % len(AZIMUTHS_DEG)
    chosen = [int(np.argmax((sector == each) * (distance_m + 1))) for each in np.unique(sector)]
    while len(chosen) < len(AZIMUTHS_DEG):
        gaps_m = np.linalg.norm(places_m[:, None] - places_m[chosen], axis=2).min(axis=1)
        if gaps_m.max() < 1:
            break
        chosen.append(int(gaps_m.argmax()))
    return sorted(chosen, key=lambda each: (bearing_deg[each] + 5) % 360)
