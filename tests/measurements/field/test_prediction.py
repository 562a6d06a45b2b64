"""The prediction's short cuts, against calculating everything."""

from dataclasses import replace

import numpy as np
import pytest

from measurements.coordinates import Position
from measurements.coverage.boundaries import Region
from measurements.errors import InputError
from measurements.field.prediction.changes import changes_to
from measurements.field.prediction.coordination import coordinate
from measurements.field.prediction.coverage import predict
from measurements.field.prediction.nuisance import Group
from measurements.field.prediction.reach import Reach
from measurements.field.prediction.results import Change
from measurements.field.prediction.setting import Setting, in_scenario
from measurements.field.prediction.transmitters import Transmitters
from measurements.field.stations import ByAzimuth, PlannedStation
from measurements.field.terrain.outlines import Sea
from measurements.field.terrain.paths import Terrain
from measurements.field.terrain.tiles import Tiles

QUARTERS = (0, 90, 180, 270)


def drawn(count, span_deg, channels=(30, 31, 39), seed=1):
    random = np.random.default_rng(seed)
    return [
        PlannedStation(
            str(number),
            Position(49.3 + random.uniform(0, span_deg), 11.2 + random.uniform(0, span_deg)),
            str(random.choice(["dvb-t2", "pal-g"])),
            306e6 + 8e6 * int(random.choice(channels)),
            8e6,
            random.uniform(-5, 55),
            ByAzimuth(tuple(random.uniform(-0.1, 1, 4) ** 3 * 3000), QUARTERS),
            ByAzimuth((0, *random.uniform(0, 20, 3)), QUARTERS),
            antenna_height_m=random.choice([None, 20, 200]),
        )
        for number in range(count)
    ]


def with_every_other(plan, index, sources=None):
    """A station's group, and its links to all the others."""
    group = Group(plan, np.array([index]))
    sources = np.arange(len(plan.stations)) if sources is None else np.array(sources, int)
    return group, group.links(np.full(len(sources), index), sources, plan.network)


def points_of(group, radii_km):
    return group.points(np.repeat(group.index, 36), np.arange(0.0, 360, 10), np.array(radii_km))


def assert_bounded(setting, stations, count):
    plan, random = Transmitters(stations, setting), np.random.default_rng(2)
    index, distance_km = (
        random.integers(len(stations), size=count),
        10 ** random.uniform(-3, 3, count),
    )
    fields = plan.fields(index, random.uniform(0, 360, count), distance_km, (50, 1)).dbuv_m
    reach = Reach(plan)
    assert (fields <= reach.field_dbuv_m(index, distance_km)).all()
    assert (distance_km <= reach.radius_km(index, 60))[fields[0] >= 60].all()


@pytest.mark.parametrize("sea", [None, "cold", "warm"])
def test_no_field_exceeds_its_bound(sea):
    corners = [Position(*each) for each in ((30, 0), (30, 30), (50, 30), (50, 0), (30, 0))]
    setting = Setting(sea=sea and Sea([Region(tuple(corners), ())]), warm_sea=sea == "warm")
    assert_bounded(setting, drawn(60, 1.4, channels=(-30, -13, 21, 69)), 8000)


@pytest.mark.long
def test_no_field_exceeds_its_bound_on_real_terrain(samples):
    assert_bounded(Setting(terrain=Terrain(Tiles([samples / "p1546"]))), drawn(30, 0.7), 8000)


@pytest.mark.long
def test_the_interferers_are_those_of_the_15_db_rule():
    stations = drawn(40, 10)
    plan, kept = Transmitters(stations, Setting()), 0
    for index, coverage in enumerate(predict(stations, stations, Setting()).coverages):
        group, links = with_every_other(plan, index)
        points = points_of(group, [each.noise_limited_radius_km for each in coverage.test_points])
        largest = group.nuisances(links, points).largest_dbuv_m(len(links.wanted))
        expected = links.unwanted[largest >= coverage.minimum_dbuv_m - 15]
        assert sorted(int(each.station.name) for each in coverage.interferers) == expected.tolist()
        kept += len(expected)
    assert 40 < kept < 400


def test_no_place_beyond_a_test_point_is_served():
    stations = drawn(5, 0.6)
    plan, radii_km = Transmitters(stations, Setting()), np.geomspace(0.04, 200, 100)
    for index, coverage in enumerate(predict(stations, stations, Setting()).coverages):
        sources = [int(each.station.name) for each in coverage.interferers]
        group, links = with_every_other(plan, index, sources)
        azimuths_deg = np.arange(0.0, 360, 10).repeat(100)
        points = group.points(np.full(3600, index), azimuths_deg, np.tile(radii_km, 36))
        usable = group.usable_dbuv_m(group.nuisances(links, points), 3600)
        served = (group.wanted(points).dbuv_m[0] >= usable).reshape(36, 100)
        for point, row in zip(coverage.test_points, served, strict=True):
            assert not row[radii_km > 1.001 * point.radius_km].any()
            if point.radius_km:
                assert point.wanted_dbuv_m == pytest.approx(point.usable_dbuv_m, abs=0.002)


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["mixed", "all-digital"])
def test_coordination_leaves_out_no_victim(scenario):
    setting, (*stations, new) = Setting(scenario=scenario), drawn(60, 12)
    coverages = predict(stations, stations, setting).coverages
    for erp_dbw in (-30, 20, 55):
        new = replace(new, erp_dbw=erp_dbw)
        plan = Transmitters([in_scenario(each, setting) for each in (*stations, new)], setting)
        shares = {}  # Of the usable field's power, at the worst test point.
        for index, coverage in enumerate(coverages):
            group, links = with_every_other(plan, index, [len(stations)])
            points = points_of(group, [each.radius_km for each in coverage.test_points])
            before = 10 ** (np.array([each.usable_dbuv_m for each in coverage.test_points]) / 10)
            shares[str(index)] = max(group.nuisances(links, points).power(36) / before)
        result = coordinate(stations, [Change(new)], setting)
        found = {each.coverage.station.name: each.worst.rise_db for each in result.victims}
        for name, share in shares.items():
            assert found.get(name, 0) == pytest.approx(10 * np.log10(1 + share), abs=0.0032)
        limit_db = 10 * np.log10((10**0.03 - 1) / max(shares.values()))
        assert result.max_erp_change_db == pytest.approx(limit_db)
        assert len(found) < len(stations)


def test_the_range_of_the_recommendation():
    (station,) = drawn(1, 1)
    (coverage,) = predict([huge := replace(station, erp_dbw=200)], [huge], Setting()).coverages
    assert {(e.radius_km, e.limited_by) for e in coverage.test_points} == {(1000, "range")}
    assert "reaches 1000 km, the limit of ITU-R P.1546-6, at 0° to 350°" in coverage.notes[0]
    far = replace(huge, name="far", position=Position(30, 11))
    assert not predict([station, far], [station], Setting()).coverages[0].interferers
    with pytest.raises(InputError, match="the height 3001 m is outside the range"):
        predict(
            [high := replace(station, effective_height_m=ByAzimuth((3001,)))], [high], Setting()
        )


def test_an_unclear_replacement_is_refused():
    first, second, third = drawn(3, 1, channels=(30,))
    with pytest.raises(InputError, match="not clear which proposed row replaces 0"):
        changes_to([first], [second, third], [first])
    with pytest.raises(InputError, match="is listed twice"):
        changes_to([first, replace(second, name="0")], [replace(third, name="0")])
