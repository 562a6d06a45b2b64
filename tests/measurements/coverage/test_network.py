"""A place that was measured towards several stations of a network: PMR 14 г and 19."""

from itertools import permutations

import pytest

from measurements.coordinates import destination
from measurements.coverage.model import ErrorCount, Plan, Station
from measurements.coverage.survey import judge_survey
from tests.drive import CRITERIA, STATION
from tests.surveys import MINIMUM, grid_plan, place, radial_plan

VALE = Station("Vale", destination(STATION.position, 60, 20e3))
RIDGE = Station("Ridge", destination(STATION.position, 300, 25e3))
PLAN = radial_plan() + Plan((VALE,))
ZONE = PLAN.radials[0].zones[1]
FAILED, UNCOUNTED = {"errors": ErrorCount(1e-4, 60)}, {"errors": None}


def record(station=STATION, **changes):
    return place(ZONE.position, **{"sigma_db": 0.5, "to": station} | changes)


def zone_of(records, plan=PLAN):
    """The zone, which must be the same in every order of the records."""
    judged = [judge_survey(plan, CRITERIA, each) for each in permutations(records)]
    zones = [each.radials[0].zones[1] for each in judged]
    assert len({(each.places, each.served, each.more_places) for each in zones}) == 1
    assert not any(each.off_plan for each in judged)
    return zones[0]


@pytest.mark.parametrize(
    ("own", "other", "served"),
    [
        (FAILED, {}, True),
        (FAILED, {"name": "2"}, True),
        (FAILED, {"zone": ZONE.name}, True),
        (FAILED, {"samples": ()}, True),  # Only the count is repeated.
        (FAILED | {"interference": None}, {"samples": (), "interference": None}, None),
        ({"errors": ErrorCount(None, lost_lock=True)}, {}, True),
        ({"pictures_clean": (False,)}, {}, True),
        (UNCOUNTED, {}, True),
        ({}, FAILED, True),
        ({"margin_db": -1}, {}, True),
        ({"margin_db": -1}, {"samples": ()}, False),
        (FAILED, FAILED, False),
        (FAILED, {"margin_db": -1}, False),
        (FAILED, {"interference": True}, False),
        (FAILED, UNCOUNTED, None),
        (FAILED, {"errors": ErrorCount(0, 20)}, None),
        (UNCOUNTED, FAILED, None),
        (FAILED | {"imported": True}, {}, None),  # Its isolation is missing.
    ],
)
def test_any_direction_serves_a_place_in_a_small_zone(own, other, served):
    zone = zone_of([record(**own), record(VALE, **other)])
    assert [zone.served, *(each.served for each in zone.records)] == [served] * 3


def test_only_the_zones_own_station_gives_its_field():
    zone = zone_of([record(margin_db=-3), record(VALE, margin_db=30)])
    assert (zone.covered, zone.normalised_dbuv_m) == (False, pytest.approx(MINIMUM - 3))
    alone = zone_of([record(VALE, zone=ZONE.name)])
    assert (alone.served, alone.covered, alone.more_places) == (None, None, 1)
    assert zone_of([record(isolation_db=9), record(VALE)]).served is None


def test_a_station_with_no_record_is_not_received_and_the_nearest_is_named():
    plan, records = PLAN + Plan((RIDGE,)), [record(**FAILED)]
    for station in (VALE, RIDGE):
        zone = zone_of(records, plan)
        assert (zone.served, zone.more_places, zone.places[0].untried) == (False, 0, station.name)
        records.append(record(station, **FAILED))
    assert zone_of(records, plan).places[0].untried is None


def test_a_place_votes_once_however_many_stations_serve_it():
    spots = [destination(ZONE.position, 90, 30 * n) for n in range(3)]
    records = [place(at, name=str(n), **FAILED) for n, at in enumerate(spots)]
    records += [place(spots[n], name=str(n), to=VALE, **(FAILED if n else {})) for n in range(3)]
    zone = judge_survey(PLAN, CRITERIA, records).radials[0].zones[1]
    assert ([each.served for each in zone.places], zone.served) == ([True, False, False], False)


@pytest.mark.parametrize(("other", "served"), [({}, True), (UNCOUNTED, None), (FAILED, False)])
def test_each_record_of_a_square_or_off_the_plan_has_its_places_result(other, served):
    plan = grid_plan(stations=(STATION, VALE))
    for at in (plan.squares[0].position, ZONE.position):
        for records in permutations([place(at, **FAILED), place(at, name="2", to=VALE, **other)]):
            judged = judge_survey(plan, CRITERIA, records).places
            assert [each.served for _, each in judged] == [served] * 2
