"""Judges a whole survey from its plan and its places, and says where to go next."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from measurements.coordinates import Position, course, destination
from measurements.coverage import boundaries
from measurements.coverage.locating import NAMED_ZONE_M, locate, nearest, other_directions
from measurements.coverage.model import Boundary, Criteria, Place, Plan, Radial, Station
from measurements.coverage.network import in_small_zone, with_other_stations, with_zone_result
from measurements.coverage.places import JudgedPlace, judge_place
from measurements.coverage.planning import MAX_ZONES, lengthened
from measurements.coverage.radials import (
    JudgedRadial,
    judge_radial,
    mean_azimuth_deg,
    needs_more_zones,
)
from measurements.coverage.zones import (
    JudgedSquare,
    JudgedZone,
    exclude_if_unsuitable,
    judge_square,
    judge_zone,
    require_isolation,
)
from measurements.errors import InputError

_Judged = TypeVar("_Judged", JudgedZone, JudgedSquare)

# The centre, then the middle of each quarter (PMR annex 5, clause 9), in sides east and north.
_SQUARE_SPOTS = ((0, 0), (-0.25, 0.25), (0.25, 0.25), (0.25, -0.25), (-0.25, -0.25))
_TIE_SPOTS = ((0, 0.35), (0.35, 0), (0, -0.35), (-0.35, 0))
_ZONE_SPOT_M, _NEXT_RING_M = 35.0, 12.0


@dataclass(frozen=True)
class AreaResult:
    """A settlement's result (PMR 19). An inconclusive or unvisited square is not served."""

    area: str
    squares: int
    served: int
    undecided: int

    @property
    def served_percent(self) -> float:
        return 100 * self.served / self.squares


@dataclass(frozen=True)
class Judgement:
    """A survey's results. `plan` includes the zones that were added to lengthen radials.

    A station has a corrected boundary once enough finished radials surround it; `coverage` is
    the union of those boundaries.
    """

    plan: Plan
    criteria: Criteria
    radials: tuple[JudgedRadial, ...]
    squares: tuple[JudgedSquare, ...]
    off_plan: tuple[JudgedPlace, ...]
    areas: tuple[AreaResult, ...]
    corrected: tuple[Boundary, ...]
    coverage: tuple[boundaries.Region, ...]

    @property
    def places(self) -> list[tuple[str, JudgedPlace]]:
        """Every place, with the name of its zone or square: empty off the plan."""
        zones = [(each.zone.name, each.records) for radial in self.radials for each in radial.zones]
        squares = [(each.square.name, each.places) for each in self.squares]
        groups = (*zones, *squares, ("", self.off_plan))
        return [(name, each) for name, places in groups for each in places]

    @property
    def inconclusive_places(self) -> list[JudgedPlace]:
        return [each for _, each in self.places if each.served is None and not each.anomaly]


@dataclass(frozen=True)
class Step:
    """Where to measure next. `station` is None in a square: measure each one received."""

    zone: str
    station: str | None
    position: Position
    more_places: int
    advice: str
    distance_m: float | None = None
    bearing_deg: float | None = None


def judge_survey(
    plan: Plan,
    criteria: Criteria,
    places: Iterable[Place],
    unreachable: Mapping[str, str] | None = None,
) -> Judgement:
    """Judges a survey from its `places`, in the order measured.

    `unreachable` gives the reason for each zone or square that gets no more places.
    """
    reasons = unreachable or {}
    latest = {(place.name, station_of(place, plan)): place for place in places}
    judged = [judge_place(place, station, criteria) for (_, station), place in latest.items()]
    others = other_directions(judged)
    while True:
        by_zone = _by_zone(plan, judged, others)
        radials = tuple(_radial(each, plan, criteria, by_zone, reasons) for each in plan.radials)
        wanted = tuple(_as_needed(each, plan.station(each.radial.station)) for each in radials)
        if wanted == plan.radials:
            break
        plan = replace(plan, radials=wanted)
    squares = tuple(
        _skipped(judge_square(each, by_zone[each.name], criteria), reasons.get(each.name))
        for each in plan.squares
    )
    corrected = tuple(filter(None, (_corrected(each, radials) for each in plan.predicted)))
    rings = [boundaries.boundary_ring(plan.station(each.station), each) for each in corrected]
    return Judgement(
        plan=plan,
        criteria=criteria,
        radials=radials,
        squares=squares,
        off_plan=tuple(by_zone[None]),
        areas=_areas(squares),
        corrected=corrected,
        coverage=boundaries.union(rings),
    )


def open_steps(
    judgement: Judgement, skipped: Collection[str] = (), per_radial: int | None = None
) -> list[Step]:
    """The next place of every square that needs one, and of so many zones on each radial."""
    steps = []
    for radial in judgement.radials:
        left = [each for each in radial.zones if each.more_places and each.zone.name not in skipped]
        steps += [_zone_step(zone, radial.radial) for zone in left[:per_radial]]
    steps += [_square_step(square) for square in judgement.squares if square.more_places]
    return [step for step in steps if step.zone not in skipped]


def next_step(
    judgement: Judgement, here: Position | None = None, skipped: Collection[str] = ()
) -> Step | None:
    """The nearest work left, or the first in the plan; None when there is none.

    A radial is driven outward, so that its first zone's power check comes first.
    """
    steps = open_steps(judgement, skipped, per_radial=1)
    if not steps or here is None:
        return steps[0] if steps else None
    step = steps[nearest([each.position for each in steps], here)]
    distance_m, bearing_deg = course(here, step.position)
    return replace(step, distance_m=distance_m, bearing_deg=bearing_deg)


def station_of(place: Place, plan: Plan) -> Station:
    for station in plan.stations:
        if station.name == place.station or (not place.station and len(plan.stations) == 1):
            return station
    known = ", ".join(station.name for station in plan.stations[:10])
    named = f"the station {place.station[:40]!r}" if place.station else "no station"
    raise InputError(f"place {place.name[:40]} names {named}; the plan has {known or 'none'}")


def _by_zone(
    plan: Plan, judged: Sequence[JudgedPlace], others: Sequence[Sequence[int]]
) -> dict[str | None, list[JudgedPlace]]:
    """The records of each zone and square. None has those outside the plan.

    A record for another station joins the zone that it names. If it counts nowhere else, it also
    joins the zone of its spot.
    """
    zones = {zone.name: zone for zone in plan.zones}
    located = locate(plan, judged)
    results = list(judged)
    for at, each in enumerate(judged):
        spot = [judged[other] for other in others[at]]
        if located[at] is None:
            results[at] = with_other_stations(each, spot)
        elif located[at] in zones and len(plan.stations) > 1:
            results[at] = _in_network(each, spot, plan)
    by_zone: dict[str | None, list[JudgedPlace]] = defaultdict(list)
    for at, (each, zone) in enumerate(zip(judged, located, strict=True)):
        hosts = [other for other in others[at] if located[other] in zones]
        named = zones.get(each.place.zone)
        if named and course(named.position, each.place.position)[0] <= NAMED_ZONE_M:
            zone = named.name
        elif zone is None and hosts:
            zone = located[hosts[0]]
        host = next((results[other] for other in hosts if located[other] == zone), None)
        by_zone[zone].append(results[at] if zone == located[at] else with_zone_result(each, host))
    return by_zone


def _in_network(own: JudgedPlace, others: Sequence[JudgedPlace], plan: Plan) -> JudgedPlace:
    return exclude_if_unsuitable(require_isolation(in_small_zone(own, others, plan)))


def _radial(
    radial: Radial,
    plan: Plan,
    criteria: Criteria,
    by_zone: Mapping[str | None, list[JudgedPlace]],
    unreachable: Mapping[str, str],
) -> JudgedRadial:
    zones = []
    for zone in radial.zones:
        records = by_zone.get(zone.name, [])
        places = [each for each in records if each.station == radial.station]
        repeats = tuple(each for each in records if each.station != radial.station)
        judged = replace(judge_zone(zone, places, criteria), repeats=repeats)
        zones.append(_skipped(judged, unreachable.get(zone.name)))
    predicted = next(each for each in plan.predicted if each.station == radial.station)
    predicted_m = predicted.radius_m(mean_azimuth_deg(radial, zones))
    return judge_radial(radial, zones, plan.station(radial.station), criteria, predicted_m)


def _skipped(judged: _Judged, reason: str | None) -> _Judged:
    """Closes a skipped zone or square. A zone with no field is left out of its radial."""
    if reason is None or not judged.more_places:
        return judged
    advice = f"skipped: {reason}"
    if isinstance(judged, JudgedSquare):
        return replace(judged, more_places=0, advice=advice)
    return replace(judged, more_places=0, advice=advice, blocked=judged.covered is None)


def _as_needed(judged: JudgedRadial, station: Station) -> Radial:
    if needs_more_zones(judged.zones) and len(judged.zones) < MAX_ZONES:
        return lengthened(judged.radial, station)
    return judged.radial


def _corrected(predicted: Boundary, radials: Sequence[JudgedRadial]) -> Boundary | None:
    own = [each for each in radials if each.radial.station == predicted.station and each.finished]
    known = {each.azimuth_deg: each.correction_m for each in own if each.correction_m is not None}
    if len(known) < boundaries.MIN_RADIALS:
        return None
    planned_deg = [each.radial.azimuth_deg for each in own if each.azimuth_deg in known]
    if max(boundaries.gaps_deg(planned_deg)) > boundaries.MAX_GAP_DEG:
        return None
    return boundaries.corrected_boundary(predicted, list(known), list(known.values()))


def _areas(squares: Sequence[JudgedSquare]) -> tuple[AreaResult, ...]:
    votes = defaultdict(list)
    for each in squares:
        votes[each.square.area].append(each.served)
    return tuple(
        AreaResult(area, len(served), served.count(True), served.count(None))
        for area, served in votes.items()
    )


def _zone_step(judged: JudgedZone, radial: Radial) -> Step:
    """The zone's next spot. Later ones lie round the first, where the van could really stop."""
    position = judged.zone.position
    if judged.places:
        ring = (len(judged.places) - 1) // 4
        bearing_deg = radial.azimuth_deg + 90 * len(judged.places) + 45 * ring
        distance_m = _ZONE_SPOT_M + ring * _NEXT_RING_M
        position = destination(judged.places[0].place.position, bearing_deg, distance_m)
    return Step(judged.zone.name, radial.station, position, judged.more_places, judged.advice)


def _square_step(judged: JudgedSquare) -> Step:
    """The square's next spot: the first that no place is nearest to."""
    position = judged.square.position
    if judged.places:
        ties = _TIE_SPOTS if len(judged.places) >= len(_SQUARE_SPOTS) else ()
        spots = [judged.square.point(*spot) for spot in (*_SQUARE_SPOTS, *ties)]
        taken = {nearest(spots, each.place.position) for each in judged.places}
        position = next((spot for at, spot in enumerate(spots) if at not in taken), position)
    return Step(judged.square.name, None, position, judged.more_places, judged.advice)
