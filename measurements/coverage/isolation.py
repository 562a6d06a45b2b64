"""A station's isolation from the rest of its network, by the echo pattern: PMR annex 5, clause 8.

An echo carries no name. The positions tell where each station is expected, but a transmitter may
add a delay of its own. So the least isolation counts every echo that can be another station, and
the most counts only those that must be.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from measurements.coordinates import Position, course, turn_deg
from measurements.coverage.model import MIN_ISOLATION_DB, Echo, EchoPattern, Place, Station
from measurements.coverage.places import MAX_BEARING_ERROR_DEG
from measurements.coverage.planning import HALF_BEAM_DEG, LIGHT_M_S
from measurements.ofdm.arrivals import SPREAD_S, Arrival, Arrivals
from measurements.spectrum.decibels import from_db, to_db

_UNCERTAINTY_DB = 1.0
_SAME_DELAY_S = 2e-6  # What the resolution and an error of a few hundred metres can hide.
_FARTHEST_REFLECTION_S = 30e-6
_DISAGREEMENT_DB = 6.0
_LISTED = 8

_Bound = tuple[float, str]  # An isolation, and what limits it to that.


def judge_echoes(
    arrivals: Arrivals, here: Position, station: Station, network: Sequence[Station], aimed: bool
) -> EchoPattern:
    """`aimed` says that the strongest signal comes from the station's bearing."""
    delays_s = {each.name: course(here, each.position)[0] / LIGHT_M_S for each in network}
    fits = {name: _stations_seen(arrivals, delays_s, name) for name in delays_s}
    seen = fits.pop(station.name)
    rivals = [name for name, fit in fits.items() if station.name in fit and len(fit) >= len(seen)]
    rival = max(rivals, key=lambda name: len(fits[name]), default=None)
    if rival and len(fits[rival]) > len(seen) and _is_far(own := fits[rival][station.name]):
        level_db = round(own.level_db, 1)
        return EchoPattern(level_db, level_db, None, _echoes(arrivals, fits[rival], rival))

    doubt = f"the strongest path may be {rival}" if rival else None
    if not seen and not doubt:
        doubt = _bearing_doubt(here, station, network, aimed)
    expected_s = {name: delays_s[name] - delays_s[station.name] for name in fits.keys() - seen}
    least_db, limit = min(_lower_bounds(arrivals, expected_s))
    most_db = _upper_bound(arrivals, list(seen.values()))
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
        limit = f"{most_db:.1f} dB is within {_UNCERTAINTY_DB:g} dB of the limit"
    return replace(pattern, doubt=doubt or limit)


def with_isolation(place: Place, pattern: EchoPattern, entered_db: float | None) -> Place:
    """The place with its echo pattern, and the isolation that stands.

    The measurement stands, unless it cannot tell or the operator's entry alone is below the limit.
    """
    measured_db, remarks = pattern.isolation_db, []
    isolation_db = entered_db if measured_db is None else measured_db
    if measured_db is None:
        remarks.append(f"the echo pattern does not give the isolation: {pattern.doubt}")
    if entered_db is not None and disagrees(pattern, entered_db):
        if entered_db < MIN_ISOLATION_DB and isolation_db is not None:
            isolation_db = min(isolation_db, entered_db)
        remarks.append(
            f"the isolation was entered as {entered_db:g} dB, but the echo pattern shows "
            f"{range_words(pattern)}: {isolation_db:g} dB stands"
        )
    return replace(
        place,
        isolation_db=isolation_db,
        echo_pattern=replace(pattern, entered_db=entered_db),
        remarks=(*place.remarks, *remarks),
    )


def disagrees(pattern: EchoPattern, entered_db: float) -> bool:
    least_db, most_db, measured_db = pattern.least_db, pattern.most_db, pattern.isolation_db
    passes = {each >= MIN_ISOLATION_DB for each in (entered_db, measured_db) if each is not None}
    return (
        len(passes) > 1
        or (least_db is not None and entered_db < least_db - _DISAGREEMENT_DB)
        or (most_db is not None and entered_db > most_db + _DISAGREEMENT_DB)
    )


def isolation_words(place: Place) -> str:
    """The isolation that stands and where it came from, or nothing."""
    if place.echo_pattern and place.is_isolation_measured:
        return f"{range_words(place.echo_pattern)}, measured from the echo pattern"
    source = "imported" if place.imported else "entered"
    return "" if place.isolation_db is None else f"{place.isolation_db:g} dB, {source}"


def echo_words(pattern: EchoPattern) -> str:
    return "; ".join(
        f"{each.level_db:z.1f} dB at {each.delay_us:z.1f} µs{each.station and f' ({each.station})'}"
        for each in pattern.echoes
    )


def range_words(pattern: EchoPattern) -> str:
    least_db, most_db = pattern.least_db, pattern.most_db
    if least_db is None or most_db is None:
        return f"at most {most_db:g} dB" if least_db is None else f"at least {least_db:g} dB"
    if most_db - least_db < _UNCERTAINTY_DB:
        return f"{least_db if pattern.isolation_db is None else pattern.isolation_db:g} dB"
    return f"{least_db:g} to {most_db:g} dB"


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


def _bearing_doubt(
    here: Position, station: Station, network: Sequence[Station], aimed: bool
) -> str | None:
    """Why the antenna's bearing alone does not show that the strongest path is the station's."""
    if not aimed:
        return "the strongest signal does not come from the station's bearing"
    distance_m, bearing_deg = course(here, station.position)
    for other in (each for each in network if each.name != station.name):
        other_m, other_deg = course(here, other.position)
        if abs(turn_deg(bearing_deg, other_deg)) < HALF_BEAM_DEG + MAX_BEARING_ERROR_DEG:
            return f"the strongest path may be {other.name}, which lies in the same direction"
        if other_m < distance_m / 2:
            return f"the strongest path may be {other.name}, which is much nearer"
    return None


def _lower_bounds(arrivals: Arrivals, unseen_s: Mapping[str, float]) -> list[_Bound]:
    """`unseen_s` has the expected delay of each station that was not found there."""

    def echo(level_db: float, arrival: Arrival) -> _Bound:
        at = f"{arrival.delay_s * 1e6:+.1f} µs"
        return level_db, f"the echo at {at} may be a reflection or another station"

    bounds = [(-arrivals.floor_db, f"noise hides echoes below {arrivals.floor_db:.0f} dB")]
    bounds += [echo(-each.level_db, each) for each in arrivals.others]
    for name, delay_s in unseen_s.items():
        # Its transmitter's own delay may have put it among the station's reflections.
        shares = ((min(from_db(each.level_db), 0.5), each) for each in arrivals.near)
        bounds += [echo(to_db(1 / share - 1), each) for share, each in shares]
        if abs(delay_s) < _SAME_DELAY_S:
            bounds.append((-1.0, f"{name} is expected at the same delay"))
        if abs(delay_s) > arrivals.reach_s:
            shown = max((from_db(each.level_db) for each in arrivals.others), default=0)
            level_db = to_db(from_db(arrivals.noise_db) + shown)
            bounds.append((-level_db, f"{name} is so far away that it cannot be told from noise"))
    return bounds


def _upper_bound(arrivals: Arrivals, seen: Sequence[Arrival]) -> float | None:
    stations = [each for each in arrivals.others if each in seen or _is_far(each)]
    own = 1 + sum(from_db(each.level_db) for each in arrivals.others if each not in stations)
    return min((to_db(own) - each.level_db for each in stations), default=None)


def _echoes(arrivals: Arrivals, seen: Mapping[str, Arrival], strongest: str) -> tuple[Echo, ...]:
    """The strongest arrival and the next few echoes, by delay. Stations come before reflections."""
    names = {arrival: name for name, arrival in seen.items()}
    listed = (
        Echo(round(each.delay_s * 1e6, 1), round(each.level_db, 1), names.get(each, ""))
        for each in (*arrivals.others, *arrivals.near[:3])[:_LISTED]
    )
    return tuple(sorted((Echo(0.0, 0.0, strongest), *listed), key=lambda each: each.delay_us))
