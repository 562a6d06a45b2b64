import pytest

from measurements.coordinates import (
    Position,
    course,
    destination,
    mean_bearing_deg,
    parse_latitude,
    parse_longitude,
    true_bearing_deg,
)
from measurements.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        *(
            "45.4625",
            "4.54625E+01",
            "45,4625",
            "+45.4625°",
            "N 45.4625",
            "45.4625N",
            "45N2745",
            "45 n 27 45",
        ),
        *("452745N", "45°27'45\"N", "45° 27′ 45″", "45º27’45''", "45 27 45", "45:27:45"),
        *("45-27-45N", "45°27.75'", "N45 27,75", "45d27m45s", "45 deg 27' 45\" N"),
        "45°27'45\" с.ш.",
    ],
)
def test_a_latitude_in_every_spelling(text):
    assert parse_latitude(text) == pytest.approx(45.4625)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [("015E5918", 15.988333), ("015W5918", -15.988333), ("-0 30 0", -0.5), ("−3,5", -3.5)],
)
def test_longitudes_keep_their_sign(text, degrees):
    assert parse_longitude(text) == pytest.approx(degrees)


def test_south_is_not_seconds():
    assert parse_latitude("45d27m45sS") == parse_latitude("45 27 45 S") == pytest.approx(-45.4625)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("45N2777", "77 seconds"),
        ("45 60 0", "60 minutes"),
        ("015E5918", "swapped"),
        ("91", "beyond 90"),
        *((bad, "not a coordinate") for bad in ("44N258", "", "nan", "-45S", "45.5 30", "45 N 5")),
    ],
)
def test_impossible_latitudes(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_latitude(text)


def test_flinders_peak_to_buninyong():
    """The surveyors' customary test line."""
    start = Position(parse_latitude("37 57 03.72030 S"), parse_longitude("144 25 29.52440"))
    end = Position(parse_latitude("37 39 10.15610 S"), parse_longitude("143 55 35.38390"))
    assert course(start, end) == pytest.approx((54972.271, 306.868158), abs=1e-3)
    assert course(destination(start, 306.868158, 54972.271), end)[0] < 0.01


def test_bearings_across_north():
    assert mean_bearing_deg([359, 3]) == 1
    assert true_bearing_deg(358, declination_deg=6) == 4
