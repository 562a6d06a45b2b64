from contextlib import contextmanager
from datetime import timedelta

import pytest

from appliance.instruments.ownership import BusyError, own_instruments
from appliance.ipc import requests
from appliance.ipc.lock import SERVICE
from appliance.ipc.status import read_status
from appliance.service.assembly import open_scheduler
from appliance.status.state import transmitter_state
from appliance.store import queries
from appliance.store.backlog import Backlog
from appliance.store.log import Log
from appliance.store.queries import Selection
from tests.sites import SMALL_SITE, START, FakeClock, small_site

SITE = SMALL_SITE.replace("port = 1", 'port = 1\nchecks = ["mask"]').replace(
    "port = 2", 'port = 2\nchecks = ["signal"]'
)


@pytest.fixture
def site(tmp_path):
    return small_site(tmp_path, text=SITE)


@pytest.fixture
def log(site):
    with Log(site.data_dir) as opened:
        yield opened


@pytest.fixture
def clock():
    return FakeClock()


@contextmanager
def started(site, log, clock):
    with (
        own_instruments(site, SERVICE),
        open_scheduler(site, log, Backlog(log), clock) as scheduler,
    ):
        yield scheduler


def work(scheduler, clock, minutes=0):
    for minute in range(minutes + 1):
        clock.sleep(60 if minute else 0)
        while scheduler.step():
            pass


def made(log, transmitter="MUX1"):
    return [
        (f"{run.started_at:%H:%M}", *(result.check for result in run.results))
        for run in queries.runs(log, Selection(transmitter))
    ]


def gaps(log):
    return queries.events(log, ["gap"], Selection("MUX1"))


@pytest.mark.long
def test_each_check_keeps_its_own_interval(site, log, clock):
    with started(site, log, clock) as scheduler:
        work(scheduler, clock, 60)
    quarters = [(f"12:{minute}", "signal") for minute in (15, 30, 45)]
    assert made(log) == [("12:00", "signal", "mask"), *quarters, ("13:00", "signal", "mask")]
    assert (len(made(log, "MUX2")), gaps(log)) == (5, [])


def test_a_restart_repeats_nothing_and_an_outage_is_a_gap(site, log, clock):
    for pause_min in (5, 60, 0):
        with started(site, log, clock) as scheduler:
            work(scheduler, clock)
        clock.sleep(60 * pause_min)
    assert [each[0] for each in made(log)] == ["12:00", "13:05"]
    (gap,) = gaps(log)
    assert (f"{gap.at:%H:%M}", f"{gap.until:%H:%M}") == ("12:15", "13:05")
    assert gap.details == {"missed": {"signal": 3}}
    assert "not running" in gap.text


@pytest.mark.parametrize("days", [3650, -3650])
def test_a_clock_step_causes_no_burst_and_no_silence(site, log, clock, days):
    with started(site, log, clock) as scheduler:
        work(scheduler, clock)
        clock.step(days=days)
        work(scheduler, clock, 15)
    after = list(queries.runs(log, Selection("MUX1")))[1:]
    assert len(after) == (2 if days > 0 else 1)
    assert after[-1].clock == ("unverified" if days > 0 else "suspect")
    assert ["clock stepped" in gap.text for gap in gaps(log)] == [True] * (days > 0)
    assert queries.events(log, ["service"])[0].details == {"step_s": days * 86400}


def test_a_boot_in_the_past_measures_at_once(site, log, clock):
    for _ in range(2):
        with started(site, log, clock) as scheduler:
            work(scheduler, clock)
        clock.step(days=-30)
    assert [run.clock for run in queries.runs(log, Selection("MUX1"))] == ["unverified", "suspect"]


def test_a_check_that_was_unavailable_does_not_wait_for_its_next_slot(site, log, clock):
    with started(site, log, clock) as scheduler:
        scheduler.rack.world.faults.add("unplugged")
        work(scheduler, clock)
        assert list(read_status(site).faults) == ["analyzer"]
        scheduler.rack.world.faults.clear()
        work(scheduler, clock, 30)
    assert made(log)[1:] == [("12:15", "signal", "mask"), ("12:30", "signal")]


def test_requests_and_the_timetable_take_turns(site, log, clock):
    with started(site, log, clock) as scheduler:
        for _ in range(2):
            asked = requests.submit(site, requests.RunRequest("MUX2", ["shoulder_upper"], "tuning"))
            assert requests.answer_to(site, asked) is None
            scheduler.step(), scheduler.step()
        assert requests.answer_to(site, asked).run_id == 3
        unknown = requests.submit(site, requests.RunRequest("MUX9"))
        scheduler.step()
        assert "MUX9" in requests.answer_to(site, unknown).error
    assert [run.trigger for run in queries.runs(log)] == ["tuning", "schedule"] * 2


@pytest.mark.long
def test_a_long_count_goes_on_between_the_other_checks(tmp_path, log, clock):
    (tmp_path / "own.toml").write_text('extends = "default"\nlber = {max = 1e-9, count_s = 150}')
    text = SITE.replace('["mask"]', '["lber"]\nrules = "own.toml"')
    # Each step is one stretch of 15 s. The watch has shorter ones, and a test of its own.
    more = '[tuner]\n[watch]\nenabled = false\n[schedule]\ndefault = "1m"\nlber = "1d"'
    site = small_site(tmp_path, more, text)
    with started(site, log, clock) as scheduler:
        while "lber" not in queries.latest(log, "MUX1"):
            assert clock.now() < START + timedelta(minutes=5)
            scheduler.step()
            clock.sleep(15)
    assert queries.latest(log, "MUX1")["lber"].result.verdict == "pass"
    assert len(made(log, "MUX2")) >= 2
    assert {run.verdict for run in queries.runs(log)} == {"pass"}


def test_the_service_owns_the_instruments_and_its_silence_shows(site, log, clock):
    with started(site, log, clock) as scheduler:
        work(scheduler, clock)
        assert read_status(site).state == "running"
        with pytest.raises(BusyError, match="mastwatch run"), own_instruments(site):
            pass
    assert read_status(site).state == "stopped"
    for minutes, verdict in ((30, "pass"), (45, "inconclusive"), (-60, "inconclusive")):
        now = START + timedelta(minutes=minutes)
        assert transmitter_state(site, log, site.transmitters[0], now).verdict == verdict


@pytest.mark.parametrize("edit", [("channel = 27", "channel = 28"), ("[simulation]\nseed = 1", "")])
def test_a_pass_of_another_channel_or_a_simulation_is_stale(site, log, clock, edit):
    with started(site, log, clock) as scheduler:
        work(scheduler, clock)
    changed = small_site(site.data_dir, text=SITE.replace(*edit))
    assert transmitter_state(changed, log, changed.transmitters[0], START).stale


@pytest.mark.long
def test_a_leap_that_is_taken_back_does_not_discredit_the_clock(site, log, clock):
    with started(site, log, clock) as scheduler:
        for days in (0, 3650, -3650):
            clock.step(days=days)
            work(scheduler, clock, 15)
    assert queries.last_clock_quality(log) == "unverified"


def test_a_restart_does_not_forget_what_was_unavailable(site, log, clock):
    for faults in ({"unplugged"}, set()):
        with started(site, log, clock) as scheduler:
            scheduler.rack.world.faults |= faults
            work(scheduler, clock)
        clock.sleep(900)
    assert made(log)[1] == ("12:15", "signal", "mask")
