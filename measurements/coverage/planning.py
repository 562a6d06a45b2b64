"""Lays out radials and grids, and checks them against PMR 11 and 16."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from measurements.coordinates import Position, course, destination, turn_deg
from measurements.coverage.boundaries import (
    MAX_GAP_DEG,
    MAX_RADIALS,
    MIN_GAP_DEG,
    MIN_RADIALS,
    Region,
    flattened,
    gaps_deg,
)
from measurements.coverage.model import SQUARE_M, Boundary, Plan, Radial, Square, Station, Zone
from measurements.coverage.radials import MIN_ZONES
from measurements.errors import InputError
from measurements.field.minimum import LIGHT_M_S

_FARTHEST_M = 800e3  # Beyond the last zone of the largest boundary.
MAX_SQUARES = 50_000
MAX_ZONES = 100

_MIN_STEP_M, _MAX_STEP_M = 1e3, 10e3
_NEAREST_ZONE_M = 50.0  # Half a small zone: any nearer, and the mast stands in it.
_USUAL_GAPS = 15  # The method's least, five, lets shadowing move the boundary too much.
HALF_BEAM_DEG = 20.0  # Of the widest measuring antenna that PMR 8 allows.


def plan_radials(
    station: Station,
    predicted: Boundary,
    frequency_hz: float,
    azimuths_deg: int | Sequence[float] = 8,
    step_m: float | None = None,
    first_zone_m: float | None = None,
) -> Plan:
    """Plans a station's radials, at the azimuths given or spread evenly from north.

    The first zone lies at a tenth of the predicted radius, or where the far field starts. The
    others run from about 0.65 to 1.35 of it: sixteen, as far as a step of 1 km allows.
    """
    count = azimuths_deg if isinstance(azimuths_deg, int) else len(azimuths_deg)
    if not MIN_RADIALS <= count <= MAX_RADIALS:
        raise InputError(f"PMR 11 asks for {MIN_RADIALS} to {MAX_RADIALS} radials, not {count}")
    if isinstance(azimuths_deg, int):
        azimuths_deg = [360 * index / count for index in range(count)]
    if not all(0 <= azimuth <= 360 for azimuth in azimuths_deg):
        raise InputError("an azimuth must lie between 0° and 360°")
    if fault := _angle_fault(azimuths_deg):
        raise InputError(fault)
    if step_m is not None and not 100 <= step_m <= _MAX_STEP_M:
        raise InputError(f"a step of {step_m:g} m between zones is outside 100 m to 10 km")
    radials = []
    for number, azimuth_deg in enumerate(sorted(each % 360 for each in azimuths_deg), 1):
        name, radius_m = f"{station.name} {number}", predicted.radius_m(azimuth_deg)
        if radius_m <= _NEAREST_ZONE_M:
            raise InputError(
                f"no coverage is predicted at {azimuth_deg:g}°: give the radials other azimuths"
            )
        distances_m = _zone_distances_m(radius_m, step_m)
        nearest_m = max(_far_field_m(station, frequency_hz), _NEAREST_ZONE_M)
        first_m = max(radius_m / 10, nearest_m) if first_zone_m is None else first_zone_m
        if not nearest_m <= first_m < distances_m[0]:
            raise InputError(
                f"radial {name}: the first zone, at {first_m:.0f} m, must lie in the far field "
                f"(from {nearest_m:.0f} m) and before the second zone ({distances_m[0]:.0f} m)"
            )
        zones = tuple(
            Zone(f"{name}-{index}", destination(station.position, azimuth_deg, distance_m))
            for index, distance_m in enumerate((first_m, *distances_m), 1)
        )
        step = distances_m[1] - distances_m[0]
        radials.append(Radial(name, station.name, azimuth_deg, step, zones))
    return Plan((station,), (predicted,), tuple(radials))


def plan_grid(area: str, regions: Sequence[Region], stations: Sequence[Station]) -> Plan:
    """Every 500 m square that any of the settlement lies in, numbered from the north-west."""
    import shapely

    meridian = regions[0].outline[0].longitude
    polygons = (
        shapely.Polygon(
            flattened(region.outline, meridian),
            [flattened(hole, meridian) for hole in region.holes],
        )
        for region in regions
    )
    ground = shapely.union_all([shapely.make_valid(polygon) for polygon in polygons])
    if not ground.area > 0:
        raise InputError(f"the outline of {area} encloses no ground")
    west, south, east, north = ground.bounds
    middle = Position((south + north) / 2, 0)
    height_deg = destination(middle, 0, SQUARE_M).latitude - middle.latitude
    width_deg = destination(middle, 90, SQUARE_M).longitude
    rows, columns = math.ceil((north - south) / height_deg), math.ceil((east - west) / width_deg)
    if not 0 < rows * columns <= MAX_SQUARES:
        raise InputError(f"{area} spans more than {MAX_SQUARES} squares: divide it")
    down, across = np.divmod(np.arange(rows * columns), columns)
    easts, norths = west + (across + 0.5) * width_deg, north - (down + 0.5) * height_deg
    reach_east, reach_north = 0.499 * width_deg, 0.499 * height_deg  # Touching is not enough.
    boxes = shapely.box(
        easts - reach_east, norths - reach_north, easts + reach_east, norths + reach_north
    )
    shapely.prepare(ground)
    needed = shapely.intersects(ground, boxes)
    centers = zip(norths[needed].tolist(), (meridian + easts[needed]).tolist(), strict=True)
    squares = tuple(
        Square(f"{area} {number}", Position(lat, turn_deg(0, lon)), area, height_deg, width_deg)
        for number, (lat, lon) in enumerate(centers, 1)
    )
    return Plan(tuple(stations), squares=squares)


def require_within_reach(what: str, position: Position, stations: Sequence[Station]) -> None:
    """Refuses a position that no station of the survey could serve."""
    distance_m = min((course(position, each.position)[0] for each in stations), default=0)
    if distance_m > _FARTHEST_M:
        raise InputError(
            f"{what} is {distance_m / 1e3:.0f} km from the nearest station: "
            "are latitude and longitude swapped?"
        )


def lengthened(radial: Radial, station: Station) -> Radial:
    """The radial with two more zones at the same step (PMR 14)."""
    distance_m, azimuth_deg = course(station.position, radial.zones[-1].position)
    added = (
        Zone(
            f"{radial.name}-{len(radial.zones) + index}",
            destination(station.position, azimuth_deg, distance_m + index * radial.step_m),
        )
        for index in (1, 2)
    )
    return replace(radial, zones=(*radial.zones, *added))


def check_plan(plan: Plan, frequency_hz: float) -> list[str]:
    """Where a plan departs from the method, as it may after zones are moved onto roads."""
    found = []
    predicted = {boundary.station: boundary for boundary in plan.predicted}
    for station in plan.stations:
        radials = [radial for radial in plan.radials if radial.station == station.name]
        if radials and not MIN_RADIALS <= len(radials) <= MAX_RADIALS:
            found.append(f"{station.name}: {len(radials)} radials; PMR 11 asks for 4 to 36")
        if radials and (fault := _angle_fault([radial.azimuth_deg for radial in radials])):
            found.append(f"{station.name}: {fault}")
        for radial in radials:
            faults = [
                *_zone_faults(radial, station, predicted[station.name], frequency_hz),
                *_network_faults(radial, station, plan.stations),
            ]
            found += [f"radial {radial.name}: {fault}" for fault in faults]
    for area, square in {square.area: square for square in plan.squares}.items():
        sides_m = [course(square.position, square.point(*way))[0] for way in ((1, 0), (0, 1))]
        if any(abs(side_m / SQUARE_M - 1) > 0.05 for side_m in sides_m):
            found.append(f"{area}: PMR 16 asks for squares of 500 m")
    return found


def _zone_distances_m(radius_m: float, step_m: float | None) -> list[float]:
    gaps = MIN_ZONES - 2
    if step_m is None:
        step_m = min(max(0.7 * radius_m / _USUAL_GAPS, _MIN_STEP_M), 0.8 * radius_m / gaps)
        step_m /= math.ceil(step_m / _MAX_STEP_M) or 1
    if not step_m or radius_m - gaps / 2 * step_m <= 0:
        raise InputError(f"the predicted radius of {radius_m:.0f} m has no room for the zones")
    gaps = max(gaps, round(0.7 * radius_m / step_m))
    if gaps + 2 > MAX_ZONES:
        raise InputError(f"a step of {step_m:g} m makes over {MAX_ZONES} zones on a radial")
    return [radius_m + (index - gaps / 2) * step_m for index in range(gaps + 1)]


def _far_field_m(station: Station, frequency_hz: float) -> float:
    return 2 * (station.antenna_size_m or 0) ** 2 * frequency_hz / LIGHT_M_S


def _angle_fault(azimuths_deg: Sequence[float]) -> str | None:
    for gap_deg in gaps_deg(azimuths_deg):
        if not MIN_GAP_DEG <= gap_deg <= MAX_GAP_DEG:
            return f"two neighbouring radials are {gap_deg:g}° apart; PMR 11 asks for 10° to 150°"
    return None


def _zone_faults(
    radial: Radial, station: Station, predicted: Boundary, frequency_hz: float
) -> Iterator[str]:
    distances_m = [course(station.position, zone.position)[0] for zone in radial.zones]
    if len(distances_m) < MIN_ZONES:
        yield f"{len(distances_m)} zones; PMR 11 asks for {MIN_ZONES}"
        return
    if distances_m[0] < _far_field_m(station, frequency_hz) - 1:
        yield "the first zone is not in the antenna's far field"
    if distances_m != sorted(distances_m):
        yield "the zones are not in order of distance"
    steps_m = np.diff(distances_m[1:]).round()
    if steps_m.min() < _MIN_STEP_M or steps_m.max() > _MAX_STEP_M:
        steps = f"{steps_m.min():.0f} to {steps_m.max():.0f} m"
        yield f"zones are {steps} apart; PMR 11 prefers 1 to 10 km"
    inner, outer = np.divide(distances_m, predicted.radius_m(radial.azimuth_deg))[[1, -1]].round(2)
    if not (0.6 <= inner <= 0.7 and outer >= 1.3):
        yield f"zones run from {inner} to {outer} of the predicted radius, not 0.6–0.7 to 1.3–1.4"


def _network_faults(radial: Radial, station: Station, network: Sequence[Station]) -> Iterator[str]:
    """Annex 5, clause 8: the measuring antenna must be able to tell the stations apart."""
    for other in network:
        if other is not station and any(
            abs(turn_deg(*(course(zone.position, each.position)[1] for each in (station, other))))
            < HALF_BEAM_DEG
            for zone in radial.zones[1:]
        ):
            yield f"{other.name} lies in the measuring antenna's main lobe"
