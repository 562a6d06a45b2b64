"""Reads a predicted boundary or a settlement's outline from GeoJSON or CSV."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measurements.coordinates import Position
from measurements.coverage import boundaries
from measurements.coverage.boundaries import Region, Ring
from measurements.coverage.files.columns import POSITION_COLUMNS, position_of
from measurements.coverage.model import Boundary, Station
from measurements.errors import InputError
from measurements.formats.table import Record, read_records
from measurements.formats.text import read_text

_MAX_BYTES = 5_000_000
_MAX_RADIUS_KM = 500
_COLUMNS = POSITION_COLUMNS | {
    "azimuth_deg": ("azimuth", "bearing", "bearing deg", "азимут"),
    "radius_km": ("distance km", "range km"),
    "radius_m": ("distance m", "range m"),
}


def read_boundary(path: Path, station: Station) -> Boundary:
    """A polygon round the station, or a CSV of azimuths and radii."""
    text = read_text(path, _MAX_BYTES)
    if not _is_json(text):
        records = read_records(path, _COLUMNS, max_bytes=_MAX_BYTES)
        if records and not records[0].text("latitude"):
            return _polar(path, records, station)
    rings = [region.outline for region in read_outline(path)]
    cut = [ring for ring in rings if any(abs(each.longitude) == 180 for each in ring)]
    if len(cut) > 1:  # GeoJSON cuts a shape in two at 180°.
        rings = [ring for ring in rings if ring not in cut]
        rings += [region.outline for region in boundaries.union(cut)]
    try:
        boundary = boundaries.boundary_from_rings(station, rings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if max(boundary.radii_m) > _MAX_RADIUS_KM * 1e3:
        raise InputError(f"{path}: the boundary reaches over {_MAX_RADIUS_KM} km from the station")
    return boundary


def read_outline(path: Path) -> list[Region]:
    """Every polygon or line of a GeoJSON file, or the corners in a CSV file, in order."""
    text = read_text(path, _MAX_BYTES)
    if not _is_json(text):
        records = read_records(path, POSITION_COLUMNS, tuple(POSITION_COLUMNS), _MAX_BYTES)
        corners = tuple(map(position_of, records))
        if len(set(corners)) < 3:
            raise InputError(f"{path}: an outline needs three corners")
        return [Region(_closed(corners))]
    try:
        regions = list(_regions(json.loads(text)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path}: this is not the structure of GeoJSON") from None
    if not regions:
        raise InputError(f"{path}: there is no polygon in it")
    return regions


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def _regions(node: dict[str, Any]) -> Iterator[Region]:
    kind = node["type"]
    if kind in ("FeatureCollection", "GeometryCollection"):
        for child in node["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _regions(child)
    elif kind == "Feature" and node["geometry"]:
        yield from _regions(node["geometry"])
    elif kind in ("Polygon", "MultiPolygon", "LineString", "MultiLineString"):
        parts = node["coordinates"] if kind.startswith("Multi") else [node["coordinates"]]
        for part in parts:
            if kind.endswith("Polygon"):
                outline, *holes = map(_ring, part)
                yield Region(outline, tuple(holes))
            elif len(part) > 2:
                yield Region(_ring(part))


def _ring(points: list[list[float]]) -> Ring:
    if any(abs(float(point[0])) > 180 or abs(float(point[1])) > 90 for point in points):
        raise InputError("the coordinates are not degrees: export the layer as WGS 84 (EPSG:4326)")
    return _closed(tuple(Position(float(point[1]), float(point[0])) for point in points))


def _closed(corners: Ring) -> Ring:
    if len(set(corners)) < 3:
        raise InputError("an outline needs three corners")
    return corners if corners[0] == corners[-1] else (*corners, corners[0])


def _polar(path: Path, records: list[Record], station: Station) -> Boundary:
    radii_m: dict[float, float] = {}
    for record in records:
        azimuth_deg = record.number_within("azimuth_deg", 0, 360)
        radius_km = record.number_within("radius_km", 0.01, _MAX_RADIUS_KM)
        radius_m = record.number_within("radius_m", 10, _MAX_RADIUS_KM * 1e3)
        radius_m = radius_m or (radius_km or 0) * 1e3
        if azimuth_deg is None or not radius_m:
            raise record.error("give latitude and longitude, or azimuth_deg and radius_km")
        if radii_m.setdefault(azimuth_deg % 360, radius_m) != radius_m:
            raise record.error(f"azimuth {azimuth_deg:g}° has two radii")
    if max(boundaries.gaps_deg(list(radii_m))) > boundaries.MAX_GAP_DEG:
        raise InputError(f"{path}: the azimuths do not go all the way round")
    return boundaries.boundary_from_radii(station, list(radii_m), list(radii_m.values()))
