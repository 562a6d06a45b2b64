import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.results import Limit, Reading, judge, overall_verdict, result_from_json

OFFSET = Limit(-500, 500)


def reading(value, uncertainty=None, **more):
    return Reading("frequency_offset", value, "Hz", "test", uncertainty, **more)


@pytest.mark.parametrize(
    ("value", "uncertainty", "verdict"),
    [
        (312, 1, "pass"),
        (499, 1, "pass"),
        (499.5, 1, "inconclusive"),
        (501, 1, "inconclusive"),
        (-502, 1, "fail"),
        (0, None, "inconclusive"),
        (9000, None, "inconclusive"),
        (0, math.nan, "inconclusive"),
        (0, math.inf, "inconclusive"),
        (math.nan, 1, "inconclusive"),
        (None, 1, "inconclusive"),
    ],
)
def test_the_whole_interval_decides(value, uncertainty, verdict):
    result = judge(reading(value, uncertainty), OFFSET)
    assert result.verdict == verdict
    assert bool(result.reason) == (verdict != "pass")


def test_a_bound_can_pass_but_not_fail():
    assert judge(reading(45, 1, high=math.inf), Limit(40.2)).verdict == "pass"
    assert judge(reading(30, 1, high=math.inf), Limit(40.2)).verdict == "inconclusive"


def test_a_lopsided_interval_states_an_uncertainty_that_agrees_with_its_verdict():
    result = judge(reading(-9, 11, low=-20, high=-8), Limit(0))
    assert (result.verdict, result.uncertainty) == ("fail", 1)
    assert result.details["interval"] == [-20, -8]


def test_an_instrument_s_fault_comes_before_the_transmitter_s():
    assert judge(reading(900, 1, doubt="overload"), OFFSET).verdict == "inconclusive"
    assert judge(reading(0, 1, missing="gone", fault="lost"), OFFSET).verdict == "unavailable"
    assert judge(reading(0, 1, fault="lost"), OFFSET).verdict == "fail"


def test_a_figure_with_no_limit_has_no_verdict_and_passes_no_run():
    figure = judge(reading(1, 1), None)
    assert figure.verdict is None
    assert overall_verdict([figure.verdict]) == overall_verdict([]) == "inconclusive"
    assert overall_verdict([figure.verdict, judge(reading(1, 1), OFFSET).verdict]) == "pass"


any_number = st.none() | st.floats()


@given(any_number, any_number, any_number, any_number)
def test_no_numbers_pass_unless_their_interval_is_inside(value, uncertainty, low, high):
    result = judge(reading(value, uncertainty, low=low, high=high), OFFSET)
    assert result_from_json(result.as_json()) == result
    if result.verdict == "pass":
        assert (value - abs(uncertainty) if low is None else low) >= -500
        assert (value + abs(uncertainty) if high is None else high) <= 500
