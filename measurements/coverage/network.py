"""Joins the records that one place has for several stations of a network: PMR 14 г and 19."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from measurements.coordinates import course
from measurements.coverage.model import Plan
from measurements.coverage.places import JudgedPlace, missing_observations

SAME_SPOT_M = 15.0
_RANK = (False, None, True).index


def any_station_serves(records: Iterable[JudgedPlace]) -> bool | None:
    """Whether a spot is served. Of several records for one station, the worst counts."""
    return max((each.served for each in _worst_by_station(records)), key=_RANK)


def with_other_stations(own: JudgedPlace, spot: Iterable[JudgedPlace]) -> JudgedPlace:
    """The record with its place's result, if another station measured there does better."""
    others = _worst_by_station(each for each in spot if each.station != own.station)
    best = max(others, key=lambda each: _RANK(each.served), default=None)
    if best is None or _RANK(best.served) <= _RANK(own.served):
        return own
    note = f"{best.station} is inconclusive: {best.reasons[0]}" if best.served is None else ""
    reasons = (*own.reasons, note or f"the place is served by {best.station}")
    return replace(own, served=best.served, reasons=reasons)


def in_small_zone(own: JudgedPlace, others: Sequence[JudgedPlace], plan: Plan) -> JudgedPlace:
    """The place's result in a zone of its station, with the `others` measured on that spot.

    Where reception fails in a field that is strong enough, it is tried towards the other stations.
    One with no record counts as not received, as in a square, and the nearest is named.
    """
    judged = with_other_stations(own, [_as_repeat(each, own) for each in others])
    done = {own.station, *(each.station for each in others)}
    left = [each for each in plan.stations if each.name not in done]
    if judged.served is not False or not own.covered or not left:
        return judged
    untried = min(left, key=lambda each: course(each.position, own.place.position)[0]).name
    reason = f"reception was not tried towards {untried}"
    return replace(judged, reasons=(*judged.reasons, reason), untried=untried)


def with_zone_result(repeat: JudgedPlace, own: JudgedPlace | None) -> JudgedPlace:
    """A record for another station, with the result of the zone's `own` record on that spot."""
    if own is None or own.anomaly or repeat.served == own.served:
        return repeat
    faults = repeat.reasons if repeat.served is False else ()
    return replace(repeat, served=own.served, reasons=faults + (() if own.served else own.reasons))


def _as_repeat(other: JudgedPlace, own: JudgedPlace) -> JudgedPlace:
    """Only reception need be repeated: a record with no field takes the rest from `own`."""
    if other.anomaly:  # PMR 12 measures nothing in such a direction.
        return replace(other, served=False)
    if other.place.samples or own.covered is None:
        return other
    if own.covered and missing_observations(own.place):
        return other
    return replace(other, served=own.covered and other.received)


def _worst_by_station(records: Iterable[JudgedPlace]) -> list[JudgedPlace]:
    ranked = sorted(records, key=lambda each: -_RANK(each.served))
    return sorted({each.station: each for each in ranked}.values(), key=lambda each: each.station)
