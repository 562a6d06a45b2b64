from pathlib import Path

import pytest

from appliance.site.expected import ExpectedSection, signalling_reading
from appliance.site.loading import parse_site
from measurements.errors import InputError
from measurements.results import Limit, judge
from tests.appliance.receiver_site import site_text

MODE = {"fft": "32K", "extended": False, "cell_id": 0, "plps": [4, 1], "modulation": "64QAM"}


def compared(**expected):
    return judge(signalling_reading(ExpectedSection(**expected), MODE), Limit(max=0))


def test_usual_spellings_and_any_order_of_plps_agree():
    result = compared(fft="32k", modulation="64-qam", plps=[1, 4], extended=False, cell_id=0)
    assert (result.verdict, result.details["compared"]) == ("pass", 5)


def test_each_departure_is_counted_and_named():
    result = compared(fft="32K", extended=True, plps=[1])
    assert (result.verdict, result.value) == ("fail", 2)
    assert result.reason.startswith("extended is false, not true; plps is [1, 4], not [1]: ")


def test_what_was_not_decoded_cannot_pass_but_a_departure_still_fails():
    assert compared(fft="32K", code_rate="2/3").verdict == "inconclusive"
    assert compared(fft="8K", code_rate="2/3").verdict == "fail"


@pytest.mark.parametrize(
    "line", ['guard = "1/3"', "cell_id = 70000", "cell_id = true", "plps = []"]
)
def test_an_impossible_value_is_refused_by_its_key(line):
    text = site_text("[sdr]", transmitter=f"[transmitter.expect]\n{line}")
    with pytest.raises(InputError, match=line.split()[0]):
        parse_site(text, Path("site.toml"))
