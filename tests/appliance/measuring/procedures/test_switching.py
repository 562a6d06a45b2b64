"""A fault of the switch or a cable neither passes a transmitter nor fails it."""

from dataclasses import replace

import pytest

from appliance.instruments.rack import Rack
from appliance.measuring.runner import Runner
from hal.simulated.analyzers import scpi
from hal.simulated.rf_path import SimulatedBoard
from tests.appliance.spectrum_site import ATTENUATOR, FEEDER, SWITCH, load
from tests.sites import SMALL_SITE, FakeClock, small_site

ANALYZER = "[analyzer]\nreference_ppm = 0.001"
LOAD = "terminated_port = 8"
TONE = "[reference]\nport = 5\nfrequency_hz = 500e6"
SEARCH = "[transmitter.spurious]\nstart_hz = 700e6\nstop_hz = 750e6"
STUCK = 'faults = ["switch_stuck"]'


def results(folder, more="", checks=("signal",), edits=(), stuck_on=None):
    text = SMALL_SITE
    for old, new in edits:
        text = text.replace(old, new)
    with Rack(small_site(folder, more, text), FakeClock()) as rack:
        rack.rf_path()
        rack.world.port = stuck_on or rack.world.port
        runner = Runner(rack, FakeClock())
        runs = [runner.measure(each, checks, "manual").run for each in rack.site.transmitters]
        assert rack.world.attenuation_db == 31.5
    return [result for run in runs for result in run.results]


def blame_the_switch(found):
    return all(each.verdict == "unavailable" and "RF switch" in each.reason for each in found)


@pytest.mark.parametrize("receiver", [ANALYZER, "[sdr]", "[tuner]"])
@pytest.mark.parametrize("load", [LOAD, ""])
def test_a_stuck_switch_judges_neither_its_own_port_nor_the_others(tmp_path, receiver, load):
    assert blame_the_switch(results(tmp_path, STUCK, edits=[(ANALYZER, receiver), (LOAD, load)]))


def test_a_full_switch_is_proved_on_another_transmitters_port(tmp_path):
    edits = [(LOAD, ""), ('"hmc253"', '"binary"'), ("17, 27, 22", "17")]
    assert blame_the_switch(results(tmp_path, STUCK, edits=edits))
    assert [each.verdict for each in results(tmp_path, edits=edits)] == ["pass", "pass"]


def test_no_receiver_measures_a_reserve_on_the_main_transmitters_port(tmp_path):
    more, edits = f"{STUCK}\n[sdr]\n[tuner]", [("channel = 34", "channel = 27")]
    assert blame_the_switch(results(tmp_path, more, ("crest_factor", "mer", "lber"), edits))


def test_one_dead_control_line_is_no_outage(tmp_path, monkeypatch):
    drive = SimulatedBoard.set_pin
    monkeypatch.setattr(
        SimulatedBoard, "set_pin", lambda board, pin, high: drive(board, pin, high and pin != 17)
    )
    first, second = results(tmp_path)
    assert first.verdict == "pass"
    assert blame_the_switch([second])


@pytest.mark.parametrize("port", [5, 8])
def test_the_tone_shows_up_a_switch_that_sticks_on_a_silent_port(tmp_path, port):
    assert blame_the_switch(results(tmp_path, f"{STUCK}\n{TONE}", stuck_on=port))


@pytest.fixture
def loose_cable(monkeypatch):
    """The analyzer's."""
    incident = scpi.incident
    monkeypatch.setattr(
        scpi, "incident", lambda world, *rest: incident(replace(world, transmitters=[]), *rest)
    )


def test_another_receiver_shows_up_a_loose_cable(tmp_path, loose_cable):
    found = results(tmp_path, "[tuner]")
    assert {each.verdict for each in found} == {"unavailable"}
    assert "the tuner sees the signal, but the analyzer does not" in found[0].reason


@pytest.mark.parametrize("more", ["", TONE, "[tuner]", "transmitter.MUX2.on_air = false"])
def test_a_transmitter_off_the_air_still_fails(tmp_path, more):
    assert results(tmp_path, f"transmitter.MUX1.on_air = false\n{more}")[0].verdict == "fail"


def run_with_feeder(folder, check, on_step=lambda world, step: None, **parts):
    own = f"licensed_erp_dbw = 40\n{parts.pop('own', '')}\n{FEEDER}{SEARCH}"
    with Rack(load(folder, transmitter=own, **parts), FakeClock()) as rack:
        runner = Runner(rack, FakeClock(), lambda step: on_step(rack.world, step))
        return runner.measure(rack.site.transmitters[0], [check], "manual").run.results[1]


def test_a_search_that_outlasts_the_signal_passes_nothing(tmp_path):
    def stop(world, step):
        if "sweeping 700.0" in step:
            world.transmitters.clear()

    spur = "spurs = [[740e6, -40]]"
    assert run_with_feeder(tmp_path, "spurious", truth=spur).verdict == "fail"
    result = run_with_feeder(tmp_path, "spurious", stop, truth=spur)
    assert (result.verdict, "the signal changed" in result.reason) == ("inconclusive", True)


def test_an_analyzer_passes_no_power_on_another_receivers_signal(tmp_path, loose_cable):
    own, tuner = 'measure_with.signal = "tuner"\nlimits.forward_power.max = 1200', "[tuner]"
    result = run_with_feeder(tmp_path, "forward_power", own=own, path=SWITCH + ATTENUATOR + tuner)
    assert (result.verdict, "no clear signal" in result.reason) == ("inconclusive", True)
