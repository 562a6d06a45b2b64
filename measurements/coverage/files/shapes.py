"""The named areas, lines and points of a map file, and the reader of GeoJSON."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

from measurements.coordinates import Position
from measurements.coverage.boundaries import Region, Ring, flattened
from measurements.errors import InputError
from measurements.formats.spreadsheet import Cell

Kind = Literal["area", "open line", "point", "picture", "link to another file"]

_LARGEST_GAP = 0.1  # Of a line's length. A path drawn by hand never ends exactly at its start.


@dataclass(frozen=True)
class Feature:
    """A point, a line or an area, to write to a file or to draw."""

    kind: str
    name: str
    shape: Position | tuple[Position, ...] | Region
    properties: Mapping[str, Cell] = field(default_factory=dict)


@dataclass(frozen=True)
class Shape:
    """The parts of one kind in a GeoJSON feature or a KML placemark."""

    name: str
    kind: Kind
    regions: tuple[Region, ...] = ()  # Its polygons, and its lines closed.
    lines: tuple[Ring, ...] = ()  # Its polygons' rings, and its lines as they were drawn.
    properties: Mapping[str, str] = field(default_factory=dict, compare=False)  # Of an area.


Part = tuple[Kind, Region | None, tuple[Ring, ...]]
Points = Sequence[Sequence[float]]  # Longitude, latitude and perhaps altitude.


def shapes_of(name: str, parts: Sequence[Part], properties: Mapping[str, Any]) -> Iterator[Shape]:
    name = "".join(each if each.isprintable() else " " for each in name[:200])
    name = " ".join(name.split())[:60].strip()
    for kind in dict.fromkeys(kind for kind, _, _ in parts):
        regions = tuple(region for each, region, _ in parts if region and each == kind)
        lines = tuple(line for each, _, drawn in parts if each == kind for line in drawn)
        texts = {
            key: str(value) for key, value in properties.items() if regions and value is not None
        }
        yield Shape(name, kind, regions, lines, texts)


def polygon_part(rings: Sequence[Points]) -> Part:
    outline, *holes = (closed(_positions(ring)) for ring in rings)
    return "area", Region(outline, tuple(holes)), (outline, *holes)


def line_part(points: Points) -> Part:
    """A line, which is an area if it comes back to its start."""
    corners = _positions(points)
    if len(set(corners)) < 3:
        return "open line", None, (corners,)
    flat = flattened(corners, corners[0].longitude)
    length = sum(math.dist(*pair) for pair in pairwise(flat))
    comes_back = math.dist(flat[0], flat[-1]) <= _LARGEST_GAP * length
    return "area" if comes_back else "open line", Region(closed(corners)), (corners,)


def closed(corners: Ring) -> Ring:
    if len(set(corners)) < 3:
        raise InputError("an outline needs three corners")
    return corners if corners[0] == corners[-1] else (*corners, corners[0])


def geojson_shapes(text: str, source: str) -> list[Shape]:
    try:
        shapes = list(_features(json.loads(text)))
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{source}: this is not the structure of GeoJSON") from None
    if any(each.kind == "area" for each in shapes):
        return shapes
    # With no area in the file, its lines are the outlines, closed or not.
    return [replace(each, kind="area") if each.regions else each for each in shapes]


def _features(node: dict[str, Any]) -> Iterator[Shape]:
    if node["type"] == "FeatureCollection":
        for child in node["features"]:
            yield from _features(child)
    elif node["type"] != "Feature":
        yield from shapes_of("", list(_parts(node)), {})
    elif node["geometry"]:
        properties = node.get("properties") or {}
        name = next((str(properties[key] or "") for key in properties if key.lower() == "name"), "")
        yield from shapes_of(name, list(_parts(node["geometry"])), properties)


def _parts(geometry: dict[str, Any]) -> Iterator[Part]:
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for child in geometry["geometries"]:
            yield from _parts(child)
    elif kind in ("Polygon", "MultiPolygon", "LineString", "MultiLineString"):
        parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
        yield from map(polygon_part if kind.endswith("Polygon") else line_part, parts)
    elif kind in ("Point", "MultiPoint"):
        yield "point", None, ()


def _positions(points: Points) -> Ring:
    if not all(abs(float(point[0])) <= 180 and abs(float(point[1])) <= 90 for point in points):
        raise InputError("the coordinates are not degrees: export the layer as WGS 84 (EPSG:4326)")
    return tuple(Position(float(point[1]), float(point[0])) for point in points)
