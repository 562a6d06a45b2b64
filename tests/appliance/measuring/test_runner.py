from datetime import timedelta

import pytest

from appliance.instruments.rack import Rack
from appliance.measuring.procedures import edges, swept
from appliance.measuring.runner import OFF_AIR, Runner
from appliance.site.plan import checks_of
from hal.errors import DeviceError
from hal.rf_path.path import SwitchedPath
from tests.sites import START, FakeClock, small_site


@pytest.fixture
def runner(tmp_path):
    clock = FakeClock()
    with Rack(small_site(tmp_path, "[gps]"), clock) as rack:
        yield Runner(rack, clock)


def measure(runner, *checks, trigger="schedule"):
    site = runner.rack.site
    checks = checks or [
        each for each in checks_of(site, site.transmitters[0]) if each != "position"
    ]
    run = runner.measure(site.transmitters[0], checks, trigger).run
    assert runner.rack.world.attenuation_db == 31.5
    return run


def verdicts(run):
    return {result.check: result.verdict for result in run.results}


def test_a_healthy_run_says_how_it_was_made(runner):
    run = measure(runner)
    assert (run.verdict, run.simulated, run.clock) == ("pass", True, "gps")
    assert run.setup["instruments"]["analyzer"]["model"].startswith("Keysight")
    assert run.setup["channel"]["center_hz"] == 522e6


def test_off_the_air_is_one_failure_and_noise_is_not_judged(tmp_path):
    with Rack(small_site(tmp_path, "transmitter.MUX1.on_air = false"), FakeClock()) as rack:
        run = measure(Runner(rack, FakeClock()))
    assert run.results[0].verdict == "fail"
    assert {(each.verdict, each.reason) for each in run.results[1:]} == {("unavailable", OFF_AIR)}


def test_an_error_count_starts_afresh_after_an_outage(runner, monkeypatch):
    remembered = []
    monkeypatch.setattr(edges, "measure", lambda bench, _: remembered.append(bench.memory) or [])
    measure(runner)
    remembered[0].count = "half counted"
    runner.rack.world.transmitters.clear()
    assert measure(runner).verdict == "fail"
    assert remembered[0].count is None


def test_an_unplugged_analyzer_judges_nothing_and_is_tried_again_after_a_pause(runner):
    runner.rack.world.faults.add("unplugged")
    assert set(verdicts(measure(runner)).values()) == {"unavailable"}
    assert set(verdicts(measure(runner)).values()) == {"unavailable"}
    assert list(runner.rack.faults()) == ["analyzer"]
    runner.rack.world.faults.clear()
    assert measure(runner).verdict == "inconclusive"
    runner.clock.sleep(300)
    assert measure(runner).verdict == "pass"
    assert runner.rack.faults() == {}


def test_somebody_at_the_site_does_not_wait_for_the_pause(runner):
    runner.rack.world.faults.add("unplugged")
    measure(runner), measure(runner)
    runner.rack.world.faults.clear()
    assert measure(runner, trigger="manual").verdict == "pass"


@pytest.mark.parametrize("procedure", [lambda bench, checks: 1 / 0, lambda bench, checks: []])
def test_a_broken_procedure_costs_only_its_own_checks(runner, monkeypatch, procedure):
    monkeypatch.setattr(edges, "measure", procedure)
    found = verdicts(measure(runner, "frequency_offset", "shoulder_upper"))
    assert found == {"signal": "pass", "frequency_offset": "unavailable", "shoulder_upper": "pass"}


def test_readings_are_dropped_if_the_path_did_not_hold(runner, monkeypatch):
    real_measure, real_rest = swept.measure, SwitchedPath.rest

    def fell_back(path):
        monkeypatch.setattr(SwitchedPath, "rest", real_rest)
        raise DeviceError("the path fell back")

    def measure_then_fall_back(bench, checks):
        readings = real_measure(bench, checks)
        monkeypatch.setattr(SwitchedPath, "rest", fell_back)
        return readings

    monkeypatch.setattr(swept, "measure", measure_then_fall_back)
    assert {each.reason for each in measure(runner, "mask").results} == {"the path fell back"}


def test_each_run_says_how_good_its_time_is(runner):
    runner.rack.world.faults.add("gps_lost")
    assert measure(runner, "signal").clock == "unverified"
    runner.clock.step(days=-400)
    assert measure(runner, "signal").clock == "suspect"
    runner.clock.time = START + timedelta(hours=1)
    assert measure(runner, "signal").clock == "unverified"
    runner.progress = lambda step: runner.clock.step(minutes=1)
    assert measure(runner, "signal").clock == "suspect"
