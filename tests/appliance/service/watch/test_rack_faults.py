"""A fault of the rack is no outage, and a leak or a neighbour hides none."""

from dataclasses import replace

import pytest

from appliance.measuring.procedures import reference
from appliance.measuring.procedures.bench import Bench
from appliance.status.watch_state import open_events, read_watch_state
from campaign.watched_site import (
    alarms,
    logged,
    running,
    write_watched_site,
)
from hal.simulated import iq
from hal.simulated.tuner import SimulatedAdapter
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
