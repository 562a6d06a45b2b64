from dataclasses import replace

import numpy as np
import pytest

from measurements.coordinates import Position, course, destination
from measurements.coverage.boundaries import Region
from measurements.coverage.model import Boundary, Station
from measurements.coverage.planning import check_plan, plan_grid, plan_radials
from measurements.errors import InputError
from tests.drive import STATION
from tests.surveys import grid_plan, radial_plan


@pytest.mark.parametrize("radius_m", [6.3e3, 20e3, 71e3, 72e3, 160e3])
@pytest.mark.parametrize("count", [4, 7, 36])
def test_plans_meet_pmr_11(radius_m, count):
    plan = plan_radials(STATION, Boundary("Hill", (radius_m,) * 360), 650e6, count)
    distances_m = [course(STATION.position, zone.position)[0] for zone in plan.radials[1].zones]
    assert len(plan.radials) == count
    assert len(distances_m) == {6.3e3: 7, 20e3: 16}.get(radius_m, 17)
    assert 0.599 < distances_m[1] / radius_m < 0.7
    assert 1.3 < distances_m[-1] / radius_m < 1.401
    assert 999 < np.diff(distances_m[1:]).mean() < 10_001
    assert check_plan(plan, 650e6) == []


@pytest.mark.parametrize(
    "azimuths", [3, 37, [0, 90, 180, 355], [0, 60, 120, 200], [0, 90, 180, 360]]
)
def test_radials_that_the_method_forbids(azimuths):
    with pytest.raises(InputError, match="PMR 11"):
        radial_plan(azimuths)


def test_the_first_zone_is_in_the_far_field():
    plan = radial_plan(station=replace(STATION, antenna_size_m=30))
    first = plan.radials[0].zones[0].position
    assert course(STATION.position, first)[0] == pytest.approx(2 * 30**2 / 0.46122, rel=1e-4)


def test_a_first_zone_in_kilometres_is_refused():
    with pytest.raises(InputError, match="at 2 m"):
        plan_radials(STATION, Boundary("Hill", (20e3,) * 360), 650e6, first_zone_m=2)


def test_departures_are_named():
    assert "prefers 1 to 10 km" in check_plan(radial_plan(radius_m=3e3), 650e6)[0]
    plan = radial_plan()
    short = replace(plan.radials[0], zones=plan.radials[0].zones[:6])
    found = check_plan(replace(plan, radials=(short, *plan.radials[1:3])), 650e6)
    assert [text.split(";")[0] for text in found] == [
        "Hill: 3 radials",
        "Hill: two neighbouring radials are 180° apart",
        "radial Hill 1: 6 zones",
    ]
    in_line = radial_plan(station=Station("Vale", destination(STATION.position, 90, 50e3)))
    assert "radial Hill 4: Vale lies in" in " ".join(check_plan(plan + in_line, 650e6))


@pytest.mark.parametrize("corner", [Position(46.9, 29.7), Position(-60, 179.99)])
def test_the_grid_covers_a_triangle_and_little_else(corner):
    outline = (corner, destination(corner, 90, 2900), destination(corner, 0, 2900), corner)
    plan = plan_grid("Town", [Region(outline)], [STATION])
    assert 21 <= len(plan.squares) <= 26
    assert check_plan(plan, 650e6) == []
    for east_m, north_m in np.random.default_rng(1).dirichlet([1, 1, 1], 200)[:, :2] * 2890:
        point = destination(destination(corner, 90, east_m), 0, north_m + 2)
        assert sum(square.holds(point) for square in plan.squares) == 1


def test_a_grid_too_large_or_twice_is_refused():
    with pytest.raises(InputError, match="divide it"):
        grid_plan(200e3, 200e3)
    with pytest.raises(InputError, match="twice"):
        grid_plan() + grid_plan()
