"""Finds the zone or square that each place belongs to."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from measurements.coordinates import Position, course
from measurements.coverage.model import Plan
from measurements.coverage.network import SAME_SPOT_M
from measurements.coverage.places import JudgedPlace

NAMED_ZONE_M = 2000.0

_EARTH_M = 6_371_000.0
_WITHIN_ZONE_M = 100.0
_NEAR_ZONE_M = 500.0  # A van gets as close as the roads allow.


def locate(plan: Plan, places: Sequence[JudgedPlace]) -> list[str | None]:
    """The name of each place's zone or square, or None if it is outside the plan.

    A place may name a zone of its station within 2 km, but only a square that it lies in.
    Otherwise it joins a zone within 100 m, the square round it, or a zone within 500 m.
    """
    zones = [(zone, radial.station) for radial in plan.radials for zone in radial.zones]
    targets = {(zone.name, station): zone.position for zone, station in zones}
    radials = {radial.name: radial.station for radial in plan.radials}
    squares = {square.name: square for square in plan.squares}
    positions = [each.place.position for each in places]
    near_zones = _neighbours([zone.position for zone, _ in zones], positions)
    near_squares = _neighbours([square.position for square in plan.squares], positions)

    def zone_of(index: int) -> str | None:
        place, station = places[index].place, places[index].station
        if target := targets.get((place.zone, station)):
            return place.zone if course(place.position, target)[0] <= NAMED_ZONE_M else None
        if radials.get(place.zone.rpartition("-")[0]) == station:
            return None  # Its zone has not been added to the radial yet.
        if place.zone in squares and squares[place.zone].holds(place.position):
            return place.zone
        own = ((zones[at][0].name, m) for at, m in near_zones[index] if zones[at][1] == station)
        zone, distance_m = next(own, (None, _NEAR_ZONE_M))
        if distance_m <= _WITHIN_ZONE_M:
            return zone
        around = (plan.squares[at] for at, _ in near_squares[index])
        return next((square.name for square in around if square.holds(place.position)), zone)

    return [zone_of(index) for index in range(len(places))]


def other_directions(places: Sequence[JudgedPlace]) -> list[list[int]]:
    """For each record, those of the network's other stations on the same spot."""
    if len({each.station for each in places}) < 2:
        return [[] for _ in places]
    named = defaultdict(list)
    for at, each in enumerate(places):
        named[each.place.name].append(at)
    positions = [each.place.position for each in places]
    spots = (
        {*named[each.place.name], *(at for at, _ in near)}
        for each, near in zip(places, _neighbours(positions, positions, SAME_SPOT_M), strict=True)
    )
    return [
        sorted(at for at in spot if places[at].station != each.station)
        for each, spot in zip(places, spots, strict=True)
    ]


def nearest(targets: Sequence[Position], position: Position) -> int:
    return int(np.argmin(np.linalg.norm(_in_space(targets) - _in_space([position]), axis=1)))


def _neighbours(
    targets: Sequence[Position], positions: Sequence[Position], reach_m: float = _NEAR_ZONE_M
) -> list[list[tuple[int, float]]]:
    """For each position, the targets within reach and their distances, nearest first."""
    if not targets or not positions:
        return [[] for _ in positions]
    # Each target is listed in every cube that has a point within reach of it.
    cubes, cube_m = defaultdict(list), 2 * reach_m
    for index, target in enumerate(_in_space(targets).tolist()):
        spans = ({(x - reach_m) // cube_m, (x + reach_m) // cube_m} for x in target)
        for cube in product(*spans):
            cubes[cube].append((index, target))
    found = []
    for point in _in_space(positions).tolist():
        listed = cubes.get(tuple(x // cube_m for x in point), ())
        distances_m = sorted((math.dist(point, target), index) for index, target in listed)
        found.append([(index, m) for m, index in distances_m if m <= reach_m])
    return found


def _in_space(positions: Sequence[Position]) -> NDArray[np.float64]:
    north, east = np.radians([(each.latitude, each.longitude) for each in positions]).T
    axes = (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north))
    return np.asarray(_EARTH_M * np.column_stack(axes))
