"""Lays out a survey's map on the unit square, north up, with a graticule and no tiles."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from appliance.render.charts.chart import Point, Scale
from measurements.coordinates import Position, turn_deg
from measurements.coverage.boundaries import Region
from measurements.coverage.files.features import Feature, features
from measurements.coverage.survey import Judgement

_METRES_PER_DEGREE = 111_200.0
_LEAST_SIDE_M = 1200.0
_DETAIL_M = 10e3  # On a wider map, places and numbers would hide the squares.
_ROOM = 1.2


@dataclass(frozen=True)
class Style:
    """How a layer is drawn. Styles differ in more than colour.

    A line or an area is a ring of points. Any other form is a mark on each point.
    """

    form: Literal[
        "area", "line", "dashes", "box", "open box", "dot", "cross", "ring", "mast", "aim"
    ]
    sign: str
    label: str


# In drawing order. PMR 15 asks for filled and open boxes for the small zones.
STYLES = {
    "coverage": Style("area", "▬", "measured coverage"),
    "square-served": Style("area", "■", "square served"),
    "square-failed": Style("area", "☒", "square not served"),
    "square-open": Style("area", "□", "square inconclusive"),
    "struck": Style("line", "", ""),
    "radial": Style("line", "", ""),
    "corrected": Style("line", "━", "corrected boundary"),
    "predicted": Style("dashes", "╍", "predicted boundary"),
    "zone-open": Style("ring", "○", "zone with no field"),
    "zone-covered": Style("box", "■", "zone covered"),
    "zone-failed": Style("open box", "□", "zone not covered"),
    "place-open": Style("ring", "○", "place inconclusive"),
    "place-served": Style("dot", "●", "place served"),
    "place-failed": Style("cross", "✕", "place not served"),
    "station": Style("mast", "▲", "station"),
    "next": Style("aim", "◎", "next"),
}
_STATES = {"served": "served", "not served": "failed", "undecided": "open"}


@dataclass(frozen=True)
class Map:
    """A map to draw. `layers` is by style, in drawing order. Shapes may reach past the edge."""

    layers: dict[str, list[Sequence[Point]]]
    names: list[tuple[Point, str]]
    numbers: list[tuple[Point, str]]  # Of the squares, at their north-west corners.
    meridians: Sequence[tuple[float, str]]
    parallels: Sequence[tuple[float, str]]
    scale_bar: tuple[float, str]

    @property
    def legend(self) -> list[tuple[str, Style]]:
        return [(key, STYLES[key]) for key in self.layers if STYLES[key].label]


@dataclass(frozen=True)
class _Frame:
    """The map's projection: plate carrée, which is accurate enough over a service area."""

    center: Position
    side_m: float

    @property
    def height_deg(self) -> float:
        return self.side_m / _METRES_PER_DEGREE

    @property
    def width_deg(self) -> float:
        return self.height_deg / max(math.cos(math.radians(self.center.latitude)), 0.01)

    def point(self, position: Position) -> Point:
        east = turn_deg(self.center.longitude, position.longitude) / self.width_deg
        return 0.5 + east, 0.5 - (position.latitude - self.center.latitude) / self.height_deg


def survey_map(judgement: Judgement, area: str | None = None, goal: Position | None = None) -> Map:
    """One settlement with its places, or else the radials with their zones and every square."""
    shown = [each for each in features(judgement) if _belongs(each, area, bool(judgement.radials))]
    framing = [each for each in shown if area is None or each.kind == "square"]
    frame = _frame([at for each in framing for ring in _rings(each) for at in ring])
    layers: dict[str, list[Sequence[Point]]] = defaultdict(list)
    names, numbers = [], []
    for feature in shown:
        rings = [[frame.point(each) for each in ring] for ring in _rings(feature)]
        if isinstance(feature.shape, Position) and not _inside(rings[0][0]):
            continue
        if feature.kind == "place" and feature.properties["zone"] and frame.side_m > _DETAIL_M:
            continue
        style = _style(feature)
        # A hole is cut out by going round it the other way, within the one ring.
        outline, *holes = rings
        layers[style].append([*outline, *(at for hole in holes for at in (*hole, outline[0]))])
        if style == "square-failed":
            layers["struck"] += [rings[0][0:3:2], rings[0][1:4:2]]
        if feature.kind == "square" and frame.side_m <= _DETAIL_M:
            numbers.append((rings[0][3], feature.name.rpartition(" ")[2]))
        elif feature.kind == "station":
            names.append((rings[0][0], feature.name))
        elif feature.kind == "radial":
            names.append((rings[0][-1], feature.name.rpartition(" ")[2]))
    if goal and _inside(frame.point(goal)):
        layers["next"].append([frame.point(goal)])
    ordered = {key: layers[key] for key in STYLES if key in layers}
    return Map(ordered, names, numbers, *_graticule(frame), _scale_bar(frame.side_m))


def _belongs(feature: Feature, area: str | None, has_radials: bool) -> bool:
    if area is None:
        return feature.kind != "place" or not (has_radials and feature.properties["zone"])
    if feature.kind == "square":
        return feature.properties["area"] == area
    return feature.kind in ("place", "station")


def _rings(feature: Feature) -> Iterable[Sequence[Position]]:
    shape = feature.shape
    if isinstance(shape, Region):
        return shape.outline, *shape.holes
    return [[shape] if isinstance(shape, Position) else shape]


def _style(feature: Feature) -> str:
    if feature.kind == "zone":
        covered = feature.properties["covered"]
        return "zone-open" if covered is None else "zone-covered" if covered else "zone-failed"
    if feature.kind in ("square", "place"):
        return f"{feature.kind}-{_STATES[str(feature.properties['status'])]}"
    return feature.kind


def _inside(point: Point) -> bool:
    return all(0 <= part <= 1 for part in point)


def _frame(positions: Sequence[Position]) -> _Frame:
    meridian = positions[0].longitude
    easts = [turn_deg(meridian, each.longitude) for each in positions]
    norths = [each.latitude for each in positions]
    center = Position(
        (min(norths) + max(norths)) / 2, turn_deg(0, meridian + (min(easts) + max(easts)) / 2)
    )
    wide_deg = (max(easts) - min(easts)) * math.cos(math.radians(center.latitude))
    side_m = max(wide_deg, max(norths) - min(norths)) * _METRES_PER_DEGREE
    return _Frame(center, max(side_m, _LEAST_SIDE_M) * _ROOM)


def _graticule(frame: _Frame) -> tuple[list[tuple[float, str]], list[tuple[float, str]]]:
    def ticks(middle: float, span: float, sides: str) -> list[tuple[float, str]]:
        axis = Scale(middle - span / 2, middle + span / 2).axis("", sides == "NS", most=5)
        found = []
        for place, text in axis.ticks:
            degrees = turn_deg(0, float(text.replace("−", "-")))
            decimals = len(text.partition(".")[2])
            found.append((place, f"{abs(degrees):.{decimals}f}°{sides[degrees < 0]}"))
        return found

    meridians = ticks(frame.center.longitude, frame.width_deg, "EW")
    return meridians, ticks(frame.center.latitude, frame.height_deg, "NS")


def _scale_bar(side_m: float) -> tuple[float, str]:
    decade = 10 ** math.floor(math.log10(side_m / 4))
    length_m = max(each * decade for each in (1, 2, 5) if each * decade <= side_m / 4)
    return length_m / side_m, f"{length_m:g} m" if length_m < 1000 else f"{length_m / 1e3:g} km"
