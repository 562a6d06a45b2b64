"""Lays features out on the unit square, north up, with a graticule and a scale."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from appliance.render.charts.chart import Point, Scale
from appliance.render.maps.styles import STYLES, Style
from measurements.coordinates import Position, turn_deg
from measurements.coverage.boundaries import Region
from measurements.coverage.files.shapes import Feature

METRES_PER_DEGREE = 111_200.0
_LEAST_SIDE_M = 1200.0
_ARROW = 0.028


@dataclass(frozen=True)
class Frame:
    """The map's projection: plate carrée, which is accurate enough over a service area."""

    center: Position
    side_m: float

    @property
    def height_deg(self) -> float:
        return self.side_m / METRES_PER_DEGREE

    @property
    def width_deg(self) -> float:
        return self.height_deg / max(math.cos(math.radians(self.center.latitude)), 0.01)

    def point(self, position: Position) -> Point:
        east = turn_deg(self.center.longitude, position.longitude) / self.width_deg
        return 0.5 + east, 0.5 - (position.latitude - self.center.latitude) / self.height_deg

    def holds(self, position: Position) -> bool:
        return all(0 <= part <= 1 for part in self.point(position))


@dataclass(frozen=True)
class Name:
    """Text beside a point. It goes in the direction `away` if there is room."""

    point: Point
    text: str
    style: str
    away: Point = (0, 1)


@dataclass(frozen=True)
class Relief:
    """The ground as a picture of the whole square, with a colour and words for each key."""

    jpeg: bytes
    keys: tuple[tuple[tuple[int, int, int], str], ...]


@dataclass(frozen=True)
class Map:
    """A map to draw. `layers` is by style, in drawing order. Shapes may reach past the edge."""

    layers: dict[str, list[Sequence[Point]]]
    names: list[Name]  # The most important first.
    meridians: Sequence[tuple[float, str]]
    parallels: Sequence[tuple[float, str]]
    scale_bar: tuple[float, str]
    numbers: Sequence[tuple[Point, str]] = ()  # Of a survey's squares, at their north-west corners.
    relief: Relief | None = None

    @property
    def legend(self) -> list[tuple[str, Style]]:
        return [(key, STYLES[key]) for key in self.layers if STYLES[key].label]


def frame_round(features: Iterable[Feature], room: float = 1.2) -> Frame:
    positions = [at for each in features for ring in _rings(each) for at in ring]
    meridian = positions[0].longitude
    easts = [turn_deg(meridian, each.longitude) for each in positions]
    norths = [each.latitude for each in positions]
    center = Position(
        (min(norths) + max(norths)) / 2, turn_deg(0, meridian + (min(easts) + max(easts)) / 2)
    )
    wide_deg = (max(easts) - min(easts)) * math.cos(math.radians(center.latitude))
    side_m = max(wide_deg, max(norths) - min(norths)) * METRES_PER_DEGREE
    return Frame(center, max(side_m, _LEAST_SIDE_M) * room)


def lay_out(features: Iterable[Feature], frame: Frame) -> Map:
    """Each feature's kind is its style, and its name is written beside its last point.

    An arrow's two positions give its direction. It is drawn where that leaves the map.
    """
    layers: dict[str, list[Sequence[Point]]] = defaultdict(list)
    names = []
    for feature in features:
        if isinstance(feature.shape, Position) and not frame.holds(feature.shape):
            continue
        form = STYLES[feature.kind].form
        shapes = _shapes(feature, frame)
        if not shapes:
            continue
        at = shapes[0][-1]
        away = (0.0, 1.0) if form == "mast" else _direction((0.5, 0.5), at)
        if form == "arrow":
            shapes = [_arrow(*shapes[0])]
            at, away = shapes[0][2], _direction(shapes[0][0], shapes[0][2])
        layers[feature.kind] += shapes
        if feature.name:
            names.append(Name(at, feature.name, feature.kind, away))
    order = list(STYLES)
    names.sort(key=lambda name: -order.index(name.style))
    ordered = {key: layers[key] for key in STYLES if key in layers}
    return Map(ordered, names, *_graticule(frame), _scale_bar(frame.side_m))


def rings_of(area: Sequence[Point]) -> list[Sequence[Point]]:
    """An area's outline and its holes, which the map holds as one ring."""
    returns = [at for at, point in enumerate(area) if at and point == area[0]] or [len(area)]
    holes = (area[start + 1 : end] for start, end in pairwise(returns))
    return [area[: returns[0] + 1], *filter(None, holes)]


def _rings(feature: Feature) -> Sequence[Sequence[Position]]:
    shape = feature.shape
    if isinstance(shape, Region):
        return shape.outline, *shape.holes
    return [[shape] if isinstance(shape, Position) else shape]


def _shapes(feature: Feature, frame: Frame) -> list[Sequence[Point]]:
    if feature.kind in ("sea", "border"):
        return _within_map(feature, frame)
    return [_one_ring([[frame.point(each) for each in ring] for ring in _rings(feature)])]


def _one_ring(rings: Sequence[Sequence[Point]]) -> list[Point]:
    """An outline whose holes are cut out by going round them the other way."""
    outline, *holes = rings
    return [*outline, *(at for hole in holes for at in (*hole, outline[0]))]


def _within_map(feature: Feature, frame: Frame) -> list[Sequence[Point]]:
    """The parts of a user's outline that lie on the map. It may span the world."""
    import shapely
    from shapely.affinity import translate

    from measurements.field.terrain.outlines import unbroken

    def points(ring: Sequence[Position]) -> list[Point]:
        offsets = unbroken(tuple(ring)) - (frame.center.longitude, frame.center.latitude)
        return [(x, y) for x, y in (0.5 + offsets / (frame.width_deg, -frame.height_deg)).tolist()]

    outline, *holes = map(points, _rings(feature))
    is_area = isinstance(feature.shape, Region)
    drawn = shapely.Polygon(outline, holes) if is_area else shapely.LineString(outline)
    whole, edge = shapely.make_valid(drawn), shapely.box(-0.01, -0.01, 1.01, 1.01)
    cut = [translate(whole, turn / frame.width_deg) & edge for turn in (-360, 0, 360)]
    parts = shapely.simplify(shapely.get_parts(shapely.get_parts(cut)), 4e-4)
    if not is_area:
        return [list(each.coords) for each in parts if each.length]
    areas = (shapely.geometry.polygon.orient(each) for each in parts if each.area)
    return [_one_ring([list(ring.coords) for ring in shapely.get_rings(one)]) for one in areas]


def _direction(start: Point, end: Point) -> Point:
    length = math.dist(start, end)
    return ((end[0] - start[0]) / length, (end[1] - start[1]) / length) if length else (0, 1)


def _arrow(start: Point, towards: Point) -> list[Point]:
    """An arrowhead from its tip, which touches the edge. Its third point is its tail."""
    x, y = way = _direction(start, towards)
    reach = min(((step > 0) - at) / step for at, step in zip(start, way, strict=True) if step)
    return [
        (start[0] + x * along - y * aside, start[1] + y * along + x * aside)
        for back, side in ((0, 0), (1, 0.33), (0.78, 0), (1, -0.33))
        for along, aside in [(reach - 0.004 - back * _ARROW, side * _ARROW)]
    ]


def _graticule(frame: Frame) -> tuple[list[tuple[float, str]], list[tuple[float, str]]]:
    def ticks(middle: float, span: float, sides: str) -> list[tuple[float, str]]:
        axis = Scale(middle - span / 2, middle + span / 2).axis("", sides == "NS", most=5)
        found = []
        for place, text in axis.ticks:
            degrees = float(text.replace("−", "-"))
            if sides == "EW" or abs(degrees) <= 90:
                degrees, decimals = turn_deg(0, degrees), len(text.partition(".")[2])
                found.append((place, f"{abs(degrees):.{decimals}f}°{sides[degrees < 0]}"))
        return found

    meridians = ticks(frame.center.longitude, frame.width_deg, "EW")
    return meridians, ticks(frame.center.latitude, frame.height_deg, "NS")


def _scale_bar(side_m: float) -> tuple[float, str]:
    decade = 10 ** math.floor(math.log10(side_m / 4))
    length_m = max(each * decade for each in (1, 2, 5) if each * decade <= side_m / 4)
    return length_m / side_m, f"{length_m:g} m" if length_m < 1000 else f"{length_m / 1e3:g} km"
