"""Chooses what the map of a prediction or a coordination shows."""

from collections.abc import Iterable, Iterator, Mapping

from appliance.export.prediction.words import short
from appliance.render.maps.layout import Frame, Map, frame_round, lay_out
from appliance.render.maps.relief import with_relief
from measurements.coordinates import Position, course, destination
from measurements.coverage.boundaries import Region
from measurements.coverage.files.predicted import Shown, edge_ring, network_regions, rounded_rise_db
from measurements.coverage.files.shapes import Feature
from measurements.field.prediction.results import Coverage, EdgePoint
from measurements.field.prediction.setting import Setting
from measurements.field.stations import PlannedStation

FEW = 12  # More stations than this are shown without their test points.

_NAME, _MOST_NAMES = 26, 25
_MOST_INTERFERERS = 8  # Besides those that dominate at a test point.
_FRAMED_VICTIMS = 3  # Besides those whose rise is too large.


def prediction_map(shown: Shown, setting: Setting) -> Map:
    frame = frame_round(_framing(shown), 1.32 if _shows_noise_limit(shown) else 1.12)
    features = [*_ground(setting), *_areas(shown, frame), *_stations(shown, frame)]
    if shown.new:
        features += _rises(shown)
    elif len(shown.coverages) <= FEW:
        features += _limits(shown, frame)
    drawn = lay_out(features, frame)
    return with_relief(drawn, frame, setting.terrain.tiles) if setting.terrain else drawn


def _framing(shown: Shown) -> Iterator[Feature]:
    victims = [
        coverage
        for rank, (coverage, rises) in enumerate(shown.victims)
        if rank < _FRAMED_VICTIMS or any(each.exceeds for each in rises)
    ]
    yield from (Feature("station", "", each.position) for each in shown.new)
    for coverage in (*shown.own, *victims):
        yield Feature("", "", edge_ring(coverage, _shows_noise_limit(shown)))


def _shows_noise_limit(shown: Shown) -> bool:
    return not shown.new and len(shown.coverages) <= FEW


def _ground(setting: Setting) -> Iterator[Feature]:
    yield from (Feature("sea", "", each) for each in (setting.sea.regions if setting.sea else ()))
    yield from (Feature("border", "", line) for each in setting.borders for line in each.lines)


def _areas(shown: Shown, frame: Frame) -> Iterator[Feature]:
    many = _crowded(shown, frame)
    for coverage in shown.coverages:
        style = "one-of-many" if many or shown.new else "interference-limited"
        style = "proposed" if coverage.station in shown.new else style
        yield Feature(style, "", Region(edge_ring(coverage)))
        if _shows_noise_limit(shown):
            yield Feature("noise-limited", "", edge_ring(coverage, noise_limited=True))
    for network in () if many else shown.networks:
        for region in network_regions(network):
            yield from (Feature("network", "", ring) for ring in (region.outline, *region.holes))
    if len(shown.coverages) == 1 and not shown.new:
        yield from _azimuths(shown.coverages[0], frame)


def _crowded(shown: Shown, frame: Frame) -> bool:
    return sum(frame.holds(each.station.position) for each in shown.coverages) > FEW


def _azimuths(coverage: Coverage, frame: Frame) -> Iterator[Feature]:
    home = coverage.station.position
    for point in coverage.test_points[::3]:
        reach_m = 1e3 * point.noise_limited_radius_km + 0.03 * frame.side_m
        end = destination(home, point.azimuth_deg, reach_m)
        yield Feature("azimuth", f"{point.azimuth_deg:g}°", (home, end))


def _stations(shown: Shown, frame: Frame) -> Iterator[Feature]:
    yield from (Feature("new-station", short(one.name, _NAME), one.position) for one in shown.new)
    style = "small-station" if _crowded(shown, frame) else "station"
    stations = [each.station for each in shown.coverages if each.station not in shown.new]
    if not shown.new:  # Names go to the strongest first, as victims' go to the worst first.
        stations.sort(key=lambda each: -each.erp_dbw)
    numbers = _numbers(shown) if _shows_noise_limit(shown) else {}
    numbered = {(one.name, one.position): f"{numbers[one]} " for one in stations if one in numbers}
    named: set[str] = set()
    for name, position in dict.fromkeys((each.name, each.position) for each in stations):
        fits = name not in named and len(named) < _MOST_NAMES
        named.add(name)
        text = numbered.get((name, position), "") + short(name, _NAME)
        yield Feature(style, text if fits else "", position)


def _numbers(shown: Shown) -> dict[PlannedStation, int]:
    """The interferers' numbers in the report's table."""
    return {each.station: number for number, each in enumerate(shown.interferers, 1)}


def _rises(shown: Shown) -> Iterator[Feature]:
    for rank, (_, rises) in enumerate(shown.victims):
        worst = max(rises, key=lambda each: each.rise_db)
        for each in rises:
            if each.exceeds:
                name = f"{rounded_rise_db(each):+.{2 + (each.rise_db < 0.305)}f} dB"
                name = name if each is worst and rank < FEW else ""
                yield Feature("point-exceeds", name, each.point.position)
            elif rank < FEW:
                yield Feature("point-within", "", each.point.position)


def _limits(shown: Shown, frame: Frame) -> Iterator[Feature]:
    """The test points, and the interferers that are not on the map as stations."""
    numbers, own = _numbers(shown), {each.station for each in shown.coverages}
    outer = {point for each in shown.networks for point in each.test_points}
    dominants = set()
    for coverage in shown.coverages:
        for point in coverage.test_points:
            if point in outer or not coverage.station.sfn:
                dominant = _dominant(coverage, point)
                dominants.add(dominant)
                name = str(numbers[dominant]) if dominant else ""
                yield Feature(f"point-{point.limited_by}", name, point.position)
    named = {
        station: f"{number} {short(station.name, _NAME)}"
        for station, number in numbers.items()
        if station not in own
        and (number <= _MOST_INTERFERERS or station in dominants or frame.holds(station.position))
    }
    yield from _interferers(named, shown.coverages[0].station, frame)


def _dominant(coverage: Coverage, point: EdgePoint) -> PlannedStation | None:
    if point.limited_by not in ("interference", "no-coverage"):
        return None
    stations: Iterable[PlannedStation] = (each.station for each in coverage.interferers)
    return next((each for each in stations if point.dominant in (each.name, each.label)), None)


def _interferers(
    named: Mapping[PlannedStation, str], wanted: PlannedStation, frame: Frame
) -> Iterator[Feature]:
    for station, name in named.items():
        if frame.holds(station.position):
            yield Feature("interferer", name, station.position)
        else:
            distance_m, bearing_deg = course(wanted.position, station.position)
            way: tuple[Position, ...] = (
                wanted.position,
                destination(wanted.position, bearing_deg, frame.side_m / 4),
            )
            name += f"\n{distance_m / 1e3:.0f} km, {round(bearing_deg) % 360}°"
            yield Feature("interferer-beyond", name, way)
