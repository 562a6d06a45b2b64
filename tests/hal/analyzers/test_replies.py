import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal.analyzers.replies import trace_levels

WHOLE = [
    "#9000000044 -1.390530e+01, -7.108871e+01, -7.089631e+01",
    "-13.9053,-71.08871,-70.89631,\0",
    "-1.39053000E+01,-7.10887100E+01,-7.08963100E+01",
]


@pytest.mark.parametrize("reply", WHOLE)
def test_each_makers_form_is_read(reply):
    assert list(trace_levels(reply, 3)) == [-13.9053, -71.08871, -70.89631]


@pytest.mark.parametrize("reply", [WHOLE[0], WHOLE[2]])
def test_no_beginning_of_a_trace_passes_for_one(reply):
    for length in range(len(reply)):
        with pytest.raises(ValueError):
            trace_levels(reply[:length], 3)


@pytest.mark.parametrize(
    "reply",
    ["-1,-2,-3,-4", "-1,,-3", "-1,nan,-3", "-1,9.91e37,-3", "-1,-1000,-3", "0,0,0", "-1,-2_0,-3"],
)
def test_points_that_were_not_measured_are_refused(reply):
    with pytest.raises(ValueError):
        trace_levels(reply, 3)


@given(st.text("#0123456789-+.eE, \0²x", max_size=40))
def test_any_text_is_a_whole_trace_or_refused(reply):
    try:
        levels = trace_levels(reply, 2)
    except ValueError:
        return
    assert levels.shape == (2,)
    assert abs(levels).max() < 300
