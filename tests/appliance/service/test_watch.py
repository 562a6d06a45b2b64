"""The watch, through the real scheduler, on a clock that counts the instruments' time."""

import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from appliance.measuring.procedures import radio, reference, tuner
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.runner import Runner
from appliance.measuring.selftest.procedure import selftest
from appliance.service import outages
from appliance.site.loading import load_site
from appliance.status.alarm_state import read_alarm_state
from appliance.status.watch_state import open_events, read_watch_state
from campaign.rig import stored_runs
from campaign.watched_site import (
    PassingClock,
    alarms,
    logged,
    running,
    seconds_of,
    write_watched_site,
)
from hal.simulated import iq
from hal.simulated.tuner import SimulatedAdapter

SDR, ANALYZER, TUNER = "[sdr]", "[analyzer]", "[tuner]"
TWO = (27, 34)


@pytest.fixture
def clock():
    return PassingClock()


def outage_times(site):
    found = logged(site, "outage")
    return [(each.transmitter, seconds_of(each.at), seconds_of(each.until)) for each in found]


def about(name, start_s, end_s, error_s=10):
    return name, pytest.approx(start_s, abs=error_s), pytest.approx(end_s, abs=error_s)


def raised(site):
    return [(name, transmitter) for name, transmitter, _ in alarms(site)]


def edit(site, old, new):
    site.file.write_text(site.file.read_text().replace(old, new))
    return load_site(site.file)


def idle(site, clock, seconds):
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(seconds)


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


@pytest.mark.parametrize("fault", ["switch_stuck", "tuner_unplugged"])
@pytest.mark.parametrize("looks_before", [0, 4, 7])
def test_a_rack_fault_at_any_moment_of_a_round_is_no_outage(tmp_path, clock, fault, looks_before):
    site = write_watched_site(tmp_path, TUNER)
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(30 if looks_before else 0)
        rack, tunes = service.scheduler.rack, iter(range(10**6))
        adapter_time = clock.sleep

        def fail_midway(seconds):
            if seconds == 0.2 and next(tunes) == looks_before:
                rack.world.faults.add(fault)
            adapter_time(seconds)

        clock.sleep = fail_midway
        service.until(clock.seconds + 40)
        assert "not watched" in service.scheduler.reporter.problems["watch"]
    assert (alarms(site), logged(site, "outage")) == ([], [])
    assert not any(each.kind == "outage" for each in open_events(site))


@pytest.mark.parametrize("stuck_on", [4, 8])
def test_the_leaks_through_a_stuck_switch_do_not_prove_it(tmp_path, clock, stuck_on):
    site = write_watched_site(
        tmp_path, ANALYZER, (22, 25, 28, 31), "isolation_db = 30", ports=(1, 2, 7, 4)
    )
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(1)
        service.world.faults.add("switch_stuck")
        service.world.port = stuck_on
        service.until(clock.seconds + 5)
        assert "check the RF switch" in service.scheduler.reporter.problems["watch"]
    assert alarms(site) == []


def test_a_switch_that_is_stuck_from_the_start_teaches_no_leak_as_usual(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, truths='isolation_db = 35\nfaults=["switch_stuck"]')
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(1)
        assert "MUX7, MUX8 not watched" in service.scheduler.reporter.problems["watch"]
    assert (alarms(site), open_events(site), logged(site, "watched")) == ([], [], [])


def test_a_leak_in_a_silent_channel_is_not_taken_for_a_stuck_switch(tmp_path, clock):
    truths = "isolation_db = 25\ntransmitter.MUX2.on_air = false\ntransmitter.MUX3.outages=[[9,99]]"
    site = write_watched_site(tmp_path, SDR, (27, 27, 34), truths)
    idle(site, clock, 16)
    assert raised(site) == [("signal", "MUX2"), ("signal", "MUX3")]


@pytest.mark.parametrize(
    ("receiver", "levels_dbm"),
    [(SDR, [0]), (ANALYZER, [-3.6]), (ANALYZER, [0, -45]), (TUNER, [10, -35])],
)
def test_a_stuck_attenuator_is_no_fall_and_no_outage(tmp_path, clock, receiver, levels_dbm):
    truths = (f"transmitter.MUX{n}.level_dbm = {dbm}" for n, dbm in enumerate(levels_dbm, 1))
    site = write_watched_site(tmp_path, receiver, TWO[: len(levels_dbm)], "\n".join(truths))
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(2)
        service.world.faults.add("attenuator_stuck")
        service.until(clock.seconds + 8)
        assert "step attenuator" in service.scheduler.reporter.problems["watch"]
    assert alarms(site) == []


def test_another_receiver_takes_over_from_one_with_a_dead_cable(tmp_path, clock, monkeypatch):
    site = write_watched_site(tmp_path, f"{SDR}\n{TUNER}", TWO, "transmitter.MUX1.outages=[[20,9]]")
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(2)
        monkeypatch.setattr("hal.simulated.iq._arrivals", lambda world, tuning: [])
        service.until(40)
        assert "the tuner sees the signal" in service.scheduler.reporter.problems["watch"]
    assert outage_times(site) == [about("MUX1", 20, 29, 3)]


@pytest.mark.parametrize("tone_is_seen", [True, False])
def test_the_tone_tells_a_dead_site_from_a_dead_rack(tmp_path, clock, tone_is_seen):
    truths = "transmitter.MUX1.outages = [[5, 99]]\ntransmitter.MUX2.outages = [[5, 99]]"
    receivers = f"{ANALYZER}\n[reference]\nport = 7\nfrequency_hz = 750e6"
    site = write_watched_site(tmp_path, receivers, TWO, truths)
    with running(site, clock) as service:
        service.postpone_runs()
        service.world.tone_port = 7 if tone_is_seen else None
        service.until(20)
    assert sorted(raised(site)) == [("signal", "MUX1"), ("signal", "MUX2")] * tone_is_seen
    assert all(at_s <= 5 + 15 for _, _, at_s in alarms(site))


def test_the_narrow_sweeps_of_the_tone_are_cut_too(tmp_path, clock):
    receivers = f"{ANALYZER}\n[reference]\nport = 7\nfrequency_hz = 750e6"
    truths = 'analyzer = "rs-fpl"\ntransmitter.MUX1.outages = [[40, 50]]'
    site = write_watched_site(tmp_path, receivers, (27,), truths)
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(1)
        bench = Bench(site, site.transmitters[0], None, {}, service.scheduler.rack)
        _, timebase = reference.with_timebase(bench, "analyzer", lambda: None)
    assert abs(timebase.error_ppm) <= timebase.uncertainty_ppm < 0.05
    assert alarms(site) == [("signal", "MUX1", pytest.approx(55, abs=15))]


def test_an_analyzer_that_compresses_and_does_not_say_so_is_no_fall(tmp_path, clock):
    site = write_watched_site(tmp_path, ANALYZER, (27,), 'analyzer = "rigol"')
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(2)
        service.world.faults.add("overload")
        service.until(clock.seconds + 5)
        assert "not overloaded" in service.scheduler.reporter.problems["watch"]
    assert alarms(site) == []


@pytest.mark.parametrize("receiver", [SDR, TUNER])
@pytest.mark.parametrize("start_s", [0, 9])
def test_a_leak_in_the_same_channel_hides_no_outage(tmp_path, clock, receiver, start_s):
    truths = (
        f"isolation_db = 27\ntransmitter.MUX2 = {{level_dbm = -8, outages = [[{start_s}, 12]]}}"
    )
    site = write_watched_site(tmp_path, receiver, (27, 27), truths, site="terminated_port = 3")
    idle(site, clock, start_s + 24)
    assert raised(site) == [("signal", "MUX2")]
    assert outage_times(site) == [about("MUX2", start_s, start_s + 12, 6)]


@pytest.mark.parametrize("receiver", [SDR, ANALYZER])
@pytest.mark.parametrize("start_s", [0, 7])
def test_neighbours_on_both_sides_hide_no_outage(tmp_path, clock, receiver, start_s):
    truths = f"transmitter.MUX2 = {{ level_dbm = -6, outages = [[{start_s}, 9]] }}"
    site = write_watched_site(tmp_path, receiver, (26, 27, 28), truths, ports=(1, 1, 1))
    idle(site, clock, start_s + 18)
    assert outage_times(site) == [about("MUX2", start_s, start_s + 9, 5)]
    assert raised(site) == [("signal", "MUX2")]


def test_offsets_that_close_the_gap_to_one_neighbour_are_no_outage(tmp_path, clock):
    site = write_watched_site(tmp_path, SDR, (26, 27, 28), ports=(1, 1, 1))
    for channel, offset_hz in ((26, 166667), (27, -166667), (28, -166667)):
        site = edit(site, f"channel = {channel}", f"channel = {channel}\noffset_hz = {offset_hz}")
    idle(site, clock, 1)
    watched = read_watch_state(site).transmitters.values()
    assert ([list(each.usual) for each in watched], alarms(site)) == ([["sdr"]] * 3, [])


def test_eight_ports_with_one_channel_do_not_slow_the_rounds(tmp_path, clock):
    truths = "isolation_db = 35\ntransmitter.MUX2.outages = [[20, 12], [46, 12]]"
    site = write_watched_site(tmp_path, TUNER, (27,) * 8, truths)
    idle(site, clock, 66)
    assert outage_times(site) == [about("MUX2", 20, 32, 6), about("MUX2", 46, 58, 6)]


@pytest.mark.parametrize("fault", ["", "sdr_unplugged"])
def test_a_second_receiver_does_not_take_the_exciter_for_the_transmitter(tmp_path, clock, fault):
    site = write_watched_site(tmp_path, f"{SDR}\n{TUNER}", (27,), 'sdr = "airspy"')
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(2)
        service.change("MUX1", level_dbm=-55 if not fault else -30)
        service.until(8)
        service.world.faults.add(fault)
        service.until(14)
        assert "watch" not in service.scheduler.reporter.problems
    assert (raised(site), logged(site, "outage")) == ([("signal", "MUX1")], [])


def test_a_loose_connector_at_one_receiver_is_no_outage(tmp_path, clock, monkeypatch):
    site = write_watched_site(tmp_path, f"{SDR}\n{TUNER}", TWO)
    arrivals = iq._arrivals
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(6)
        monkeypatch.setattr(
            iq,
            "_arrivals",
            lambda *what: [replace(it, level_dbm=it.level_dbm - 24) for it in arrivals(*what)],
        )
        service.until(12)
        assert "the tuner sees the signal" in service.scheduler.reporter.problems["watch"]
    assert alarms(site) == []


def test_noise_at_the_usual_level_is_not_called_on_the_air(tmp_path, clock):
    site = write_watched_site(tmp_path, SDR, (27,))
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(2)
        service.change("MUX1", shoulder_lower_db=0, shoulder_upper_db=0)
        service.until(6)
        assert "MUX1 not watched" in service.scheduler.reporter.problems["watch"]


def test_a_tuner_that_gives_no_level_finds_an_outage_by_its_lock(tmp_path, clock, monkeypatch):
    statistic = SimulatedAdapter._statistic
    monkeypatch.setattr(
        SimulatedAdapter,
        "_statistic",
        lambda self, command: (0, 0) if command == 62 else statistic(self, command),
    )
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX2.outages = [[9, 20]]")
    idle(site, clock, 40)
    assert alarms(site) == [("signal", "MUX2", pytest.approx(9 + 8, abs=7))]
    assert outage_times(site) == [about("MUX2", 9, 29)]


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


def test_the_first_format_of_the_state_opens(tmp_path):
    site = write_watched_site(tmp_path, TUNER, TWO)
    shutil.copy(Path(__file__).parents[2] / "fixtures" / "watch-1.json", tmp_path / "watch.json")
    found = [(each.kind, each.transmitter) for each in open_events(site)]
    assert found == [("watched", "MUX1"), ("watched", "MUX2"), ("outage", "MUX2")]
    assert read_watch_state(site).transmitters["MUX1"].usual["tuner"].level_db == -20


def test_a_damaged_state_stops_nothing(tmp_path, clock):
    site = write_watched_site(tmp_path, TUNER, TWO, "transmitter.MUX1.outages = [[5, 9]]")
    (tmp_path / "watch.json").write_bytes(b'{"format": 1, "transm')
    idle(site, clock, 20)
    assert outage_times(site) == [about("MUX1", 5, 14, 3)]
