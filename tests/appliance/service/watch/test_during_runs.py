"""The watch goes on during a long run, and neither spoils the other."""

import pytest

from appliance.measuring.procedures import radio, tuner
from appliance.measuring.runner import Runner
from appliance.measuring.selftest.procedure import selftest
from campaign.rig import stored_runs
from campaign.watched_site import (
    alarms,
    running,
    seconds_of,
    write_watched_site,
)
from tests.appliance.service.watch.helpers import (
    ANALYZER,
    SDR,
    TUNER,
    TWO,
    about,
    edit,
    outage_times,
    raised,
)


def test_a_transmitter_is_measured_as_soon_as_it_is_back(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, (27,), "transmitter.MUX1.outages = [[0, 40]]")
    with running(site, clock) as service:
        service.until(80)
    runs = [(each.verdict, seconds_of(each.started_at)) for each in stored_runs(site)]
    assert runs == [("fail", pytest.approx(0, abs=5)), ("pass", pytest.approx(43, abs=4))]


def test_a_long_sweep_is_cut_so_that_an_outage_is_seen_and_voids_it(tmp_path, clock):
    truths = "transmitter.MUX1.outages = [[60, 25]]"
    site = write_watched_site(tmp_path, ANALYZER, (27,), truths, 'checks = ["mask"]')
    with running(site, clock) as service:
        service.until(1)
        assert clock.seconds > 85
        service.postpone_runs()
        service.until(clock.seconds + 5)
    assert alarms(site) == [("signal", "MUX1", pytest.approx(70, abs=10))]
    assert outage_times(site) == [about("MUX1", 60, 85)]
    (run,) = stored_runs(site)
    assert (run.results[1].verdict, run.verdict) == ("unavailable", "inconclusive")
    assert "off the air for part" in run.results[1].reason


def test_a_run_ends_at_the_measurement_that_an_outage_cut_into(tmp_path, clock, monkeypatch):
    site = write_watched_site(tmp_path, f"{SDR}\n{TUNER}", (27,), keys='checks = ["lber"]')
    site = edit(site, "port = 1\n", 'port = 1\nmeasure_with = {signal = "tuner", lber = "sdr"}\n')
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(1)
        rack, measure = service.scheduler.rack, tuner.measure

        def trips_meanwhile(bench, checks):
            for on_air in (False, True):
                service.change("MUX1", on_air=on_air)
                rack.watcher.look()
            return measure(bench, checks)

        monkeypatch.setattr(tuner, "measure", trips_meanwhile)
        radio._cache[rack.sdr()] = {"passband": (clock.seconds, "measured in the outage")}
        run = Runner(rack, clock).measure(site.transmitters[0], ["lber"], "manual").run
        assert rack.sdr() not in radio._cache
    assert [(each.check, each.verdict) for each in run.results] == [
        ("signal", "pass"),
        ("lber", "unavailable"),
    ]


def test_a_count_starts_again_after_an_outage_between_its_stretches(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, (27,), "", 'checks = ["lber"]', 'rules = "ratel"')
    with running(site, clock) as service:
        service.until(40)
        memory = service.scheduler._runner._memory["MUX1"]
        before = memory.count
        for on_air in (False, True):
            service.change("MUX1", on_air=on_air)
            service.scheduler.rack.watcher.look()
        service.until(clock.seconds + 1)
        assert before.stretches > memory.count.stretches == 1


@pytest.mark.long
def test_looks_at_another_port_do_not_break_a_long_count(tmp_path, clock):
    truths = "transmitter.MUX2.outages = [[100, 30]]"
    site = write_watched_site(tmp_path, TUNER, TWO, truths, site='rules = "ratel"')
    site = edit(site, 'port = 1\nchecks = ["signal"]', 'port = 1\nchecks = ["lber"]')
    with running(site, clock) as service:
        while not any(
            result.check == "lber" for run in stored_runs(site) for result in run.results
        ):
            service.until(clock.seconds + 1000)
    verdicts = [it.verdict for run in stored_runs(site) for it in run.results if it.check == "lber"]
    assert (verdicts, clock.seconds > 1800) == (["pass"], True)
    assert alarms(site) == [("signal", "MUX2", pytest.approx(110, abs=10))]
    assert outage_times(site) == [about("MUX2", 100, 130)]


@pytest.mark.parametrize("start_s", [12, 24])
def test_an_outage_in_the_self_test_is_no_fault_of_the_rack(tmp_path, clock, start_s):
    truths = f"transmitter.MUX1.outages = [[{start_s}, 20]]"
    site = write_watched_site(tmp_path, f"{ANALYZER}\n{TUNER}", (27,), truths)
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(2)
        report = selftest(service.scheduler.rack, clock, lambda step: None, try_checks=False)
    assert (report.problem, raised(site)) == (None, [("signal", "MUX1")])


def test_a_pause_does_not_open_an_attenuator_that_was_at_rest(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, (27,), "transmitter.MUX1.on_air = false")
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(1)
        clock.sleep(20)
        assert service.scheduler.rack.pause()
        assert service.world.attenuation_db == 31.5
