"""A prediction or a coordination as map features and as rows, the same for every file format."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from measurements.coordinates import Position
from measurements.coverage.boundaries import LEAST_RADIUS_M, Region, Ring, union
from measurements.coverage.files.shapes import Feature
from measurements.field.prediction.results import (
    ALLOWED_RISE_DB,
    Coordination,
    Coverage,
    EdgePoint,
    Interferer,
    Network,
    Prediction,
    Rise,
)
from measurements.field.stations import PlannedStation
from measurements.field.terrain.geodesy import destinations
from measurements.formats.spreadsheet import Cell

Result = Prediction | Coordination
Row = dict[str, Cell]


@dataclass(frozen=True)
class Shown:
    """What the files show of a result. A network brings all its members."""

    coverages: tuple[Coverage, ...]
    networks: tuple[Network, ...]
    new: tuple[PlannedStation, ...] = ()
    rises: tuple[tuple[Rise, ...], ...] = ()  # For the last so many of the coverages.

    @property
    def own(self) -> tuple[Coverage, ...]:
        """The coverages that were predicted for their own sake, and not as a proposal's victims."""
        return self.coverages[: len(self.coverages) - len(self.rises)]

    @property
    def victims(self) -> Iterator[tuple[Coverage, tuple[Rise, ...]]]:
        return zip(self.coverages[len(self.own) :], self.rises, strict=True)

    @property
    def interferers(self) -> list[Interferer]:
        """Each at its worst, and the worst first."""
        found = sorted((one for each in self.own for one in each.interferers), key=_weakness)
        worst = {each.station: each for each in reversed(found)}
        return sorted(worst.values(), key=_weakness)


def shown_of(result: Result) -> Shown:
    prediction = result.proposed if isinstance(result, Coordination) else result
    members = (one for each in prediction.networks for one in each.coverages)
    own = tuple({each.station: each for each in (*prediction.coverages, *members)}.values())
    if isinstance(result, Prediction):
        return Shown(own, result.networks)
    victims = {each.coverage.station: each for each in result.victims}
    own = tuple(each for each in own if each.station not in victims)
    return Shown(
        (*own, *(each.coverage for each in result.victims)),
        prediction.networks,
        tuple(each.new for each in result.changes),
        tuple(each.rises for each in result.victims),
    )


def edge_ring(coverage: Coverage, noise_limited: bool = False) -> Ring:
    """The closed, anticlockwise ring through a station's test points, or their noise limits."""
    points, home = coverage.test_points, coverage.station.position
    points = (points[0], *points[::-1])
    radii_km = (one.noise_limited_radius_km if noise_limited else one.radius_km for one in points)
    north, east = destinations(
        home.latitude,
        home.longitude,
        [each.azimuth_deg for each in points],
        [max(1e3 * each, LEAST_RADIUS_M) for each in radii_km],
    )
    return tuple(map(Position, north.tolist(), east.tolist()))


def network_regions(network: Network) -> tuple[Region, ...]:
    return union([edge_ring(each) for each in network.coverages])


def predicted_features(shown: Shown) -> Iterator[Feature]:
    """The features for GeoJSON and KML, in drawing order."""
    for coverage in shown.coverages:
        station, region = coverage.station, Region(edge_ring(coverage))
        about = _station_cells(station) | _home_cells(station)
        about["minimum_dbuv_m"] = round(coverage.minimum_dbuv_m, 2)
        about["conditions"] = coverage.conditions
        area: Row = {"area_km2": round(region.area_km2, 2)}
        yield Feature("interference-limited", station.label, region, about | area)
        ring = edge_ring(coverage, noise_limited=True)
        yield Feature("noise-limited", f"{station.label}, noise-limited", ring, about)
    for network in shown.networks:
        for region in network_regions(network):
            area = {"sfn": network.name, "area_km2": round(region.area_km2, 2)}
            yield Feature("network", f"SFN {network.name}", region, area)
    for _, point, cells in _points(shown):
        name = f"{point.station} {point.azimuth_deg:g}°"
        yield Feature("test-point", name, point.position, cells)
    stations = dict.fromkeys([*shown.new, *(each.station for each in shown.coverages)])
    for each in shown.interferers:
        if each.station not in stations:
            level = None if each.nuisance_dbuv_m is None else round(each.nuisance_dbuv_m, 2)
            cells = {"relation": each.relation, "nuisance_dbuv_m": level}
            yield _station_feature("interferer", each.station, cells)
    for station in stations:
        yield _station_feature("new-station" if station in shown.new else "station", station, {})


def point_rows(shown: Shown) -> Iterator[list[Cell]]:
    """The headings, and then a row for each test point."""
    rises = ["usable_after_dbuv_m", "rise_db", "exceeds"] if shown.new else []
    headings: list[str] = []
    for station, _, cells in _points(shown):
        cells |= _home_cells(station)
        if not headings:
            headings = [*(each for each in cells if each not in rises), *rises]
            yield list(headings)
        yield [cells.get(each) for each in headings]
    if not headings:
        yield ["station", "latitude", "longitude", *rises]


def point_record(point: EdgePoint) -> Row:
    return {
        "azimuth_deg": point.azimuth_deg,
        "radius_km": round(point.radius_km, 3),
        "latitude": round(point.latitude, 6),
        "longitude": round(point.longitude, 6),
        "wanted_dbuv_m": round(point.wanted_dbuv_m, 2),
        "usable_dbuv_m": round(point.usable_dbuv_m, 2),
        "dominant": point.dominant,
        "noise_limited_radius_km": round(point.noise_limited_radius_km, 3),
        "limited_by": point.limited_by,
        "effective_height_m": point.effective_height_m and round(point.effective_height_m, 1),
    }


def rise_record(rise: Rise) -> Row:
    return point_record(rise.point) | {
        "usable_after_dbuv_m": round(rise.usable_after_dbuv_m, 2),
        "rise_db": rounded_rise_db(rise),
        "exceeds": rise.exceeds,
    }


def rounded_rise_db(rise: Rise) -> float:
    """The rise to 0.001 dB, but never rounded from above the limit onto it."""
    return max(round(rise.rise_db, 3) + 0.0, ALLOWED_RISE_DB + 0.001 if rise.exceeds else -math.inf)


def rounded_down(value_db: float) -> float | None:
    return math.floor(value_db * 100) / 100 if math.isfinite(value_db) else None


def _points(shown: Shown) -> Iterator[tuple[PlannedStation, EdgePoint, Row]]:
    outer = {point for each in shown.networks for point in each.test_points}

    def cells(station: PlannedStation, point: EdgePoint, record: Row) -> Row:
        network: Row = {"sfn": station.sfn, "sfn_test_point": point in outer} if outer else {}
        return _station_cells(station) | record | network

    for each in shown.own:
        for point in each.test_points:
            yield each.station, point, cells(each.station, point, point_record(point))
    for each, rises in shown.victims:
        for rise in rises:
            yield each.station, rise.point, cells(each.station, rise.point, rise_record(rise))


def _station_cells(station: PlannedStation) -> Row:
    return {"station": station.name, "channel": station.channel, "frequency_hz": station.center_hz}


def _home_cells(station: PlannedStation) -> Row:
    return {f"station_{key}": round(value, 7) for key, value in vars(station.position).items()}


def _station_feature(kind: str, station: PlannedStation, more: Row) -> Feature:
    signal: Row = {"system": station.service, "erp_dbw": round(station.erp_dbw, 2)}
    cells = _station_cells(station) | signal | {"sfn": station.sfn} | more
    return Feature(kind, station.name, station.position, cells)


def _weakness(interferer: Interferer) -> float:
    return math.inf if interferer.nuisance_dbuv_m is None else -interferer.nuisance_dbuv_m
