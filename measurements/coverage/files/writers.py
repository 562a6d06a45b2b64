"""Features as GeoJSON and KML, a plan as GPX, and places as CSV. Each is text to save as UTF-8."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from measurements.coordinates import Position
from measurements.coverage.boundaries import Region, Ring, boundary_ring
from measurements.coverage.files.features import features, place_row
from measurements.coverage.files.shapes import Feature
from measurements.coverage.model import Plan
from measurements.coverage.survey import Judgement
from measurements.formats.spreadsheet import Cell, csv_lines

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Each kind's folder in KML, and its colour as KML writes it: blue, green, red.
_KINDS = {
    "coverage": ("Coverage", "d68c28"),
    "predicted": ("Predicted boundaries", "00c8ff"),
    "corrected": ("Corrected boundaries", "d65a00"),
    "square": ("Squares", None),
    "radial": ("Radials", "ffffff"),
    "zone": ("Small zones", None),
    "place": ("Places", None),
    "station": ("Stations", "ffffff"),
    "interference-limited": ("Interference-limited coverage", "d68c28"),
    "noise-limited": ("Noise-limited boundaries", "00c8ff"),
    "network": ("Networks", "3c9e1a"),
    "test-point": ("Test points", "d65a00"),
    "interferer": ("Interferers", "2828d6"),
    "new-station": ("New or changed stations", "2828d6"),
}
# A feature's status, where it has one, sets the colour.
_STATUS_COLOURS = {
    "served": "3c9e1a",
    "not served": "2828d6",
    "undecided": "a0a0a0",
    "exceeds": "2828d6",
}


def plan_gpx(plan: Plan) -> str:
    """Waypoints to drive to, a route for each radial, and a track for each predicted boundary."""
    namespace = "http://www.topografix.com/GPX/1/1"
    root = Element("gpx", version="1.1", creator="Mastwatch", xmlns=namespace)
    waypoints = (("station", plan.stations), ("zone", plan.zones), ("square", plan.squares))
    for kind, targets in waypoints:
        for target in targets:
            _text(_gpx_point(root, "wpt", target.position, target.name), "type", kind)
    for radial in plan.radials:
        route = SubElement(root, "rte")
        _text(route, "name", radial.name)
        for zone in radial.zones:
            _gpx_point(route, "rtept", zone.position, zone.name)
    for boundary in plan.predicted:
        track = SubElement(root, "trk")
        _text(track, "name", f"{boundary.station} predicted")
        segment = SubElement(track, "trkseg")
        for position in boundary_ring(plan.station(boundary.station), boundary):
            _gpx_point(segment, "trkpt", position)
    indent(root, " ")
    return f"{_DECLARATION}{tostring(root, 'unicode')}\n"


def geojson(
    found: Iterable[Feature], common: Mapping[str, Cell], **members: object
) -> Iterator[str]:
    """Every feature gets the `common` properties. The `members` describe the whole file."""
    yield json.dumps({"type": "FeatureCollection", **members, "features": []}).removesuffix("]}")
    for number, feature in enumerate(found):
        properties = {"name": feature.name, **_properties(feature, common)}
        record = {"type": "Feature", "geometry": _geometry(feature), "properties": properties}
        yield ", " * bool(number) + json.dumps(record, allow_nan=False)
    yield "]}\n"


def kml(
    found: Iterable[Feature], common: Mapping[str, Cell], title: str, description: str = ""
) -> Iterator[str]:
    """A folder for each kind of feature. Every feature gets the `common` properties.

    It is written as text, since a national list as a tree of elements takes 500 MB.
    """
    folders: dict[str, list[str]] = defaultdict(list)
    colours = {}
    for feature in found:
        own = feature.properties
        status = "exceeds" if own.get("exceeds") else str(own.get("status", feature.kind))
        style = status.replace(" ", "-")
        colours[style] = _STATUS_COLOURS.get(status, _KINDS[feature.kind][1])
        folders[feature.kind].append(_placemark(feature, style, common))
    yield f'{_DECLARATION}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    yield f"<name>{_xml(title)}</name>\n"
    if description:  # A viewer reads it as HTML.
        lines = "<br>".join(map(escape, description.splitlines()))
        yield f"<description>{_xml(lines)}</description>\n"
    for style, colour in colours.items():
        named = style in ("station", "new-station", "interferer")
        yield (
            f'<Style id="{style}"><IconStyle><color>ff{colour}</color></IconStyle>'
            f"<LabelStyle><scale>{named:d}</scale></LabelStyle>"
            f"<LineStyle><color>ff{colour}</color></LineStyle>"
            f"<PolyStyle><color>60{colour}</color></PolyStyle></Style>\n"
        )
    for kind, placemarks in folders.items():
        yield from (f"<Folder><name>{_KINDS[kind][0]}</name>\n", *placemarks, "</Folder>\n")
    yield "</Document></kml>\n"


def survey_geojson(judgement: Judgement, simulated: bool = False) -> str:
    return "".join(geojson(features(judgement), {"simulated": simulated}))


def survey_kml(judgement: Judgement, title: str, simulated: bool = False) -> str:
    title = f"{title} (simulated)" if simulated else title
    return "".join(kml(features(judgement), {"simulated": simulated}, title))


def places_csv(judgement: Judgement, simulated: bool = False, decimal_comma: bool = False) -> str:
    """One row a place and station. Save it with no newline translation."""
    rows = [place_row(zone, judged, simulated) for zone, judged in judgement.places]
    header: list[Cell] = list(rows[0]) if rows else ["place", "latitude", "longitude"]
    return "".join(csv_lines([header, *(row.values() for row in rows)], decimal_comma))


def _properties(feature: Feature, common: Mapping[str, Cell]) -> dict[str, Cell]:
    known = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in feature.properties.items()
    }
    return {"kind": feature.kind, **known, **common}


def _geometry(feature: Feature) -> dict[str, Any]:
    shape = feature.shape
    if isinstance(shape, Position):
        return {"type": "Point", "coordinates": _pairs([shape])[0]}
    line = shape.outline if isinstance(shape, Region) else shape
    if any(abs(start.longitude - end.longitude) > 180 for start, end in pairwise(line)):
        return _cut_at_180(shape)
    if isinstance(shape, Region):
        rings = [_pairs(ring) for ring in (shape.outline, *shape.holes)]
        return {"type": "Polygon", "coordinates": rings}
    return {"type": "LineString", "coordinates": _pairs(shape)}


def _cut_at_180(shape: Region | Ring) -> dict[str, Any]:
    """Cuts a shape at 180° (RFC 7946, 3.1.9), or a map would draw it round the globe."""
    import shapely
    import shapely.affinity

    def eastward(ring: Ring) -> list[tuple[float, float]]:
        return [(longitude % 360, latitude) for longitude, latitude in _pairs(ring)]

    whole = (
        shapely.make_valid(shapely.Polygon(eastward(shape.outline), [*map(eastward, shape.holes)]))
        if isinstance(shape, Region)
        else shapely.LineString(eastward(shape))
    )
    west, east = (whole & shapely.box(edge, -90, edge + 180, 90) for edge in (0, 180))
    parts = shapely.get_parts([west, shapely.affinity.translate(east, -360)])
    joined = (
        shapely.MultiPolygon([shapely.geometry.polygon.orient(each) for each in parts if each.area])
        if isinstance(shape, Region)
        else shapely.MultiLineString([each for each in parts if each.length])
    )
    return dict(shapely.geometry.mapping(joined))


def _pairs(positions: Iterable[Position]) -> list[tuple[float, float]]:
    return [(round(each.longitude, 7), round(each.latitude, 7)) for each in positions]


def _placemark(feature: Feature, style: str, common: Mapping[str, Cell]) -> str:
    data = "".join(
        f'<Data name="{name}"><value>{_xml(value)}</value></Data>'
        for name, value in _properties(feature, common).items()
        if value is not None
    )
    shape = feature.shape
    if isinstance(shape, Position):
        geometry = f"<Point>{_coordinates([shape])}</Point>"
    elif isinstance(shape, Region):
        edges = [("outer", shape.outline), *(("inner", each) for each in shape.holes)]
        rings = "".join(
            f"<{side}BoundaryIs><LinearRing>{_coordinates(ring)}</LinearRing></{side}BoundaryIs>"
            for side, ring in edges
        )
        geometry = f"<Polygon>{rings}</Polygon>"
    else:
        geometry = f"<LineString><tessellate>1</tessellate>{_coordinates(shape)}</LineString>"
    return (
        f"<Placemark><name>{_xml(feature.name)}</name><styleUrl>#{style}</styleUrl>"
        f"<ExtendedData>{data}</ExtendedData>{geometry}</Placemark>\n"
    )


def _coordinates(positions: Iterable[Position]) -> str:
    pairs = (f"{each.longitude:.7f},{each.latitude:.7f}" for each in positions)
    return f"<coordinates>{' '.join(pairs)}</coordinates>"


def _xml(value: Cell) -> str:
    if isinstance(value, str):
        return escape(_NOT_XML.sub(" ", value), quote=False)
    return str(value).lower()


def _gpx_point(parent: Element, tag: str, position: Position, name: str = "") -> Element:
    point = SubElement(parent, tag, lat=f"{position.latitude:.7f}", lon=f"{position.longitude:.7f}")
    if name:
        _text(point, "name", name)
    return point


def _text(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = _NOT_XML.sub(" ", text)
