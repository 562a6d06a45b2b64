import json
import shlex
from pathlib import Path

import pytest

from appliance.cli import run

HEADER = (
    "point,station,relation,service,frequency_mhz,field_dbuv_m,field_1pct_dbuv_m,discrimination_db"
)


@pytest.fixture
def field(capsys):
    def call(arguments):
        status = run(["field", *shlex.split(arguments)])
        printed = capsys.readouterr()
        as_json = "--json" in arguments and status != 2
        return status, json.loads(printed.out) if as_json else printed.out + printed.err

    return call


@pytest.fixture
def points(field, tmp_path):
    def call(*rows, header=HEADER, options="--json"):
        (tmp_path / "points.csv").write_text("\n".join((header, *rows)))
        return field(f"interference {tmp_path / 'points.csv'} {options}")

    return call


def test_minimum_from_a_cn_or_a_mode(field):
    status, by_cn = field(
        "minimum --frequency 650e6 --cn 18.3 --reception fixed --locations 95 --json"
    )
    _, by_mode = field(
        "minimum --frequency 650e6 --mode '64QAM 4/5 PP4' --channel-type gaussian --json"
    )
    assert status == 0
    assert by_cn["e_med_dbuv_m"] == by_mode["e_med_dbuv_m"] == pytest.approx(53.6, abs=0.05)
    assert by_cn["e_min_dbuv_m"] + by_cn["location_correction_db"] == by_cn["e_med_dbuv_m"]
    assert "53.6 dBµV/m" in field("minimum --frequency 650e6 --cn 18.3")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("minimum --frequency 650 --cn 20", "hertz"),
        ("minimum --frequency 300e6 --cn 20", "outside"),
        ("minimum --frequency nan --cn 20", "outside"),
        ("minimum --frequency 650e6 --cn nan", "C/N"),
        ("minimum --frequency 650e6 --cn 20 --locations nan", "locations"),
        ("minimum --frequency 650e6 --cn 20 --locations 100", "locations"),
        ("minimum --frequency 650e6", "either"),
        ("minimum --frequency 650e6 --cn 20 --mode M3", "either"),
        ("protection --wanted pal-x --unwanted dvb-t", "did you mean"),
        ("protection --wanted dvb-t --unwanted dvb-t --relation image --offset 8e6", "yet the"),
        ("protection --wanted dvb-t --unwanted dvb-t --relation image --image-channel 1", "n+1"),
        ("protection --wanted dvb-t --unwanted dvb-t --percentile 50", "bt2033"),
        ("interference nowhere.csv", "nowhere.csv"),
    ],
)
def test_bad_input_gets_one_line(field, arguments, cause):
    status, message = field(arguments)
    assert (status, message.count("\n")) == (2, 1)
    assert cause in message


def test_protection(field):
    status, text = field("protection --wanted pal-g --unwanted dvb-t")
    assert status == 0
    assert "34 dB tropospheric, 40 dB continuous\nChester 1997, table A1.24" in text
    status, text = field("protection --wanted am --unwanted dvb-t")
    assert (status, "not specified" in text) == (3, True)
    _, ratio = field("protection --wanted t-dab --unwanted dvb-t --offset -4.2e6 --json")
    assert (ratio["specified"], ratio["continuous_db"]) == (True, -1)


def test_a_digital_point_worked_by_hand(points):
    status, result = points(
        "A,Own,wanted,dvb-t,500,70",
        "A,Far,co-channel,dvb-t,,20,30",
        "A,Near,upper-adjacent,dvb-t,,95,,-10",
    )
    [point] = result["points"]
    # 30 + 20 + 12.73 and 95 - 40 + 12.73 - 10, summed in power with 65.
    assert [each["nuisance_dbuv_m"] for each in point["interferers"]] == [62.73, 57.73]
    assert (point["usable_dbuv_m"], point["margin_db"]) == (67.5, 2.5)
    assert (status, point["verdict"], point["dominant"]) == (0, "pass", "Far")


def test_an_analogue_point_takes_the_worse_of_both_cases(points):
    rows = ("A,,wanted,pal-g,700,73", "A,T,co-channel,dvb-t,,20,36", "A,C,co-channel,dvb-t,,30,31")
    status, result = points(*rows)
    [point] = result["points"]
    assert [each["nuisance_dbuv_m"] for each in point["interferers"]] == [36 + 34, 30 + 40]
    assert (status, point["minimum_dbuv_m"], point["usable_dbuv_m"]) == (1, 70, 74.77)
    assert "minimum 64.0" in points(*rows, options="--analogue-minimum rural")[1]


def test_an_unspecified_ratio_never_passes_until_it_is_given(points):
    header = "point;relation;service;field;minimum;protection"
    status, text = points(
        "A;wanted;dvb-t2;90,5;54", "A;co-channel;dvb-t2;10", header=header, options=""
    )
    assert (status, "not specified" in text) == (3, True)
    assert points("A;wanted;dvb-t2;50;54", "A;co-channel;dvb-t2;10", header=header)[0] == 1
    assert points("A;wanted;dvb-t2;90,5;54", "A;co-channel;dvb-t2;10;;21", header=header)[0] == 0


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,X,co-channel,dvb-t,,", "field_dbuv_m is empty"),
        ("A,X,cochannel,dvb-t,,30", "did you mean co-channel"),
        ("A,X,co-channel,dvb-t,,1e300", "outside"),
        ("A,X,upper-adjacent,dvb-t,500,30", "the frequency is the wanted one"),
        ("B,X,co-channel,dvb-t,,30", "point B needs one row"),
        ("a,X,co-channel,dvb-t,,30", 'another row spells it "A"'),
    ],
)
def test_a_bad_row_refuses_the_file(points, row, cause):
    status, message = points("A,Own,wanted,dvb-t,500,70", row)
    assert (status, "line 3" in message, cause in message) == (2, True, True)


def test_dvb_t2_has_an_edition_of_its_own(field):
    both = "protection --wanted dvb-t2 --unwanted dvb-t2"
    status, text = field(both)
    assert (status, "bt2033" in text) == (3, True)
    _, ratio = field(f"{both} --edition BT.2033-2 --mode '64-QAM 3/4' --offset -16e6 --json")
    assert (ratio["edition"], ratio["relation"]) == ("bt2033", "lower-adjacent")
    assert (ratio["continuous_db"], ratio["overload_dbm"]) == (-43 - 2.8, -15)


def test_a_strong_neighbour_overloads_whatever_the_ratio(points):
    wanted = "A,Own,wanted,dvb-t2,650,100,,,256-QAM 2/3 PP7"
    for level, status in ((108, 0), (111, 1)):  # -15 dBm is 109.4 dBµV/m.
        rows = (wanted, f"A,Near,upper-adjacent,dvb-t2,666,{level}")
        found, text = points(*rows, header=f"{HEADER},mode", options="--edition bt2033")
        assert (found, "Near overloads" in text) == (status, bool(status))


def test_the_reference_conditions_are_an_edition(field, points):
    pal_i = "protection --wanted pal-i --unwanted dvb-t --json"
    assert field(pal_i)[1]["tropospheric_db"] == 37
    assert field(f"{pal_i} --edition coordination")[1]["tropospheric_db"] == 35
    rows = ("A,,wanted,dvb-t2,500,70", "A,X,co-channel,pal-g,,44")
    [point] = points(*rows, options="--edition coordination --json")[1]["points"]
    assert (point["minimum_dbuv_m"], point["usable_dbuv_m"], point["notes"]) == (65, 68.01, [])


def test_a_departure_from_the_reference_conditions_is_named(field, points):
    file = Path(__file__).parents[2] / "fixtures/tables/points-reference.csv"
    status, message = field(f"interference {file}")
    assert (status, "line 5" in message, "that is co-channel" in message) == (2, True, True)
    header, *rows = file.read_text().splitlines()[:3]
    [point] = points(*rows, header=header)[1]["points"]
    assert "departs from the reference conditions" in point["notes"][0]
    assert point["notes"][0] in points(*rows, header=header, options="")[1]
    plain = (rows[0], rows[1].replace(",16,", ",,"))
    assert "departs" not in points(*plain, options="")[1]
    assert "70 % of locations" in points(*plain, options="--locations 70")[1]
    lowered = (f"{rows[0]}50", plain[1])
    assert "in place of 65.4" in points(*lowered, header=f"{HEADER},minimum", options="")[1]


@pytest.mark.parametrize(
    ("wanted", "unwanted", "found"),
    [
        ("dvb-t,522", "co-channel,dvb-t,522.167,30", None),
        ("dvb-t,522", "co-channel,pal-g,519.25,30", None),
        ("dvb-t,522", "co-channel,pal-g,522,30", None),
        ("dvb-t,184.5", "upper-adjacent,dvb-t,191.5,30", None),
        ("pal-g,519.25", "image,dvb-t,594,30", None),
        ("dvb-t,522", "overlapping,dvb-t,526,30", None),
        ("dvb-t,522", "co-channel,dvb-t,530,30", "that is upper-adjacent"),
        ("dvb-t,522", "upper-adjacent,dvb-t,514,30", "that is lower-adjacent"),
        ("dvb-t,522", "upper-adjacent,dvb-t,529,30", "that is overlapping"),
        ("dvb-t,522", "upper-adjacent,dvb-t,538,30", "that is channel n+2"),
        ("pal-g,522", "lower-adjacent,dvb-t,521.833,30", "that is"),
        ("pal-g,519.25", "image,dvb-t,530,30", "that is upper-adjacent"),
        ("dvb-t,522", "image,dvb-t,594,30,,,,8", "that is channel n+9"),
        ("dvb-t,522", "overlapping,dvb-t,523,30,,,7", "differ by +1 MHz"),
    ],
)
def test_a_relation_must_agree_with_the_frequencies(points, wanted, unwanted, found):
    header = f"{HEADER},offset_mhz,image_channel"
    status, text = points(f"A,,wanted,{wanted},90", f"A,X,{unwanted}", header=header, options="")
    assert (status, (found or "pass") in text) == (2 if found else 0, True)
