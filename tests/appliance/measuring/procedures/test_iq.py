from pathlib import Path

import numpy as np
import pytest

from appliance.instruments.rack import Rack
from appliance.measuring.procedures import iq
from appliance.measuring.procedures.sampling import site_capture
from appliance.site.loading import parse_site
from hal.errors import DeviceReplyError
from hal.simulated.sdr import SimulatedRadio
from tests.appliance.receiver_site import StillClock, results, simulated_bench, site_text
from tests.appliance.spectrum_site import bench_on

pytestmark = pytest.mark.usefixtures("pooled_noise")

SHOULDERS = ["shoulder_lower", "shoulder_upper"]
CHECKS = ["signal", "occupied_bandwidth", *SHOULDERS, "crest_factor"]


def measured(*tables, truth="", checks=CHECKS):
    with simulated_bench(*tables, "[sdr]", truth=truth) as bench:
        return results(bench, iq.measure(bench, checks))


def test_a_healthy_transmitter_passes():
    found = measured()
    assert {check: each.verdict for check, each in found.items()} == dict.fromkeys(CHECKS, "pass")
    assert found["shoulder_upper"].value == pytest.approx(52, abs=0.3)


@pytest.mark.parametrize("level_dbm", [10, -8])
def test_the_level_is_set_below_clipping(level_dbm):
    with simulated_bench("[sdr]", truth=f"level_dbm = {level_dbm}") as bench:
        capture = site_capture(bench, 0.01)
        level_db = 10 * np.log10(np.var(capture.read(0, capture.length)))
    assert -17.5 < level_db < -14.5


def test_an_overloaded_sdr_decides_nothing():
    for result in measured(truth="level_dbm = 25").values():
        assert result.verdict == "inconclusive"
        assert "overloaded" in result.reason


@pytest.mark.parametrize("load", ["", pytest.param("terminated_port = 3", marks=pytest.mark.long)])
def test_the_sdrs_own_floor_does_not_fail_a_transmitter(load):
    found = measured(load, truth="level_dbm = -53", checks=SHOULDERS)
    assert "fail" not in {each.verdict for each in found.values()}


@pytest.mark.long
def test_the_sdrs_own_distortion_does_not_fail_a_transmitter(monkeypatch):
    read = SimulatedRadio.read

    def compressing(radio, most):
        samples = read(radio, most)
        return samples * (1 - 0.8 * np.abs(samples) ** 2)

    monkeypatch.setattr(SimulatedRadio, "read", compressing)
    found = measured("terminated_port = 3", checks=SHOULDERS)["shoulder_lower"]
    low, high = found.details["interval"]
    assert found.verdict == "pass"
    assert low < 52 < high


def test_a_poor_shoulder_fails():
    found = measured("terminated_port = 3", truth="shoulder_lower_db = 38", checks=SHOULDERS)
    assert [found[check].verdict for check in SHOULDERS] == ["fail", "pass"]


@pytest.mark.parametrize("load", ["", "terminated_port = 3"])
def test_a_stuck_attenuator_does_not_turn_the_skirt_into_noise(load):
    with (
        simulated_bench(load, "[sdr]", simulation='faults = ["attenuator_stuck"]') as bench,
        pytest.raises(DeviceReplyError, match="step attenuator"),
    ):
        iq.measure(bench, SHOULDERS)


def test_a_dab_transmitter_is_judged_too():
    text = site_text("[sdr]\nreference_ppm = 0.001", truth="offset_hz = 320")
    text = text.replace("channel = 27", 'channel = "12C"\nsystem = "t-dab"')
    with Rack(parse_site(text, Path("site.toml")), StillClock()) as rack:
        bench = bench_on(rack)
        offset = results(bench, iq.measure(bench, ["frequency_offset"]))["frequency_offset"]
    assert (offset.verdict, offset.value) == ("pass", pytest.approx(320, abs=2))
