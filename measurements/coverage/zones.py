"""Judges a small zone or a test square by its places, and says whether it needs more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from statistics import fmean, median

from measurements.coordinates import Position, mean_bearing_deg, turn_deg
from measurements.coverage.model import MIN_ISOLATION_DB, SQUARE_M, Criteria, Square, Zone
from measurements.coverage.network import SAME_SPOT_M, any_station_serves, with_other_stations
from measurements.coverage.places import JudgedPlace, judge_field

PLACES = 5
_AGREEING_PLACES = 3
_AGREEMENT_DB = 6.0
_AMPLE_MARGIN_DB = 15.0


@dataclass(frozen=True)
class JudgedZone:
    """A small zone's result. Its figures are None until enough places are measured.

    `blocked` means that five places were tried and none was suitable, or that it is unreachable.
    `repeats` are the records for the network's other stations, which give the zone no field.
    """

    zone: Zone
    places: tuple[JudgedPlace, ...]
    more_places: int
    advice: str
    served: bool | None = None
    covered: bool | None = None
    blocked: bool = False
    position: Position | None = None
    distance_m: float | None = None
    azimuth_deg: float | None = None
    field_dbuv_m: float | None = None
    normalised_dbuv_m: float | None = None
    repeats: tuple[JudgedPlace, ...] = ()

    @property
    def records(self) -> list[JudgedPlace]:
        """The places, each followed by its repeats."""
        order = {each.place.name: at for at, each in enumerate(self.places)}
        every = (*self.places, *self.repeats)
        return sorted(every, key=lambda each: order.get(each.place.name, len(order)))


@dataclass(frozen=True)
class JudgedSquare:
    square: Square
    places: tuple[JudgedPlace, ...]
    more_places: int
    advice: str
    served: bool | None = None


def judge_zone(zone: Zone, places: Sequence[JudgedPlace], criteria: Criteria) -> JudgedZone:
    """Judges a zone by PMR 12 and 14. A place with an anomaly counts as tried, with no figure."""
    places = tuple(exclude_if_unsuitable(each) for each in places)
    suitable = [each for each in places if not each.anomaly]
    measured = [each for each in suitable if each.normalised_dbuv_m is not None]
    excluded = len(places) - len(suitable)
    if excluded >= PLACES and not suitable:
        return JudgedZone(zone, places, 0, "no place here can be measured", blocked=True)
    needed, why = _places_needed(measured)
    voters = suitable
    if len(measured) < needed:
        untried = max(PLACES - excluded - len(measured), 0 if measured else 1)
        if untried:
            return JudgedZone(zone, places, min(needed - len(measured), untried), why)
        voters = list(places)  # A few good places among many excluded ones do not decide the zone.
    served = _majority([each.served for each in voters])
    fields = [each.field_dbuv_m for each in measured if each.field_dbuv_m is not None]
    normalised_dbuv_m = median(_levels(measured))
    return JudgedZone(
        zone,
        places,
        more_places=int(served is None and len(voters) == len(suitable)),
        advice=_why_inconclusive(voters) if served is None else "enough places",
        served=served,
        covered=judge_field(normalised_dbuv_m, criteria)[0] == "pass",
        position=Position(
            fmean(each.place.position.latitude for each in measured),
            turn_deg(0, mean_bearing_deg(each.place.position.longitude for each in measured)),
        ),
        distance_m=fmean(each.distance_m for each in measured),
        azimuth_deg=mean_bearing_deg(each.azimuth_deg for each in measured),
        field_dbuv_m=median(fields) if fields else None,
        normalised_dbuv_m=normalised_dbuv_m,
    )


def judge_square(square: Square, places: Sequence[JudgedPlace], criteria: Criteria) -> JudgedSquare:
    """Judges a square by PMR 17 and 19. In a network, any one station can serve a place."""
    spots = _by_spot(square, places)
    if not spots:
        return JudgedSquare(square, (), 1, "measure near the centre")
    doubts = [_doubt(each, criteria) for each in spots[0]]
    joined = {id(each): with_other_stations(each, spot) for spot in spots for each in spot}
    places = [joined[id(each)] for each in places]
    interfered = any(each.place.interference for each in places)
    if len(spots) < PLACES and (all(doubts) or interfered):
        why = "there is interference" if interfered else doubts[0]
        advice = f"{why}, so the square needs {PLACES} places"
        return JudgedSquare(square, tuple(places), PLACES - len(spots), advice)
    served = _majority([any_station_serves(records) for records in spots])
    advice = _why_inconclusive(places) if served is None else "enough places"
    return JudgedSquare(square, tuple(places), int(served is None), advice, served)


def exclude_if_unsuitable(judged: JudgedPlace) -> JudgedPlace:
    anomaly, isolation_db = judged.anomaly, judged.place.isolation_db
    if not anomaly and isolation_db is not None and not isolation_db >= MIN_ISOLATION_DB:
        level = f"only {isolation_db:g} dB down"
        level = f"{-isolation_db:g} dB stronger" if isolation_db < 0 else level
        anomaly = f"another station of the network is {level}"
    if not anomaly:
        return judged
    return replace(
        judged, anomaly=anomaly, covered=None, served=None, reasons=(anomaly,), untried=None
    )


def require_isolation(judged: JudgedPlace) -> JudgedPlace:
    """In a network's zone, an imported place may have received another station: it cannot pass."""
    place = judged.place
    if not place.imported or place.vouched or place.isolation_db is not None:
        return judged
    reasons = (*judged.reasons, "the isolation from the rest of the network is missing")
    return replace(judged, served=False if judged.served is False else None, reasons=reasons)


def _places_needed(measured: Sequence[JudgedPlace]) -> tuple[int, str]:
    if not measured:
        return 1, "no suitable place has been measured"
    if measured[0].channel_type == "gaussian":
        return 1, ""
    levels = _levels(measured[:_AGREEING_PLACES])
    if max(levels) - min(levels) <= _AGREEMENT_DB:
        return _AGREEING_PLACES, "the channel is not Gaussian, so three places must agree"
    return PLACES, f"the places differ by over {_AGREEMENT_DB:g} dB, so the zone needs {PLACES}"


def _doubt(judged: JudgedPlace, criteria: Criteria) -> str | None:
    """Why this reading cannot represent its whole square (PMR 19; annex 5, clause 9)."""
    if judged.anomaly:
        return judged.anomaly
    if judged.normalised_dbuv_m is None or judged.channel_type is None:
        return "the first place lacks its field or its channel type"
    if judged.channel_type == "rayleigh":
        return "the channel is Rayleigh"
    if judged.normalised_dbuv_m < criteria.e_med_dbuv_m + _AMPLE_MARGIN_DB:
        return f"the field is not {_AMPLE_MARGIN_DB:g} dB above the minimum"
    return None


def _by_spot(square: Square, places: Sequence[JudgedPlace]) -> list[list[JudgedPlace]]:
    """Groups the records that share a name, or lie within 15 m of a group's first."""
    spots: list[list[JudgedPlace]] = []
    named: dict[str, list[JudgedPlace]] = {}
    tiles: dict[tuple[int, ...], list[tuple[tuple[float, float], list[JudgedPlace]]]] = {}
    for each in places:
        position = each.place.position
        point_m = (
            SQUARE_M * turn_deg(square.position.longitude, position.longitude) / square.width_deg,
            SQUARE_M * (position.latitude - square.position.latitude) / square.height_deg,
        )
        tile = tuple(int(metres // SAME_SPOT_M) for metres in point_m)
        near = (
            spot
            for around in product(*((index - 1, index, index + 1) for index in tile))
            for first_m, spot in tiles.get(around, ())
            if math.dist(first_m, point_m) <= SAME_SPOT_M
        )
        spot = named.get(each.place.name) or next(near, [])
        if not spot:
            spots.append(spot)
            tiles.setdefault(tile, []).append((point_m, spot))
        spot.append(each)
        named[each.place.name] = spot
    return spots


def _majority(votes: Sequence[bool | None]) -> bool | None:
    """The result of more than half of all the places, the inconclusive ones included."""
    return next((vote for vote in (True, False) if 2 * votes.count(vote) > len(votes)), None)


def _why_inconclusive(places: Sequence[JudgedPlace]) -> str:
    for each in places:
        if each.served is None:
            return f"no majority; at {each.place.name}: {', '.join(each.reasons)}"
    return "as many places are served as not"


def _levels(places: Sequence[JudgedPlace]) -> list[float]:
    return [each.normalised_dbuv_m for each in places if each.normalised_dbuv_m is not None]
