"""An outage or a fall in level raises its alarm, where the site is watched."""

import pytest

from appliance.status.alarm_state import read_alarm_state
from appliance.status.watch_state import open_events, read_watch_state
from campaign.rig import stored_runs
from campaign.watched_site import (
    alarms,
    logged,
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
    idle,
    outage_times,
    raised,
)


@pytest.mark.parametrize("receiver", [SDR, ANALYZER, TUNER])
def test_an_outage_alarms_at_once_and_is_logged_with_no_run(tmp_path, clock, receiver):
    truths = "isolation_db = 35\ntransmitter.MUX2.outages = [[9, 12]]"
    site = write_watched_site(tmp_path, receiver, TWO, truths)
    idle(site, clock, 42)
    assert alarms(site) == [("signal", "MUX2", pytest.approx(9 + 4, abs=4))]
    assert outage_times(site) == [about("MUX2", 9, 21, 3)]
    assert (read_alarm_state(site).open, stored_runs(site)) == ({}, [])
    spans = [(seconds_of(each.at), seconds_of(each.until)) for each in logged(site, "watched")]
    assert spans == [(pytest.approx(2, abs=3), pytest.approx(40, abs=3))] * 2


@pytest.mark.parametrize(
    ("switch", "watch", "looks"),
    [
        ('part = "binary"', "", False),
        ('table = { 1 = "000", 2 = "001" }', "", False),
        ('part = "binary"', "enabled = true", True),
        ('part = "hmc253"', "enabled = false", False),
    ],
)
def test_a_switch_that_may_be_a_relay_is_left_alone(tmp_path, clock, switch, watch, looks):
    site = write_watched_site(tmp_path, f"{TUNER}\n[watch]\n{watch}", TWO)
    site = edit(site, 'part = "hmc253"', switch)
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(10)
        assert (service.world.port == 2) is looks
    assert bool(logged(site, "watched")) is looks


def test_an_attenuator_that_may_be_relays_stays_at_its_maximum(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX2.outages = [[9, 9]]")
    site = edit(site, 'part = "pe4302"', "sections_db = [16, 8, 4, 2, 1, 0.5]")
    idle(site, clock, 25)
    usual = [each.usual["tuner"] for each in read_watch_state(site).transmitters.values()]
    assert [each.attenuation_db for each in usual] == [31.5, 31.5]
    assert outage_times(site) == [about("MUX2", 9, 18, 3)]


def test_a_new_pad_that_reads_as_an_outage_is_told_its_remedy(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, (27,), "transmitter.MUX1.level_dbm = 10")
    idle(site, clock, 2)
    idle(edit(site, "level_dbm = 10", "level_dbm = -11"), clock, 4)
    assert "level_changed" in read_alarm_state(site).open["signal/MUX1"].text


def test_another_simulated_radio_is_no_fall_in_level(tmp_path, clock):
    site = write_watched_site(tmp_path, SDR, (27,), 'sdr = "hackrf"')
    idle(site, clock, 1)
    before = read_watch_state(site).transmitters["MUX1"].setup
    idle(edit(site, "hackrf", "airspy"), clock, 2)
    assert read_watch_state(site).transmitters["MUX1"].setup != before
    assert alarms(site) == []


def test_a_fall_in_level_alarms_until_it_is_back_or_is_said_to_be_meant(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX1.level_dbm = 0")
    with running(site, clock) as service:
        service.postpone_runs()
        for level_dbm, open_alarms in ((0, []), (-2.5, []), (-4, ["level/MUX1"]), (0, [])):
            service.change("MUX1", level_dbm=level_dbm)
            service.until(clock.seconds + 8)
            assert list(read_alarm_state(site).open) == open_alarms
    site = edit(site, "level_dbm = 0", "level_dbm = -6")
    idle(site, clock, clock.seconds + 8)
    assert "6.0 dB below" in read_alarm_state(site).open["level/MUX1"].text
    site = edit(site, "port = 1\n", "port = 1\nlevel_changed = 2027-01-04\n")
    idle(site, clock, clock.seconds + 8)
    assert (read_alarm_state(site).open, logged(site, "outage")) == ({}, [])


def test_a_receiver_that_never_saw_the_usual_level_does_not_clear_its_alarm(tmp_path, clock):
    site = write_watched_site(tmp_path, f"{SDR}\n{TUNER}", (27,))
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(2)
        service.change("MUX1", level_dbm=-6)
        service.until(8)
        service.world.faults.add("sdr_unplugged")
        service.until(25)
    assert list(read_alarm_state(site).open) == ["level/MUX1"]


def test_a_dead_amplifier_is_an_outage_although_runs_find_its_exciter(tmp_path, clock):
    site = write_watched_site(tmp_path, f'{TUNER}\n[schedule]\nsignal = "1m"', (27,))
    with running(site, clock) as service:
        service.until(20)
        service.change("MUX1", level_dbm=-25)
        service.until(300)
    assert {each.verdict for each in stored_runs(site)} == {"pass"}
    assert (raised(site), alarms(site, "cleared")) == ([("signal", "MUX1")], [])


def test_a_signal_that_only_runs_can_find_is_not_called_off_the_air(tmp_path, clock):
    truths = "transmitter.MUX1.level_dbm = -64\nnoise_dbm_hz = -146"
    site = write_watched_site(tmp_path, ANALYZER, (27,), truths)
    with running(site, clock) as service:
        service.until(90)
        assert "MUX1 not watched" in service.scheduler.reporter.problems["watch"]
    assert stored_runs(site)[0].verdict == "pass"
    assert (read_alarm_state(site).open, logged(site, "outage"), open_events(site)) == ({}, [], [])
