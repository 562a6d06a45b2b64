import json
import shlex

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
    ],
)
def test_a_bad_row_refuses_the_file(points, row, cause):
    status, message = points("A,Own,wanted,dvb-t,500,70", row)
    assert (status, "line 3" in message, cause in message) == (2, True, True)
