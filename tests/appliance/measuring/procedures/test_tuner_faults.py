"""What real tuners and switches do wrong neither passes a transmitter nor fails it."""

from dataclasses import replace
from pathlib import Path

import pytest

from appliance.instruments.rack import Rack
from appliance.measuring.procedures import tuner
from appliance.measuring.runner import Runner
from appliance.site.loading import parse_site
from hal.simulated import stream
from hal.simulated.tuner import SimulatedAdapter
from hal.tuner.dvb import DvbTuner
from tests.appliance.receiver_site import StillClock, results, simulated_bench
from tests.sites import SMALL_SITE

STICK = 'faults = ["tuner_wrong_counter"]'
NO_STREAM_ERRORS = "limits.stream_errors.max = 0"
NO_LOAD = [("terminated_port = 8", "")]
TWO_WAYS = [*NO_LOAD, ('"hmc253"', '"binary"'), ("17, 27, 22", "17")]


def co_channel(truth, edits=(), isolation_db=35, checks=("lber",)):
    """MUX1's results, with MUX2 on the same channel at the next port."""
    text = SMALL_SITE.replace("[analyzer]\nreference_ppm = 0.001", "[tuner]")
    for old, new in [("channel = 34", "channel = 27"), *edits]:
        text = text.replace(old, new)
    site = parse_site(f"{text}isolation_db = {isolation_db}\n{truth}", Path("site.toml"))
    with Rack(site, StillClock()) as rack:
        run = Runner(rack, StillClock()).measure(site.transmitters[0], checks, "manual").run
    return {each.check: each for each in run.results}


@pytest.mark.parametrize("late_s", [step / 4 for step in range(8)])
def test_a_level_that_is_refreshed_every_two_seconds_is_no_stuck_switch(late_s):
    with simulated_bench("[tuner]", simulation=STICK) as bench:
        bench.rack.tuner()
        bench.rack.clock.sleep(late_s)
        signal = results(bench, tuner.measure(bench, ["signal"]))["signal"]
        assert signal.verdict == "pass"
        assert signal.details["level_dbm"] == pytest.approx(-51.5, abs=0.5)
        assert bench.rack.world.attenuation_db == 31.5


@pytest.mark.parametrize("window_s", [0.5, 0.65, 1.0])
def test_skipped_windows_are_not_time_counted(monkeypatch, window_s):
    monkeypatch.setattr(SimulatedAdapter.__init__, "__defaults__", (window_s,))
    with simulated_bench("[tuner]", attended=False, transmitter='rules = "ratel"') as bench:
        details = results(bench, tuner.measure(bench, ["lber"]))["lber"].details
    true_s = details["bits"] / 36e6
    assert 0.85 * true_s < details["seconds"] <= true_s + 0.05


def test_packets_lost_on_the_spi_bus_are_not_the_transmitters_errors():
    with simulated_bench("[tuner]", transmitter=NO_STREAM_ERRORS) as bench:
        assert results(bench, tuner.measure(bench, ["lber"]))["stream_errors"].verdict == "pass"
        bench.rack.world.faults.add("tuner_overflow")
        found = results(bench, tuner.measure(bench, ["lber"]))
    errors = found["stream_errors"]
    assert (found["lber"].verdict, errors.verdict, errors.value) == ("pass", "inconclusive", 0)
    assert errors.details["unattributed_errors"]["continuity"] > 10
    assert "tuner may have lost" in errors.reason


def test_gaps_that_keep_to_one_pid_are_the_transmitters(monkeypatch):
    def with_gaps(*arguments, whole=stream.transport_stream):
        data = whole(*arguments)
        packets = [data[at : at + 188] for at in range(0, len(data), 188)]
        packets.remove([each for each in packets if each[1:3] == b"\x02\x01"][50])
        return b"".join(packets)

    monkeypatch.setattr(stream, "transport_stream", with_gaps)
    with simulated_bench("[tuner]", transmitter=NO_STREAM_ERRORS) as bench:
        errors = results(bench, tuner.measure(bench, ["lber"]))["stream_errors"]
    assert (errors.verdict, errors.value > 10) == ("fail", True)


@pytest.mark.parametrize("edits", [[], NO_LOAD, TWO_WAYS])
@pytest.mark.parametrize("level_dbm", [-5, 0, 15])
def test_a_healthy_site_passes_with_35_db_of_isolation(edits, level_dbm):
    found = co_channel(f"transmitter.MUX1.level_dbm = {level_dbm}", edits)
    assert found["signal"].verdict == found["lber"].verdict == "pass"


@pytest.mark.parametrize("edits", [[], NO_LOAD])
@pytest.mark.parametrize("isolation_db", [15, 35, 50, 70])
def test_a_transmitter_off_the_air_fails_though_its_neighbour_leaks_in(edits, isolation_db):
    found = co_channel("transmitter.MUX1.on_air = false", edits, isolation_db)
    assert (found["signal"].verdict, found["lber"].verdict) == ("fail", "unavailable")


def test_with_no_empty_port_a_leak_is_named_and_not_judged():
    found = co_channel("transmitter.MUX1.on_air = false", TWO_WAYS)
    assert found["signal"].verdict == found["lber"].verdict == "inconclusive"
    assert "leak from port 2" in found["signal"].reason


@pytest.mark.parametrize("edits", [[], TWO_WAYS])
def test_a_tuner_with_no_level_passes_no_leak_either(monkeypatch, edits):
    status = DvbTuner.status
    monkeypatch.setattr(DvbTuner, "status", lambda self: replace(status(self), level_dbm=None))
    assert co_channel("transmitter.MUX1.on_air = false", edits)["signal"].verdict != "pass"
    assert co_channel("", checks=["signal"])["signal"].verdict == "pass"


def test_errors_that_a_leak_may_cause_fail_nothing_and_others_still_do():
    lber = co_channel("transmitter.MUX2.level_dbm = 15")["lber"]
    assert (lber.verdict, "leak from port 2" in lber.reason) == ("inconclusive", True)
    truth = "transmitter.MUX2.level_dbm = 9\ntransmitter.MUX1.lber = 1e-5"
    assert co_channel(truth)["lber"].verdict == "fail"
    for edits, mer_db in (([], 22), (TWO_WAYS, 38)):
        truth = f"transmitter.MUX1 = {{ lber = 1e-5, mer_db = {mer_db} }}"
        assert co_channel(truth, edits)["lber"].verdict == "fail"
