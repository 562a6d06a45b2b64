import json
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import pytest

from appliance.instruments.ownership import own_instruments
from appliance.instruments.rack import Rack
from appliance.ipc import requests
from appliance.ipc.lock import SERVICE
from appliance.measuring.selftest.procedure import selftest
from appliance.measuring.selftest.report import last_report, report_from_json
from appliance.service.assembly import open_scheduler
from appliance.store import queries
from appliance.store.backlog import Backlog
from appliance.store.log import Log
from hal.simulated.rf_path import SimulatedBoard
from tests.sites import SMALL_SITE, FakeClock, small_site

SDR_SITE = SMALL_SITE.replace("[analyzer]", "[sdr]").split('[[transmitter]]\nname = "MUX2"')[0]
SIGNAL_ONLY = SMALL_SITE.replace("\nport =", '\nchecks = ["signal"]\nport =')


def found_at(site):
    clock = FakeClock()
    with Rack(site, clock) as rack:
        report = selftest(rack, clock, lambda step: None, try_checks=False)
        assert rack.world.attenuation_db == 31.5
    return report, {each.part: each for each in reversed(report.findings)}


def test_a_sound_rack_says_what_it_decides_and_is_stored(mastwatch, tmp_path):
    site = small_site(tmp_path, "isolation_db = 35\nlevel_errors = true")
    done = mastwatch("selftest", "--site", site.file)
    assert done.status == 0
    decides, rest = done.out.split("MUX2")[0].split("decides:")[1].split("To decide the rest:")
    assert all(check in decides for check in ("frequency_offset", "shoulder_lower", "mask"))
    assert "lber" in rest
    assert "add [tuner] or [sdr]" in rest
    assert "35 dB to port 3" in done.out or "36 dB to port 3" in done.out
    with Log(site.data_dir) as log:
        assert last_report(log, simulated=True).sound
        assert last_report(log, simulated=False) is None
        assert list(queries.runs(log)) == []
    assert mastwatch("verify", "--site", site.file).status == 0


@pytest.mark.long
def test_an_unknown_reference_is_no_fault_but_decides_no_frequency(mastwatch, tmp_path):
    site = small_site(tmp_path, text=SMALL_SITE.replace("reference_ppm = 0.001", ""))
    done = mastwatch("selftest", "--site", site.file, "--json")
    offset = next(each for each in json.loads(done.out)["checks"] if "frequency" in each["check"])
    assert (done.status, offset["decided"]) == (0, False)
    assert "reference_ppm" in offset["text"]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('faults = ["unplugged"]', "unplugged"),
        ('faults = ["switch_stuck"]', "RF switch"),
        ('faults = ["attenuator_stuck"]', "attenuator"),
        ('faults = ["overload"]', "overloaded"),
        ('faults = ["unlocked"]', "not locked"),
        ("isolation_db = 14", "check the RF switch"),
    ],
)
def test_a_fault_is_named(mastwatch, tmp_path, more, words):
    done = mastwatch("selftest", "--site", small_site(tmp_path, more, SIGNAL_ONLY).file)
    assert done.status == 1
    assert words in done.out.splitlines()[-1]


def test_a_dead_attenuator_section_is_found(tmp_path, monkeypatch):
    set_pin = SimulatedBoard.set_pin
    monkeypatch.setattr(
        SimulatedBoard, "set_pin", lambda board, pin, high: set_pin(board, pin, high or pin == 13)
    )
    report, _ = found_at(small_site(tmp_path))
    assert report.sound is False
    assert "is off by" in report.problem


def test_a_receiver_that_misses_what_another_sees_is_a_fault(tmp_path):
    more = '[tuner]\n[simulation]\nseed = 1\nsdr = "hackrf"\ntransmitter.MUX1.level_dbm = -50'
    report, _ = found_at(small_site(tmp_path, more, SDR_SITE))
    assert "SDR: no signal: another receiver sees it" in report.problem


def test_a_silent_site_proves_nothing(mastwatch, tmp_path):
    silent = "transmitter.MUX1.on_air = false\ntransmitter.MUX2.on_air = false"
    done = mastwatch("selftest", "--site", small_site(tmp_path, silent, SIGNAL_ONLY).file)
    assert done.status == 3
    assert "no transmitter's signal" in done.out


@pytest.mark.long
def test_the_radios_figures_are_its_own(tmp_path):
    more = '[simulation]\nseed = 1\nsdr = "hackrf"\nisolation_db = 25'
    report, found = found_at(small_site(tmp_path, more, SDR_SITE))
    assert report.sound
    assert found["isolation"].figures["isolation_db"] == pytest.approx(25, abs=0.7)
    assert found["residual_mer"].figures["image_rejection_db"] == pytest.approx(35, abs=0.7)
    assert 0.65 < found["residual_mer"].figures["phase_noise_deg"] < 0.95
    assert found["tuning_error"].figures["uncertainty_hz"] == pytest.approx(17, abs=4)
    assert found["working_level"].figures["level_dbfs"] == pytest.approx(-15.5, abs=1.5)
    assert -3 < min(found["passband"].figures["gain_db"]) < -0.5


@contextmanager
def scheduler_at(site, clock):
    with (
        Log(site.data_dir) as log,
        own_instruments(site, SERVICE),
        open_scheduler(site, log, Backlog(log), clock) as scheduler,
    ):
        yield scheduler, log


def idle(scheduler):
    while scheduler.step():
        pass


@pytest.mark.long
def test_it_repeats_and_a_fault_stays_until_it_is_gone(tmp_path):
    site = small_site(tmp_path, 'isolation_db = 14\n[selftest]\nschedule = "1d"', SIGNAL_ONLY)
    clock = FakeClock()
    with scheduler_at(site, clock) as (scheduler, log):
        idle(scheduler)
        assert last_report(log, True) is None
        clock.sleep(13 * 3600)
        idle(scheduler)
        assert "check the RF switch" in scheduler.reporter.problems["selftest"]
    with scheduler_at(site, clock) as (scheduler, log):
        assert "selftest" in scheduler.reporter.problems
        scheduler.rack.world.isolation_db = 50
        clock.sleep(timedelta(minutes=61).total_seconds())
        idle(scheduler)
        assert "selftest" not in scheduler.reporter.problems
        assert [each.details["sound"] for each in queries.events(log, ["selftest"])] == [
            False,
            True,
        ]


def test_the_scheduler_makes_it_on_request(tmp_path):
    site = small_site(tmp_path, text=SIGNAL_ONLY)
    with scheduler_at(site, FakeClock()) as (scheduler, log):
        asked = requests.submit(site, requests.SelfTestRequest())
        idle(scheduler)
        report = report_from_json(requests.answer_to(site, asked).selftest)
        assert report.abilities
        assert report == last_report(log, True)


def test_format_1_still_opens():
    stored = json.loads((Path(__file__).parents[3] / "fixtures" / "selftest-1.json").read_text())
    assert report_from_json(stored).as_json() == stored
