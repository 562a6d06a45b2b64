"""Features as GeoJSON and KML, a plan as GPX, and places as CSV. Each is text to save as UTF-8."""

import json
import math
import re
from collections.abc import Iterable, Mapping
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
    "within": "3c9e1a",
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
    return _document(root)


def geojson(found: Iterable[Feature], common: Mapping[str, Cell], **members: object) -> str:
    """Every feature gets the `common` properties. The `members` describe the whole file."""
    listed = [
        {
            "type": "Feature",
            "geometry": _geometry(feature),
            "properties": {"name": feature.name, **_properties(feature, common)},
        }
        for feature in found
    ]
    whole = {"type": "FeatureCollection", **members, "features": listed}
    return json.dumps(whole, allow_nan=False) + "\n"


def kml(
    found: Iterable[Feature], common: Mapping[str, Cell], title: str, description: str = ""
) -> str:
    """A folder for each kind of feature. Every feature gets the `common` properties."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _text(document, "name", title)
    if description:
        # A viewer reads the description as HTML.
        _text(document, "description", "<br>".join(map(escape, description.splitlines())))
    folders: dict[str, Element] = {}
    colours = {}
    for feature in found:
        name, colour = _KINDS[feature.kind]
        if feature.kind not in folders:
            folders[feature.kind] = Element("Folder")
            _text(folders[feature.kind], "name", name)
        status = str(feature.properties.get("status", feature.kind))
        style = status.replace(" ", "-")
        colours[style] = _STATUS_COLOURS.get(status, colour)
        _placemark(folders[feature.kind], feature, style, common)
    for name, colour in colours.items():
        look = SubElement(document, "Style", id=name)
        named = name in ("station", "new-station", "interferer")
        _text(SubElement(look, "IconStyle"), "color", f"ff{colour}")
        _text(SubElement(look, "LabelStyle"), "scale", str(int(named)))
        _text(SubElement(look, "LineStyle"), "color", f"ff{colour}")
        _text(SubElement(look, "PolyStyle"), "color", f"60{colour}")
    document.extend(folders.values())
    return _document(root)


def survey_geojson(judgement: Judgement, simulated: bool = False) -> str:
    return geojson(features(judgement), {"simulated": simulated})


def survey_kml(judgement: Judgement, title: str, simulated: bool = False) -> str:
    title = f"{title} (simulated)" if simulated else title
    return kml(features(judgement), {"simulated": simulated}, title)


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


def _placemark(folder: Element, feature: Feature, style: str, common: Mapping[str, Cell]) -> None:
    mark = SubElement(folder, "Placemark")
    _text(mark, "name", feature.name)
    _text(mark, "styleUrl", f"#{style}")
    data = SubElement(mark, "ExtendedData")
    for name, value in _properties(feature, common).items():
        if value is not None:
            shown = str(value).lower() if isinstance(value, bool) else str(value)
            _text(SubElement(data, "Data", name=name), "value", shown)
    shape = feature.shape
    if isinstance(shape, Position):
        _coordinates(SubElement(mark, "Point"), [shape])
    elif isinstance(shape, Region):
        polygon = SubElement(mark, "Polygon")
        for index, ring in enumerate((shape.outline, *shape.holes)):
            edge = SubElement(polygon, "innerBoundaryIs" if index else "outerBoundaryIs")
            _coordinates(SubElement(edge, "LinearRing"), ring)
    else:
        line = SubElement(mark, "LineString")
        _text(line, "tessellate", "1")
        _coordinates(line, shape)


def _coordinates(parent: Element, positions: Iterable[Position]) -> None:
    pairs = (f"{each.longitude:.7f},{each.latitude:.7f}" for each in positions)
    _text(parent, "coordinates", " ".join(pairs))


def _gpx_point(parent: Element, tag: str, position: Position, name: str = "") -> Element:
    point = SubElement(parent, tag, lat=f"{position.latitude:.7f}", lon=f"{position.longitude:.7f}")
    if name:
        _text(point, "name", name)
    return point


def _text(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = _NOT_XML.sub(" ", text)


def _document(root: Element) -> str:
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
