"""The outages and the watched time in the log, across restarts and steps of the clock."""

import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from appliance.service import outages
from appliance.status.alarm_state import read_alarm_state
from appliance.status.watch_state import open_events, read_watch_state
from campaign.watched_site import (
    logged,
    running,
    seconds_of,
    write_watched_site,
)
from tests.appliance.service.watch.helpers import (
    TUNER,
    TWO,
    about,
    idle,
    outage_times,
    raised,
)


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(("restart_s", "until_s"), [(60, 100), (120, 100), (4000, 50)])
def test_an_outage_that_a_restart_cuts_into_is_logged_once(
    tmp_path, clock, monkeypatch, killed, restart_s, until_s
):
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX1.outages = [[20, 80]]")
    with monkeypatch.context() as patch:
        if killed:
            patch.setattr(outages.OutageRecorder, "close", lambda self: None)
        idle(site, clock, 50)
    (going_on,) = (each for each in open_events(site) if each.kind == "outage")
    assert (going_on.details["open"], seconds_of(going_on.at)) == (True, pytest.approx(20, abs=3))
    clock.seconds = restart_s
    idle(site, clock, max(restart_s, 100) + 20)
    (outage,) = logged(site, "outage")
    assert seconds_of(outage.at) == pytest.approx(20, abs=3)
    if restart_s < 100:
        assert seconds_of(outage.until) == pytest.approx(100, abs=3)
    else:  # Nobody saw it end, and the event says between which looks it did.
        assert 40 <= seconds_of(outage.until) <= 100
        assert outage.details["ended_before"] >= f"{clock.now() - timedelta(seconds=20):%FT%T}"
    assert (raised(site), read_alarm_state(site).open) == ([("signal", "MUX1")], {})
    watched = [each for each in logged(site, "watched") if each.transmitter == "MUX1"]
    assert seconds_of(watched[0].until) <= 50 < restart_s <= seconds_of(watched[1].at)


def test_a_kill_between_the_log_and_the_state_doubles_no_outage(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX1.outages = [[10, 10]]")
    idle(site, clock, 18)
    during = (tmp_path / "watch.json").read_bytes()
    idle(site, clock, 30)
    (tmp_path / "watch.json").write_bytes(during)
    idle(site, clock, 40)
    assert outage_times(site) == [about("MUX1", 10, 20, 3)]


def test_the_outage_of_a_transmitter_that_is_removed_is_not_lost(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX2.outages = [[10, 99]]")
    idle(site, clock, 30)
    site = write_watched_site(tmp_path, TUNER, (27,))
    idle(site, clock, 35)
    assert (outage_times(site), read_alarm_state(site).open) == ([about("MUX2", 10, 30, 4)], {})


@pytest.mark.parametrize("step_s", [86400, -86400])
def test_a_clock_step_does_not_stretch_an_outage_or_the_watched_time(tmp_path, clock, step_s):
    site = write_watched_site(tmp_path, TUNER, TWO)
    with running(site, clock) as service:
        for until_s, on_air, clock.step_s in ((10, True, 0), (20, False, 0), (30, False, step_s)):
            service.change("MUX1", on_air=on_air)
            service.until(until_s)
        service.change("MUX1", on_air=True)
        service.until(40)
    assert outage_times(site) == [about("MUX1", step_s + 10, step_s + 30, 5)]
    assert all(each.until - each.at < timedelta(seconds=25) for each in logged(site, "watched"))


def test_a_quiet_hour_saves_the_state_six_times_and_midnight_logs_the_day(
    tmp_path, clock, monkeypatch
):
    site = write_watched_site(tmp_path, TUNER, (27,))
    saves, save = [], outages.write_watch_state
    monkeypatch.setattr(outages, "write_watch_state", lambda *what: saves.append(save(*what)))
    monkeypatch.setattr("appliance.service.watch.ROUND_EVERY_S", 40)
    monkeypatch.setattr("campaign.watched_site.IDLE_S", 20)
    clock.seconds = 11.5 * 3600
    with running(site, clock) as service:
        service.until(12.5 * 3600)
        assert len(saves) in (6, 7)
        (day,), (going_on,) = logged(site, "watched"), open_events(site)
    assert day.until == going_on.at.replace(microsecond=0)
    assert seconds_of(day.until) == pytest.approx(12 * 3600, abs=45)
    assert seconds_of(going_on.until) == pytest.approx(12.5 * 3600, abs=60)


def test_the_first_format_of_the_state_opens(tmp_path):
    site = write_watched_site(tmp_path, TUNER, TWO)
    shutil.copy(Path(__file__).parents[3] / "fixtures" / "watch-1.json", tmp_path / "watch.json")
    found = [(each.kind, each.transmitter) for each in open_events(site)]
    assert found == [("watched", "MUX1"), ("watched", "MUX2"), ("outage", "MUX2")]
    assert read_watch_state(site).transmitters["MUX1"].usual["tuner"].level_db == -20


def test_a_damaged_state_stops_nothing(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX1.outages = [[5, 9]]")
    (tmp_path / "watch.json").write_bytes(b'{"format": 1, "transm')
    idle(site, clock, 20)
    assert outage_times(site) == [about("MUX1", 5, 14, 3)]
