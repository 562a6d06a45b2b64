from dataclasses import replace

import pytest

from appliance.alarms import acknowledgements
from appliance.status import health
from appliance.store.journal import start_maintenance
from tests.alarms import WELL
from tests.sites import SMALL_SITE, made_run

GOOD = 12.0


def shown(station):
    found = health.conditions(station.site, station.log, station.status, station.clock.now())
    return {each.name: each for each in found}


def test_an_instruments_fault_is_counted_in_runs_and_blames_no_transmitter(station):
    station.status = replace(WELL, faults={"analyzer": "the analyzer said \x00\ud800\nrubbish"})
    station.start("").run(None)
    station.tick(60)
    assert station.open == []
    station.run(None)
    (alarm,) = station.alarm_state.open.values()
    assert (alarm.source, alarm.name) == ("appliance", "analyzer")
    assert alarm.text == "the analyzer said rubbish"
    station.status = replace(WELL, instruments={})
    station.start().run(GOOD, GOOD, GOOD)
    assert station.open == ["analyzer/"], "a device that was not tried has not recovered"
    station.status = WELL
    station.run(GOOD, GOOD, GOOD)
    assert station.open == []


def test_a_lost_fix_and_a_wrong_clock_are_alarms(station):
    station.status = replace(WELL, instruments={"gps": "simulated"}, gps_fix=False)
    station.start("[gps]")
    for _ in range(2):
        station.log.add_run(replace(made_run(), clock="suspect"))
        station.tick()
    assert station.open == ["clock/", "gps/"]
    station.start("").run(GOOD, GOOD, GOOD)
    assert station.open == []


def test_a_full_disk_is_raised_at_once_and_clears_after_ten_quiet_minutes(station, monkeypatch):
    station.start("")
    for least, seconds in [(1e30, 0), (0, 5), (0, 590), (1e30, 5), (0, 5), (0, 590)]:
        monkeypatch.setattr(health, "LEAST_FREE_BYTES", least)
        station.tick(seconds)
        assert station.open == ["disk/"]
    station.tick(10)
    assert station.logged == [("raised", "disk"), ("cleared", "disk")]


@pytest.mark.parametrize("name", ["site", "calibration"])
def test_a_broken_file_is_an_alarm_at_once_and_until_it_is_fixed(station, name):
    station.status = replace(WELL, problems={f"{name} file": "line 3"})
    assert station.start("").open == [f"{name}_file/"]
    station.status = WELL
    station.tick()
    assert station.open == []


def test_an_open_alarm_names_the_fault_that_the_file_has_now(station):
    station.status = replace(WELL, problems={"site file": "line 3"})
    (first,) = station.start("").alarm_state.open.values()
    station.status = replace(WELL, problems={"site file": "line 9"})
    station.start().tick()
    station.tick()
    assert list(station.alarm_state.open.values()) == [replace(first, text="line 9")]
    assert station.logged == [("raised", "site_file")] * 2


def test_a_failing_job_is_given_time_to_recover(station):
    station.status = replace(WELL, problems={"export": "not mounted"})
    station.start("").tick(290)
    assert station.open == []
    station.tick(10)
    assert station.open == ["export/"]
    station.status = WELL
    station.tick()
    station.tick(600)
    assert station.open == []


def test_a_low_supply_can_be_simulated(station):
    assert station.start('faults = ["under_voltage"]').open == ["under_voltage/"]


def test_a_low_supply_is_an_alarm(station, monkeypatch):
    monkeypatch.setattr(health, "under_voltage", lambda: True)
    assert station.start("").open == [], "a simulation does not look at the real supply"
    station.start("", SMALL_SITE.partition("[simulation]")[0])
    assert station.open == ["under_voltage/"]
    assert shown(station)["under_voltage"].good is False


@pytest.mark.parametrize(
    ("expires", "days", "text"),
    [
        ("2027-01-18", 30, None),
        ("2027-01-17", 30, "feeder.forward of MUX2 expires on 2027-01-17"),
        ("2026-12-19", 0, None),
        ("2026-12-18", 0, "feeder.forward of MUX2 expired on 2026-12-18"),
    ],
)
def test_calibration_falls_due(station, expires, days, text):
    path = f"loss_db = 55.0, uncertainty_db = 0.3, date = 2026-01-01, expires = {expires}"
    site = SMALL_SITE.replace("port = 2", f"port = 2\nfeeder.forward = {{ {path} }}")
    station.start(f"[alarms]\ncalibration_days = {days}", site)
    assert station.open == (["calibration/"] if text else [])
    assert shown(station)["calibration"].text.startswith(text or "valid until")


def test_only_the_whole_sites_maintenance_mutes_the_appliance(station):
    now = station.clock.now()
    start_maintenance(station.log, now, "technician", None, "New rack", 1)
    start_maintenance(station.log, now, "technician", "MUX1", "New exciter", 2)
    station.status = replace(WELL, problems={"storage": "full"})
    assert station.start("").alarm_state.open["storage/"].muted
    station.tick(3600)
    assert not station.alarm_state.open["storage/"].muted


def test_a_test_alarm_passes_maintenance_and_clears_itself(station):
    station.start("")
    start_maintenance(station.log, station.clock.now(), "technician", None, "New rack", 1)
    acknowledgements.ask_for_test(station.log, station.clock.now(), "technician")
    station.tick()
    assert not station.alarm_state.open["test/"].muted
    station.start().tick(acknowledgements.TEST_S)
    station.start()
    assert station.logged == [("test", None), ("raised", "test"), ("cleared", "test")]


def test_a_log_that_cannot_be_read_is_an_alarm(station):
    station.start("").run(GOOD)
    station.log.close()
    (station.folder / "log.db").write_bytes(b"not a database" * 100)
    station.tick()
    assert not station.alarm_state.open["storage/"].muted


def test_open_alarms_are_among_the_conditions(station):
    assert shown(station.start(""))["open_alarms"].good
    station.run(700.0, 700.0)
    condition = shown(station)["open_alarms"]
    assert (condition.good, condition.text) == (False, "1 open. MUX1: Frequency offset")
    (station.folder / "alarms.json").write_text("{")
    assert "cannot be read" in shown(station)["open_alarms"].text
