"""A station's isolation from the rest of its network, by the echo pattern: PMR annex 5, clause 8.

An echo carries no name. The positions tell where each station is expected, but a transmitter may
add a delay of its own. So the least isolation counts every echo that can be another station, and
the most counts only those that must be.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from measurements.coordinates import Position, course, turn_deg
from measurements.coverage.model import MIN_ISOLATION_DB, Echo, EchoPattern, Place, Station
from measurements.coverage.places import MAX_BEARING_ERROR_DEG
from measurements.coverage.planning import HALF_BEAM_DEG
from measurements.coverage.radials import check_power
from measurements.field.minimum import LIGHT_M_S
from measurements.ofdm.arrivals import SPREAD_S, Arrival, Arrivals
from measurements.spectrum.decibels import from_db, to_db

_UNCERTAINTY_DB = 1.0
_SAME_DELAY_S = 2e-6  # What the resolution and an error of a few hundred metres can hide.
_FARTHEST_REFLECTION_S = 30e-6
_GROUND_GAIN_DB = 6.0
_LISTED = 8

_Bound = tuple[float, str]  # An isolation, and what limits it to that.


def judge_echoes(
    arrivals: Arrivals,
    here: Position,
    station: Station,
    network: Sequence[Station],
    aimed: bool = True,
    field_dbuv_m: float | None = None,
    on_time: Collection[str] = (),
) -> EchoPattern:
    """`aimed` says that the strongest signal comes from the station's bearing.

    With the field that is received, a station too far away to matter is ruled out.
    The stations in `on_time` are known to add no delay of their own.
    """
    rest = [each for each in network if each.name != station.name]
    sure_db = {each.name: _free_space_db(here, station, each, field_dbuv_m) for each in rest}
    delays_s = {each.name: course(here, each.position)[0] / LIGHT_M_S for each in network}
    fits = {name: _stations_seen(arrivals, delays_s, name) for name in delays_s}
    seen = fits.pop(station.name)
    rivals = [
        name
        for name, fit in fits.items()
        if station.name in fit and len(fit) >= len(seen) and sure_db[name] < MIN_ISOLATION_DB
    ]
    rival = max(rivals, key=lambda name: len(fits[name]), default=None)
    if rival and len(fits[rival]) > len(seen) and _is_far(own := fits[rival][station.name]):
        level_db = round(own.level_db, 1)
        return EchoPattern(level_db, level_db, None, _echoes(arrivals, fits[rival], rival))

    doubt = f"the strongest path may be {rival}" if rival else None
    # Nearer than this, the rest of a station's paths may lie among those of the strongest.
    apart = {name for name, each in seen.items() if abs(each.delay_s) > 2 * SPREAD_S}
    if not apart and not doubt:
        possible = [each for each in rest if sure_db[each.name] < MIN_ISOLATION_DB]
        doubt = _bearing_doubt(here, station, possible, aimed)
    expected_s = {name: delays_s[name] - delays_s[station.name] for name in fits.keys() - apart}
    least_db, limit = min(_lower_bounds(arrivals, [*seen.values()], expected_s, sure_db, on_time))
    most_db = _upper_bound(arrivals, [*seen.values()], fits.keys() <= {*seen, *on_time})
    pattern = EchoPattern(
        None if doubt or least_db < 0 else round(least_db, 1),
        None if most_db is None else round(most_db, 1),
        None,
        _echoes(arrivals, {} if doubt else seen, "" if doubt else station.name),
    )
    if most_db is not None and most_db + _UNCERTAINTY_DB < MIN_ISOLATION_DB:
        return pattern
    if not doubt and least_db - _UNCERTAINTY_DB >= MIN_ISOLATION_DB:
        return pattern
    if most_db is not None and most_db - least_db < _UNCERTAINTY_DB:
        limit = f"the measured {most_db:.1f} dB is within {_UNCERTAINTY_DB:g} dB of the limit"
    return replace(pattern, doubt=doubt or limit)


def stations_on_time(station: Station, places: Iterable[Place]) -> set[str]:
    """The stations that earlier echo patterns found where expected, far from this one."""
    found = set()
    for pattern in filter(None, (each.echo_pattern for each in places)):
        delays_s = {each.station: each.delay_us * 1e-6 for each in pattern.echoes if each.station}
        if (own_s := delays_s.get(station.name)) is not None:
            found |= {n for n, s in delays_s.items() if abs(s - own_s) > _FARTHEST_REFLECTION_S}
    return found


def _stations_seen(
    arrivals: Arrivals, delays_s: Mapping[str, float], strongest: str
) -> dict[str, Arrival]:
    """The stations that have an arrival of their own where expected, if that one is strongest."""
    seen: dict[str, Arrival] = {}
    for arrival in arrivals.others:
        sides = (1, -1) if arrival.either_side else (1,)
        misses = [
            (abs(delay_s - delays_s[strongest] - side * arrival.delay_s), name)
            for name, delay_s in delays_s.items()
            for side in sides
            if name not in (strongest, *seen)
        ]
        if misses and min(misses)[0] <= SPREAD_S:
            seen[min(misses)[1]] = arrival
    return seen


def _is_far(arrival: Arrival) -> bool:
    return abs(arrival.delay_s) > _FARTHEST_REFLECTION_S


def _is_in_beam(here: Position, station: Station, other: Station) -> bool:
    apart_deg = turn_deg(course(here, station.position)[1], course(here, other.position)[1])
    return abs(apart_deg) < HALF_BEAM_DEG + MAX_BEARING_ERROR_DEG


def _free_space_db(
    here: Position, station: Station, other: Station, field_dbuv_m: float | None
) -> float:
    """The isolation if nothing weakens the other station on its way.

    The ground may double its field. Outside its main lobe, the antenna takes that away again.
    """
    if field_dbuv_m is None or other.erp_dbw is None:
        return -math.inf
    needed_dbw = check_power(field_dbuv_m, max(course(here, other.position)[0], 1), None).erp_dbw
    below_db = needed_dbw - other.erp_dbw - _GROUND_GAIN_DB * _is_in_beam(here, station, other)
    return to_db(from_db(below_db) - 1)


def _bearing_doubt(
    here: Position, station: Station, others: Sequence[Station], aimed: bool
) -> str | None:
    """Why the antenna's bearing alone does not show that the strongest path is the station's."""
    for other in others:
        if not aimed:
            return "the strongest signal does not come from the station's bearing"
        if _is_in_beam(here, station, other):
            return f"the strongest path may be {other.name}, which lies in the same direction"
        if course(here, other.position)[0] < course(here, station.position)[0] / 2:
            return f"the strongest path may be {other.name}, which is much nearer"
    return None


def _lower_bounds(
    arrivals: Arrivals,
    seen: Sequence[Arrival],
    unseen_s: Mapping[str, float],
    sure_db: Mapping[str, float],
    on_time: Collection[str],
) -> Iterator[_Bound]:
    """`unseen_s` has the expected delay of each station that was not found there.

    `sure_db` has the isolation from each station that holds whatever the echoes are.
    """
    yield -arrivals.floor_db, f"noise hides echoes below {arrivals.floor_db:.0f} dB"
    for each in arrivals.others:
        least_db = -math.inf if each in seen or _is_far(each) else min(sure_db.values())
        beside = (one for one in arrivals.others if abs(one.delay_s - each.delay_s) < 2 * SPREAD_S)
        yield max(-to_db(_power(beside)), least_db), _unnamed(each)
    close = [*arrivals.near, *(one for one in arrivals.others if abs(one.delay_s) <= 2 * SPREAD_S)]
    for name, delay_s in unseen_s.items():
        # Its transmitter's own delay may have put it among the station's reflections.
        if close and (name not in on_time or abs(delay_s) <= _FARTHEST_REFLECTION_S):
            own = max(1 - _power(arrivals.near), 0.5)
            strongest = max(close, key=lambda each: each.level_db)
            yield max(to_db(own / _power(close)), sure_db[name]), _unnamed(strongest)
        if abs(delay_s) < _SAME_DELAY_S:
            yield sure_db[name], f"{name} is expected at the same delay"
        if abs(delay_s) > arrivals.reach_s:
            shown = max((from_db(each.level_db) for each in arrivals.others), default=0)
            least_db = max(-to_db(from_db(arrivals.noise_db) + shown), sure_db[name])
            yield least_db, f"{name} is so far away that it cannot be told from noise"


def _power(arrivals: Iterable[Arrival]) -> float:
    return sum(from_db(each.level_db) for each in arrivals)


def _unnamed(echo: Arrival) -> str:
    return f"the echo at {echo.delay_s * 1e6:.1f} µs may be a reflection or another station"


def _upper_bound(arrivals: Arrivals, seen: Sequence[Arrival], all_known: bool) -> float | None:
    """A far echo is taken for a station, unless the delays of all are known: it may be a hill."""
    stations = [e for e in arrivals.others if e in seen or (_is_far(e) and not all_known)]
    own = 1 + _power(each for each in arrivals.others if each not in stations)
    return min((to_db(own) - each.level_db for each in stations), default=None)


def _echoes(arrivals: Arrivals, seen: Mapping[str, Arrival], strongest: str) -> tuple[Echo, ...]:
    """The strongest arrival and the next few echoes, by delay. Stations come before reflections."""
    names = {arrival: name for name, arrival in seen.items()}
    listed = (
        Echo(round(each.delay_s * 1e6, 1), round(each.level_db, 1), names.get(each, ""))
        for each in (*arrivals.others, *arrivals.near[:3])[:_LISTED]
    )
    return tuple(sorted((Echo(0.0, 0.0, strongest), *listed), key=lambda each: each.delay_us))
