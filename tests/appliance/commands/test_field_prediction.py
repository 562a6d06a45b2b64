"""`field coverage` and `field coordinate`.

The expected radii and fields come from a separate calculation: ITU-R's reference program Py1546
(eeveetza/Py1546 at e2356290), GeographicLib, and scipy's brentq on one radial at a time.
"""

import json
import shlex

import numpy as np
import pytest

from measurements.coordinates import Position, course

HEADER = "name,latitude,longitude,channel,system,erp_dbw,effective_height_m"
SLJEME = "Sljeme,45.9,15.95,27,DVB-T2,47,600"
KRVAVEC = "Krvavec,46.3,14.53,27,DVB-T,43,600"
UCKA = "Ucka,45.28,14.2,27,PAL,50,900"
PSUNJ = "Psunj,45.38,17.33,28,DVB-T2,47,450"
SMALL = "Small,45.5,15.55,27,DVB-T2,15,75"
PLAN = (SLJEME, KRVAVEC, UCKA, PSUNJ)
ALONE = "A,45,16,30,DVB-T,40,300"
ALONE_KM = 35.387


@pytest.fixture
def field(mastwatch, tmp_path, monkeypatch):
    """Runs a command on a list of these rows, and gives its status and its JSON or text."""
    monkeypatch.chdir(tmp_path)

    def call(arguments, *rows, more="", proposed=(), text=False):
        command, *options = shlex.split(arguments)
        files = {"plan.csv": rows} | ({"new.csv": proposed} if proposed else {})
        for name, lines in files.items():
            (tmp_path / name).write_text("\n".join((HEADER + more, *lines)))
        result = mastwatch("field", command, *files, *options, *["--json"] * (not text))
        if text or result.status == 2:
            return result.status, result.out + result.err
        return result.status, json.loads(result.out)

    return call


def column(record, key):
    return [point[key] for point in record["test_points"]]


def by_name(records):
    return {each["name"]: each for each in records}


def assert_points(record, expected):
    for azimuth_deg, (noise_km, radius_km, usable_dbuv_m) in expected.items():
        point = record["test_points"][azimuth_deg // 10]
        assert point["azimuth_deg"] == azimuth_deg
        assert point["noise_limited_radius_km"] == pytest.approx(noise_km, abs=0.01)
        assert point["radius_km"] == pytest.approx(radius_km, abs=0.01)
        assert point["usable_dbuv_m"] == pytest.approx(usable_dbuv_m, abs=0.01)
    assert column(record, "wanted_dbuv_m") == pytest.approx(
        column(record, "usable_dbuv_m"), abs=0.02
    )


def outline(path, south, west, north, east):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))


def test_digital_and_analogue_coverage_agree_with_the_reference_program(field):
    status, result = field("coverage", *PLAN, SMALL)
    found = by_name(result["stations"])
    assert (status, result["complete"], "test_points" in result) == (0, True, False)
    assert "P.1546-6, in place of Chester's P.370" in result["assumptions"][0]
    assert_points(
        found["Sljeme"],
        {0: (62.744, 30.645, 84.875), 200: (62.744, 32.337, 83.793), 290: (62.744, 23.679, 89.247)},
    )
    assert_points(
        found["Ucka"],
        {20: (84.499, 49.172, 82.926), 120: (84.499, 70.906, 71.73), 230: (84.499, 66.299, 74.098)},
    )
    assert [each["name"] for each in found["Sljeme"]["interferers"]] == ["Krvavec", "Ucka", "Small"]
    assert set(column(found["Psunj"], "limited_by")) == {"noise"}
    assert set(column(found["Psunj"], "dominant")) == {None}


def test_one_station_has_its_test_points_at_the_top(field):
    # The plain iteration gives 1, 21.1, 6.3, 17.5, 8.8, 15.6 km on the radial through B.
    _, result = field("coverage --station a", ALONE, "B,45.3,16,30,DVB-T,20,150")
    assert_points(result, {0: (ALONE_KM, 12.628, 84.76), 180: (ALONE_KM, 33.406, 67.16)})
    point = result["test_points"][7]
    distance_m, bearing_deg = course(
        Position(45, 16), Position(point["latitude"], point["longitude"])
    )
    assert (distance_m / 1e3, bearing_deg) == pytest.approx((point["radius_km"], 70), abs=0.001)
    assert (point["dominant"], point["limited_by"]) == ("B", "interference")


def test_a_hole_round_an_interferer_does_not_end_the_radial(field):
    _, result = field("coverage --station A", ALONE, "B,45.25,16,31,DVB-T,40,75")
    assert_points(result, {0: (ALONE_KM, 34.502, 66.394)})
    assert "stands inside the coverage: B, channel 31" in result["notes"][0]


def test_patterns_and_heights_by_azimuth_count_for_both_stations(field):
    rows = (
        "A,45,16,30,DVB-T,40,300 150 75 450,0 6 12 3",
        "B,45.5,17.5,30,DVB-T,43,100 100 200 600,0 0 10 4",
    )
    _, result = field("coverage --station A", *rows, more=",attenuation_db")
    assert_points(
        result,
        {40: (27.804, 15.719, 76.477), 180: (9.278, 6.079, 72.535), 350: (35.909, 23.075, 75.3)},
    )
    assert column(result, "effective_height_m")[::9] == [300, 150, 75, 450]


def test_all_digital_keeps_only_the_analogue_stations_points(field):
    found = by_name(field("coverage --scenario all-digital", *PLAN, SMALL)[1]["stations"])
    point = found["Ucka"]["test_points"][12]
    figures = point["radius_km"], point["wanted_dbuv_m"], point["usable_dbuv_m"]
    assert figures == pytest.approx((70.906, 64.73, 84.65), abs=0.01)
    converted = UCKA.replace("PAL,50", "DVB-T,43")
    _, by_hand = field("coverage --station Sljeme", SLJEME, KRVAVEC, converted, PSUNJ, SMALL)
    assert found["Sljeme"]["test_points"] == by_hand["test_points"]


def test_a_border_ends_the_radial(field, tmp_path):
    outline(tmp_path / "country.geojson", 44, 15, 45.1, 17)
    rows = ALONE, "B,46,16,30,DVB-T,25,150"
    _, free = field("coverage --station A", *rows)
    _, result = field("coverage --station A --border country.geojson", *rows)
    north = result["test_points"][0]
    assert (north["limited_by"], north["latitude"]) == ("border", pytest.approx(45.1, abs=1e-4))
    assert (
        result["minimum_dbuv_m"] < north["usable_dbuv_m"] < free["test_points"][0]["usable_dbuv_m"]
    )
    assert result["test_points"][18] == free["test_points"][18]


def test_the_sea_carries_the_field_farther(field, tmp_path):
    outline(tmp_path / "sea.geojson", 42, 13, 44.99, 19)
    radii_km = column(field("coverage --sea sea.geojson", ALONE)[1], "radius_km")
    assert radii_km[0] == pytest.approx(ALONE_KM, abs=0.01)
    assert radii_km[18] > 1.5 * ALONE_KM
    outline(tmp_path / "land.geojson", 44, 15, 46, 17)
    assert "not the land" in field("coverage --sea land.geojson", ALONE, text=True)[1]


def test_members_of_a_network_do_not_interfere(field):
    rows = f"{ALONE},D1", "B,45,16.5,30,DVB-T,40,300,D1", "C,45,19,40,DVB-T,40,300,D1"
    _, result = field("coverage --station A", *rows, more=",sfn")
    assert column(result, "radius_km") == pytest.approx([ALONE_KM] * 36, abs=0.01)
    assert list(by_name(result["stations"])) == ["A", "B"]
    (network,) = result["networks"]
    assert (network["members"], len(network["test_points"])) == (["A", "B"], 36)
    assert set(column(network, "station")) == {"A", "B"}
    for point in network["test_points"]:
        place = Position(point["latitude"], point["longitude"])
        assert min(course(Position(45, east), place)[0] for east in (16, 16.5)) > 35_300


def test_a_real_mode_replaces_the_reference_conditions(field, mastwatch):
    mode = "DVB-T2 64-QAM 2/3 PP4 32K"
    _, result = field(f"coverage --station Sljeme --mode '{mode}' --edition bt2033", *PLAN)
    printed = mastwatch("field", "minimum", "--frequency", 522e6, "--mode", mode, "--json").out
    assert result["minimum_dbuv_m"] == json.loads(printed)["e_med_dbuv_m"]
    assert "departs from the reference" in result["conditions"]
    assert "BT.2033" in by_name(result["interferers"])["Krvavec"]["source"]


def test_a_station_that_covers_nothing_says_so(field):
    status, text = field("coverage --station B", ALONE, "B,45,16,30,DVB-T,20,300", text=True)
    assert status == 0
    assert "B, channel 30 covers nothing: its field is below the usable field" in text


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ((ALONE, "B,95,16,30,DVB-T,40,300"), "Left out: plan.csv, line 3"),
        (("A,45,16,7,PAL B,40,300", "B,45.5,16,R7,PAL D,40,300"), "no protection ratio"),
    ],
)
def test_what_is_missing_makes_the_result_incomplete(field, rows, problem):
    status, result = field("coverage --station A", *rows)
    assert (status, result["complete"], len(result["test_points"])) == (3, False, 36)
    assert problem in result["problems"][0]
    status, result = field("coordinate --station A", *rows)
    assert (status, result["verdict"]) == (3, "inconclusive")


def test_t_dab_interferes_but_has_no_test_points(field):
    rows = "A,45,16,12,DVB-T,40,300", "Radio,45.6,16,12C,T-DAB,40,300"
    status, result = field("coverage", *rows)
    assert (status, result["stations"][0]["test_points"][0]["dominant"]) == (3, "Radio")
    assert "Radio, channel 12C has no test points" in result["problems"][0]
    assert field("coordinate --station Radio", *rows)[0] == 1
    assert field("coordinate --station A", *rows)[0] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("coverage --station A", "choose one with --channel"),
        ("coverage --channel 44", "no station on channel 44"),
        ("coverage --sea-type cold", "--sea-type goes with --sea"),
        ("coverage --channel-type gaussian", "--channel-type goes with --mode"),
        ("coverage --mode '64-QAM 2/3 PP4'", "--mode is for DVB-T2"),
        ("coordinate", "give the new station"),
    ],
)
def test_refusals(field, arguments, message):
    status, text = field(arguments, ALONE, "A,45,16,40,DVB-T,40,300")
    assert status == 2
    assert message in text


@pytest.mark.long
def test_a_shadow_near_the_mast_does_not_end_the_radial(field, tmp_path):
    heights_m = np.full((1201, 1201), 200, ">i2")
    heights_m[560:565] = 400  # A ridge from west to east, 3.5 km north of the mast.
    heights_m.tofile(tmp_path / "N45E016.hgt")
    rows = "A,45.5,16.5,30,DVB-T,33,,150", "B,45.5,16.01,30,DVB-T,-10,50,"
    options = "coverage --station A --terrain ."
    status, result = field(options, *rows, more=",antenna_height_m")
    north, south = result["test_points"][::18]
    assert (status, south["effective_height_m"]) == (0, 150)
    assert north["effective_height_m"] < 145
    assert 0.6 * south["radius_km"] < north["radius_km"] < south["radius_km"]
    status, result = field(options, rows[0].replace("16.5", "16.9"), more=",antenna_height_m")
    assert status == 3
    assert "N45E017" in result["problems"][0]
    assert "terrain is missing on the radials at" in result["problems"][1]


def test_the_rise_agrees_with_the_reference_program(field):
    stronger = SMALL.replace(",15,75", ",20,75")
    status, result = field("coordinate --station Small", *PLAN, stronger)
    sljeme = result["victims"][0]
    assert (status, result["verdict"], sljeme["name"]) == (1, "fail", "Sljeme")
    rises_db = [0.226, 0.3602, 0.5468, 0.6728, 0.5958, 0.373, 0.1879]
    assert column(sljeme, "rise_db")[17:24] == pytest.approx(rises_db, abs=0.002)
    assert np.flatnonzero(column(sljeme, "exceeds")).tolist() == [18, 19, 20, 21, 22]
    assert sljeme["test_points"][20]["radius_km"] == pytest.approx(32.674, abs=0.01)
    assert result["max_erp_change_db"] == pytest.approx(-3.697, abs=0.01)
    assert len(result["proposed"][0]["test_points"]) == 36
    status, text = field(
        "coordinate", *PLAN, proposed=[SMALL.replace(",15,", ",16.29,")], text=True
    )
    assert status == 0
    assert "to 16.30 dBW (set by Sljeme, channel 27)" in text


def test_a_changed_station_replaces_its_old_self(field):
    def rises(*proposed, options=""):
        status, result = field(f"coordinate {options}", SLJEME, KRVAVEC, PSUNJ, proposed=proposed)
        return status, {each["name"]: each["max_rise_db"] for each in result["victims"]}

    assert rises(KRVAVEC)[1]["Sljeme"] == 0
    assert rises(KRVAVEC.replace(",43,", ",40,"))[1]["Sljeme"] < -2
    # An edited copy of the plan changes only the rows that differ.
    status, found = rises(SLJEME, PSUNJ, KRVAVEC.replace(",43,", ",44,"))
    assert (status, found["Sljeme"]) == (1, pytest.approx(1, abs=0.02))
    status, found = rises(KRVAVEC.replace(",27,", ",28,"), options="--station Krvavec")
    assert (status, found["Sljeme"] < -5, found["Psunj"] > 2) == (1, True, True)


def test_an_old_self_under_the_15_db_rule_gives_no_rise(field):
    weak = "B,46,16,30,DVB-T,5,150"
    _, result = field("coordinate --station B", ALONE, weak)
    assert 0.02 < result["max_rise_db"] < 0.135
    assert field("coordinate", ALONE, weak, proposed=[weak])[1]["max_rise_db"] == 0


def test_the_fields_of_a_new_network_add_and_its_members_are_no_victims(field):
    rows = f"{ALONE},", "M,46.2,16,30,DVB-T,0,150,d1"
    new = [f"{name},46,{east},30,DVB-T,14,150,D1" for name, east in (("B", 15.99), ("C", 16.01))]
    status, one = field("coordinate", *rows, more=",sfn", proposed=new[:1])
    assert (status, list(by_name(one["victims"]))) == (0, ["A"])
    status, both = field("coordinate --station B --station C", *rows, *new, more=",sfn")
    assert status == 1
    assert one["max_erp_change_db"] - both["max_erp_change_db"] == pytest.approx(3.01, abs=0.02)


def test_a_co_channel_station_inside_a_coverage_does_not_pass(field):
    inside = "B,45.05,16,30,DVB-T,0,37"
    status, result = field("coordinate --station B", ALONE, inside)
    assert (status, result["max_rise_db"] < 0.3) == (3, True)
    assert "stands inside the coverage: B, channel 30" in result["problems"][0]
    assert field("coordinate", ALONE, inside, proposed=[inside.replace(",0,", ",-3,")])[0] == 0
    assert field("coordinate --station B", ALONE, inside.replace(",30,", ",31,"))[0] == 0


def test_a_row_that_is_listed_twice_does_not_hide_the_harm(field):
    rows = ALONE, ALONE.replace(",40,", ",41,"), "B,45.6,16,30,DVB-T,40,300"
    status, result = field("coordinate --station B", *rows)
    assert status == 3
    assert "A, channel 30 has no coverage to protect" in result["problems"][0]


def test_a_namesake_does_not_replace_a_station_unasked(field):
    namesake = ALONE.replace("A,45,", "A,45.6,")
    status, text = field("coordinate", ALONE, proposed=[namesake])
    assert (status, "67 km from the proposed one" in text) == (2, True)
    assert field("coordinate --station A", ALONE, proposed=[namesake])[0] == 0
    assert field("coordinate", ALONE, proposed=[ALONE, namesake])[0] == 1


def test_a_change_is_not_judged_as_new_because_its_old_row_is_unreadable(field):
    status, text = field("coordinate", SLJEME, KRVAVEC.replace(",43,", ",x,"), proposed=[KRVAVEC])
    assert (status, "may replace a row that cannot be used" in text) == (2, True)


def test_a_missing_ratio_between_other_stations_does_not_decide(field):
    rows = "A,45,16,7,PAL B,40,300", "B,45,20,R7,PAL D,40,300", "C,45,15,8,DVB-T,20,300"
    status, result = field("coordinate --station C", *rows)
    assert (status, result["victims"][0]["name"]) == (0, "A")
    assert any("no protection ratio" in each for each in result["assumptions"])
    assert any("--scenario all-digital" in each for each in result["assumptions"])


@pytest.mark.long
def test_a_far_station_off_the_tiles_keeps_its_stated_height(field, tmp_path):
    np.full((1201, 1201), 200, ">i2").tofile(tmp_path / "N45E016.hgt")
    near, far = "A,45.5,16.5,30,DVB-T,-5,,50", "B,45.5,18.2,30,DVB-T,35,150,50"
    options = {"more": ",antenna_height_m"}
    for command in ("coverage", "coordinate"):
        status, result = field(f"{command} --station A --terrain .", near, far, **options)
        assert (status, "N45E018" in " ".join(result["assumptions"])) == (0, True)
        assert "no terrain under B:" in result["assumptions"][3]
    status, result = field(
        "coverage --station A --terrain .", near, far.replace("150", ""), **options
    )
    assert (status, "paths from B" in result["problems"][1]) == (3, True)


def test_a_station_alone_passes(field):
    status, result = field("coordinate --station A", ALONE)
    assert (status, result["victims"], result["max_erp_change_db"]) == (0, [], None)
