import math
import random

import pytest
from pytest import approx

from measurements.inspection import antenna, exposure
from measurements.inspection.antenna import Sighting
from measurements.inspection.power import calorimetric_power, power_from_erp, radiated_power
from measurements.results import Limit, Reading, interval_of, judge, reading_from_result


def sight(run_m, rise_m):
    return Sighting(math.hypot(run_m, rise_m), math.degrees(math.atan2(rise_m, run_m)))


@pytest.mark.parametrize("foot_m", [-12, 0, 9])
def test_the_height_is_the_same_from_above_and_below_the_foot(foot_m):
    height = antenna.sighted_height(*(sight(80, foot_m + up) for up in (64, 56, 0)))
    assert height.value == approx(60)
    assert height.doubt is None


def test_the_heights_interval_holds_what_the_worst_allowed_rangefinder_reads():
    chance, held = random.Random(1), 0
    for _ in range(1000):
        tilt_deg, foot_tilt_deg = (chance.gauss(0, 0.15) for _ in range(2))
        read = [
            Sighting(true.distance_m + chance.gauss(0, 0.25), true.angle_deg + off_deg)
            for true, off_deg in (
                (sight(90, 62), tilt_deg),
                (sight(90, 54), tilt_deg),
                (sight(90, -2), foot_tilt_deg),
            )
        ]
        low, high = interval_of(antenna.sighted_height(*read))
        held += low <= 60 <= high
    assert 940 <= held <= 990


@pytest.mark.parametrize(
    ("sightings", "doubt"),
    [
        ((sight(80, 50), sight(80, 60), sight(80, 0)), antenna.UPSIDE_DOWN),
        ((sight(80, 5), sight(80, 2), sight(80, 20)), antenna.UPSIDE_DOWN),
        ((sight(80, 60), sight(60, 50), sight(80, 0)), antenna.NOT_UPRIGHT),
        ((sight(150, 60), sight(150, 50), sight(150, 0)), antenna.TOO_FAR),
    ],
)
def test_sightings_that_cannot_be_right_support_no_altitude(sightings, doubt):
    altitude = antenna.antenna_altitude(100, 1, antenna.sighted_height(*sightings))
    result = judge(altitude, antenna.altitude_limit(1000))
    assert (result.verdict, result.reason) == ("inconclusive", doubt)


@pytest.mark.parametrize(("licensed_m", "highest_m"), [(200, 215), (500, 515), (1000, 1030)])
def test_the_altitude_may_be_15_m_or_3_per_cent_higher(licensed_m, highest_m):
    assert antenna.altitude_limit(licensed_m) == Limit(None, highest_m)


@pytest.mark.parametrize(
    ("compass", "licensed", "true", "verdict"),
    [
        (100, 110, 103.8, "pass"),
        (100, 90, 103.8, "fail"),  # With the printed sign it would be 96.2°, and pass.
        (358, 355, 1.8, "pass"),
        (352, 2, 355.8, "pass"),
        (347, 0, 350.8, "inconclusive"),
        (176, 360, 179.8, "fail"),
    ],
)
def test_east_declination_is_added_and_north_is_no_edge(compass, licensed, true, verdict):
    reading = antenna.true_azimuth(compass, 3.8, 2)
    assert reading.value == approx(true)
    assert judge(reading, antenna.azimuth_limit(licensed, reading.value)).verdict == verdict


@pytest.mark.parametrize(
    ("levels", "distance_m", "angles", "code", "doubt"),
    [
        ((-30, -50), 200, (0, 90), "H", None),
        ((-50, -30), 200, (95, 355), "V", None),
        ((-30, -33), 200, None, "M", None),
        ((-30, -40.5), 200, (0, 90), "H", antenna.NEARLY_MIXED),
        ((-30, -39.5), 200, None, "M", antenna.NEARLY_MIXED),
        ((-30, -50), 200, (0, 79), "H", antenna.NO_RIGHT_ANGLE),
        ((-30, -50), 200, None, "H", antenna.NO_RIGHT_ANGLE),
        ((-30, -50), 100, (0, 90), "H", antenna.NEAR_FIELD),
    ],
)
def test_polarisation(levels, distance_m, angles, code, doubt):
    found, reading = antenna.polarisation(*levels, distance_m, angles)
    assert (found, reading.doubt) == (code, doubt)


def test_the_system_gain_follows_the_printed_formula():
    gains = antenna.system_gains(11, [8, 8, 8, 8], 2, 0.5)
    assert [(each.value, *interval_of(each)) for each in gains] == [
        approx((12.01, 11.51, 12.51), 1e-3)
    ] * 4


def test_a_taller_sector_may_get_more_than_its_share_of_the_power():
    tall, short = antenna.system_gains(10, [6, 2], 0, 0)
    # Six of eight equal antennas: 3/4 of the power, and 7.78 dB of stacking gain.
    assert interval_of(tall) == approx((14.77, 16.53), abs=0.01)
    assert interval_of(short) == approx((6.99, 10), abs=0.01)


@pytest.mark.parametrize(
    ("glycol", "factor"), [(0, 1), (20, 0.95), (25, 0.935), (30, 0.92), (40, 0.89), (50, 0.85)]
)
def test_calorimetric_power_follows_table_ii_4(glycol, factor):
    assert calorimetric_power(20, 5, glycol, 3, 0.1).value == approx(7000 * factor)


def test_the_calorimeter_agrees_with_the_specific_heat_of_water():
    low, high = interval_of(calorimetric_power(20, 5, 0, 0, 0))
    assert low < 20 / 60 * 0.997 * 4181 * 5 < high


def test_a_rise_within_the_thermometers_error_bounds_the_erp_only_from_above():
    gain = Reading("system_gain", 10, "dBd", "declared", 0.5)
    erp = radiated_power(calorimetric_power(100, 0.1, 0, 3, 0.1), gain)
    assert (erp.value, *interval_of(erp)) == approx((38.45, -math.inf, 42.78), abs=0.01)


def test_the_power_comes_back_out_of_an_erp():
    power = power_from_erp(Reading("erp", 40, "dBW", "any", 1), 10)
    assert (power.value, *interval_of(power)) == approx((1000, 794.3, 1258.9), abs=0.1)


def test_three_axes_add_as_vectors():
    levels = [20 * math.log10(field * 1e6) - 26 for field in (3, 4, 12)]
    reading = exposure.three_axis_field(levels, 26, 3)
    assert (reading.value, *interval_of(reading)) == approx((13, 9.2, 18.36), abs=0.01)


@pytest.mark.parametrize(
    ("points", "verdict"),
    [
        ([exposure.probe_field(2, 3), exposure.probe_field(60, 3)], "pass"),
        ([exposure.probe_field(100, 3)], "inconclusive"),
        ([exposure.probe_field(2, 3), exposure.probe_field(100.1, 3)], "fail"),
        ([exposure.three_axis_field([161], 0, 3)], "fail"),
        ([exposure.probe_field(9, 3), exposure.three_axis_field([90, 90], 0, 3)], "inconclusive"),
        ([exposure.three_axis_field([145] * 3, 0, 1)], "pass"),
        ([exposure.three_axis_field([145] * 3, 0, 1, 0.3 / 7.61)], "inconclusive"),
    ],
)
def test_the_stop_at_100_v_m(points, verdict):
    assert judge(exposure.strongest_field(points), exposure.LIMIT).verdict == verdict


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({}, "pass"),
        ({"high": math.inf}, "inconclusive"),
        ({"doubt": "overloaded"}, "inconclusive"),
        ({"fault": "lock was lost"}, "fail"),
        ({"missing": "unplugged"}, "unavailable"),
    ],
)
@pytest.mark.parametrize("first", [None, Limit(max=10)])
def test_a_looser_limit_clears_no_doubt_and_no_fault(options, verdict, first):
    stored = judge(Reading("mer", 5, "dB", "any", 1, **options), first)
    assert judge(reading_from_result(stored), Limit(max=100)).verdict == verdict
