"""Boundaries: the predicted one, its correction by the radials, and a network's union."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from geographiclib.geodesic import Geodesic

from measurements.coordinates import Position, course, destination, turn_deg
from measurements.coverage.model import Boundary, Station

MIN_RADIALS, MAX_RADIALS = 4, 36
MIN_GAP_DEG, MAX_GAP_DEG = 10.0, 150.0
LEAST_RADIUS_M = 10.0  # A radial that covers nothing gets this, so that its outline is valid.

Ring = tuple[Position, ...]

_DEGREES = np.arange(360.0)


@dataclass(frozen=True)
class Region:
    """One connected piece of ground. Its rings are closed: anticlockwise, and holes clockwise."""

    outline: Ring
    holes: tuple[Ring, ...] = ()

    @property
    def area_km2(self) -> float:
        return _area_km2(self.outline) - sum(map(_area_km2, self.holes))


def boundary_from_radii(
    station: Station, azimuths_deg: Sequence[float], radii_m: Sequence[float]
) -> Boundary:
    radii = np.interp(_DEGREES, azimuths_deg, radii_m, period=360)
    return Boundary(station.name, tuple(radii.round(1).tolist()))


def corrected_boundary(
    predicted: Boundary, azimuths_deg: Sequence[float], corrections_m: Sequence[float]
) -> Boundary:
    """Subtracts ΔR, interpolated by angle between neighbouring radials (PMR 14)."""
    corrections = np.interp(_DEGREES, azimuths_deg, corrections_m, period=360)
    radii_m = np.maximum(np.subtract(predicted.radii_m, corrections), 0)
    return Boundary(predicted.station, tuple(radii_m.round(1).tolist()))


def gaps_deg(azimuths_deg: Sequence[float]) -> list[float]:
    ordered = sorted(azimuth % 360 for azimuth in azimuths_deg)
    return [round(float(gap), 6) for gap in np.diff([*ordered, ordered[0] + 360])]


def boundary_ring(station: Station, boundary: Boundary) -> Ring:
    """The boundary as a closed, anticlockwise ring, as GeoJSON and KML require."""
    return tuple(
        destination(station.position, degree % 360, boundary.radii_m[degree % 360])
        for degree in range(360, -1, -1)
    )


def union(rings: Sequence[Ring]) -> tuple[Region, ...]:
    import shapely

    if not rings:
        return ()
    middle = rings[0][0].longitude
    shapes = [shapely.make_valid(shapely.Polygon(flattened(ring, middle))) for ring in rings]

    def ring_of(line: shapely.LinearRing) -> Ring:
        return tuple(Position(north, turn_deg(0, middle + east)) for east, north, *_ in line.coords)

    parts = shapely.get_parts(shapely.get_parts(shapely.union_all(shapes)))
    polygons = [shapely.geometry.polygon.orient(part) for part in parts if part.area > 0]
    return tuple(
        Region(ring_of(polygon.exterior), tuple(map(ring_of, polygon.interiors)))
        for polygon in polygons
    )


def flattened(ring: Ring, longitude: float) -> list[tuple[float, float]]:
    """Degrees east of a nearby meridian, and latitude, with no jump at 180°."""
    return [(turn_deg(longitude, each.longitude % 360), each.latitude) for each in ring]


def radii_of_ring(center: Position, ring: Ring) -> tuple[float, ...] | None:
    """The distance at which each degree first leaves the ring. None unless it goes round."""
    corners = np.array(flattened(ring, center.longitude)) - (0, center.latitude)
    if (corners.min(axis=0) > 0).any() or (corners.max(axis=0) < 0).any():
        return None
    distances_m, azimuths_deg = np.array([course(center, each) for each in ring]).T
    turns_deg = (np.roll(azimuths_deg, -1) - azimuths_deg + 180) % 360 - 180
    if abs(turns_deg.sum()) < 180 or distances_m.min() < 1:
        return None
    starts = distances_m * np.exp(1j * np.radians(azimuths_deg))
    radii_m = []
    for degree in _DEGREES:
        start = starts * np.exp(-1j * np.radians(degree))  # The ray is now the real axis.
        end = np.roll(start, -1)
        crosses = (start.imag > 0) != (end.imag > 0)
        start, end = start[crosses], end[crosses]
        along_m = start.real + (end.real - start.real) * start.imag / (start.imag - end.imag)
        radii_m.append(round(float(along_m[along_m > 0].min()), 1))
    return tuple(radii_m)


def _area_km2(ring: Ring) -> float:
    polygon = Geodesic.WGS84.Polygon()
    for each in ring:
        polygon.AddPoint(each.latitude, each.longitude)
    return abs(float(polygon.Compute()[2])) / 1e6
