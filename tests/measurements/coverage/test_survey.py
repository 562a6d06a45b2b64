from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from measurements.coordinates import Position, course, destination
from measurements.coverage.model import ErrorCount, Place, Plan, Station
from measurements.coverage.radials import check_power, fit_path_loss
from measurements.coverage.survey import judge_survey, next_step
from measurements.errors import InputError
from tests.drive import CRITERIA, STATION
from tests.surveys import along, grid_plan, place, radial_plan

PLAN, GRID = radial_plan(), grid_plan()
OTHER = Station("Vale", destination(STATION.position, 90, 20e3))
FAILED, JAMMED = {"errors": ErrorCount(1e-3, 60)}, {"interference": True}


def at(position, changes, apart_m=20):
    return [
        place(destination(position, 45, index * apart_m), name=str(index), **each)
        for index, each in enumerate(changes)
    ]


@pytest.mark.parametrize(
    ("changes", "more", "served"),
    [
        ([], 1, None),
        ([{"sigma_db": 0.5}], 0, True),
        ([{}], 2, None),
        ([{}, {"sigma_db": 0.5}], 1, None),
        ([{}, {"margin_db": 14.1}, FAILED], 0, True),
        ([{}, {"margin_db": 13.9}, {}], 2, None),
        ([{}, {"margin_db": -1}, {}, FAILED, FAILED], 0, False),
        ([{}, {}, FAILED, FAILED], 1, None),
        ([{}, {"errors": None}, {"errors": None}], 1, None),
        ([JAMMED, {"sigma_db": 0.5}], 0, True),
        ([{"sigma_db": 0.5, "isolation_db": 14}], 1, None),
        ([JAMMED] * 4 + [{}], 0, None),
        ([JAMMED] * 5, 0, None),
    ],
)
def test_a_small_zone(changes, more, served):
    places = at(PLAN.radials[0].zones[1].position, changes)
    zone = judge_survey(PLAN, CRITERIA, places).radials[0].zones[1]
    assert (zone.more_places, zone.served) == (more, served)
    assert not any(each.served for each in zone.places if each.anomaly)


@pytest.mark.parametrize(
    ("changes", "more", "served"),
    [
        ([{"margin_db": 15.1}], 0, True),
        ([{"margin_db": 14.9}], 4, None),
        ([{"sigma_db": 4}], 4, None),
        ([JAMMED], 4, None),
        ([{"bearing_deg": 0}], 4, None),
        ([{"errors": None}], 1, None),
        ([JAMMED, {}, {}, FAILED, FAILED], 0, True),
        ([{"margin_db": -1}, {}, {}, FAILED, FAILED], 0, False),
        ([JAMMED, {}, {"errors": None}, FAILED, FAILED], 1, None),
    ],
)
def test_a_square(changes, more, served):
    square = judge_survey(GRID, CRITERIA, at(GRID.squares[0].position, changes)).squares[0]
    assert (square.more_places, square.served) == (more, served)


@pytest.mark.parametrize(("apart_m", "more"), [(0, 4), (3, 4), (10, 2), (16, 0)])
def test_one_spot_under_five_names_does_not_serve_a_square(apart_m, more):
    places = at(GRID.squares[0].position, [{"margin_db": 5}] * 5, apart_m)
    square = judge_survey(GRID, CRITERIA, places).squares[0]
    assert (square.more_places, square.served) == (more, None if more else True)


def test_the_worst_record_of_a_spot_stands():
    places = at(GRID.squares[0].position, [{}, {}, FAILED], apart_m=1)
    assert judge_survey(GRID, CRITERIA, places).squares[0].served is False


def test_any_station_of_a_network_can_serve_a_place():
    plan, center = grid_plan(stations=(STATION, OTHER)), GRID.squares[0].position
    places = [place(center, **FAILED), place(center, to=OTHER)]
    assert judge_survey(plan, CRITERIA, places).squares[0].served
    places = [place(center, **FAILED), place(center, -5, to=OTHER)]
    assert judge_survey(plan, CRITERIA, places).squares[0].served is False
    with pytest.raises(InputError, match="names no station"):
        judge_survey(plan, CRITERIA, [place(center, station="")])


def test_a_place_counts_only_for_the_square_that_it_lies_in():
    first, second = GRID.squares[:2]
    places = [place(second.position, zone=first.name), place(STATION.position, name="2")]
    judgement = judge_survey(GRID, CRITERIA, places)
    assert [each.served for each in judgement.squares[:2]] == [None, True]
    assert [each.place.name for each in judgement.off_plan] == ["2"]


@pytest.mark.parametrize(("away_m", "served"), [(1900, True), (2100, None)])
def test_a_place_stands_only_for_a_zone_within_2_km(away_m, served):
    zone = PLAN.radials[0].zones[-1]
    named = place(destination(zone.position, 180, away_m), sigma_db=0.5, zone=zone.name)
    judgement = judge_survey(PLAN, CRITERIA, [named])
    assert judgement.radials[0].zones[-1].served is served
    assert len(judgement.off_plan) == (not served)


@pytest.mark.parametrize(
    ("changes", "served"), [({}, None), ({"isolation_db": 20}, True), ({"vouched": True}, True)]
)
def test_an_imported_place_in_a_networks_zone_needs_its_isolation(changes, served):
    read = place(PLAN.radials[0].zones[1].position, sigma_db=0.5, imported=True, **changes)
    judgement = judge_survey(PLAN + Plan((OTHER,)), CRITERIA, [read])
    assert judgement.radials[0].zones[1].served is served


def test_35_of_37_squares_are_94_6_percent():
    plan = grid_plan(37 * 500 - 100, 400)
    places = [place(square.position, name=square.name) for square in plan.squares[1:]]
    places[0] = replace(places[0], **FAILED)
    [area] = judge_survey(plan, CRITERIA, places).areas
    assert (area.squares, area.undecided, round(area.served_percent, 1)) == (37, 1, 94.6)


def test_the_example_of_annex_4():
    levels = [-0.8, -31, -36, -48, -49, -57, -58, -64, -63, -67]
    fit = fit_path_loss([km * 1e3 for km in range(1, 29, 3)], levels)
    assert fit.exponent == pytest.approx(4.548, abs=5e-4)
    assert fit.distance_m(fit.field_dbuv_m(20e3)) == pytest.approx(20e3)


def test_1_kw_erp_gives_106_9_dbuv_m_at_1_km():
    assert check_power(106.9, 1e3, 30).difference_db == pytest.approx(0, abs=0.05)
    assert [check_power(106.9, 1e3, erp).agrees for erp in (25, 37, None)] == [True, False, None]


def test_the_correction_runs_across_north():
    radii_m = {30: 18e3, 120: 20e3, 210: 20e3, 300: 21e3}
    plan = radial_plan(list(radii_m))
    judgement = judge_survey(plan, CRITERIA, along(plan, radii_m.get))
    assert [each.correction_m for each in judgement.radials] == pytest.approx(
        [2e3, 0, 0, -1e3], abs=1
    )
    [boundary] = judgement.corrected
    found = [boundary.radius_m(azimuth) for azimuth in (300, 330, 359.5, 0, 30)]
    assert found == pytest.approx([21e3, 20e3, 19017, 19e3, 18e3], abs=1)
    assert next_step(judgement) is None


def test_a_radial_grows_until_two_zones_are_below_the_minimum():
    plan, lengths = PLAN, []
    for _ in range(3):
        judgement = judge_survey(PLAN, CRITERIA, along(plan, lambda azimuth: 33e3))
        lengths.append((len(judgement.plan.radials[0].zones), len(judgement.corrected)))
        outermost_m = course(STATION.position, plan.radials[0].zones[-1].position)[0]
        assert judgement.radials[0].radius_m == pytest.approx(min(33e3, outermost_m))
        plan = judgement.plan
    assert lengths == [(9, 0), (11, 0), (11, 1)]


def test_no_radius_without_the_first_zone():
    places = list(along(PLAN, lambda azimuth: 20e3))[1:]
    judgement = judge_survey(PLAN, CRITERIA, places)
    assert (judgement.radials[0].radius_m, judgement.coverage) == (None, ())
    assert next_step(judgement).zone == "Hill 1-1"


@pytest.mark.parametrize(
    ("start", "apart_m", "pieces", "area_km2"),
    [
        (STATION.position, 20e3, 1, 2021.9),  # Two discs less their lens.
        (STATION.position, 50e3, 2, 2513.3),
        (Position(-17, 179.9), 20e3, 1, 2021.9),
    ],
)
def test_the_union_of_a_network(start, apart_m, pieces, area_km2):
    first, second = Station("A", start), Station("B", destination(start, 90, apart_m))
    plan = radial_plan(station=first) + radial_plan(station=second)
    coverage = judge_survey(plan, CRITERIA, along(plan, lambda azimuth: 20e3)).coverage
    assert len(coverage) == pieces
    assert sum(region.area_km2 for region in coverage) == pytest.approx(area_km2, rel=1e-3)


def test_the_van_is_led_to_five_spread_places_in_every_square():
    places, here = [], STATION.position
    while step := next_step(judge_survey(GRID, CRITERIA, places), here):
        assert step.distance_m > 150
        here = step.position
        places.append(place(here, 5, name=str(len(places)), zone=step.zone))
    assert len({each.position for each in places}) == len(places) == 20
    assert places[0].zone == "Town 3"  # The south-west one is nearest.


def test_a_survey_resumes_from_json_and_a_place_can_be_measured_again():
    center, stored = GRID.squares[0].position, TypeAdapter(tuple[Plan, list[Place]])
    state = (PLAN + GRID, [place(center, samples=()), place(center)])
    plan, places = stored.validate_json(stored.dump_json(state))
    assert (plan, places) == state
    assert [each.served for _, each in judge_survey(plan, CRITERIA, places).places] == [True]
