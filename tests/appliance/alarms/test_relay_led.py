import errno
from contextlib import nullcontext
from dataclasses import replace

import pytest

from appliance import files
from appliance.alarms import acknowledgements, relay_led
from appliance.ipc.lock import run_dir
from appliance.status import health
from appliance.store.database import StoreError
from appliance.store.journal import start_maintenance
from hal.errors import DeviceMissingError
from hal.simulated import rf_path
from tests.alarms import PINS, RELAY, WELL, blinks, eventually
from tests.sites import SMALL_SITE

REAL_SITE = SMALL_SITE.partition("[simulation]")[0]


@pytest.mark.parametrize("active_low", [False, True])
def test_the_relay_is_energised_only_while_all_is_well(station, pins, active_low):
    def energised():
        return pins[RELAY][-1] != active_low

    station.start(f"{PINS}relay_active_low = {str(active_low).lower()}")
    assert pins[RELAY][0] == active_low
    assert energised()
    station.run(700.0)
    assert not energised()
    (alarm,) = station.alarm_state.open.values()
    acknowledgements.acknowledge(
        station.site, station.log, station.clock.now(), "technician", alarm.id
    )
    pins[RELAY].clear()
    station.start()
    assert set(pins[RELAY]) == {active_low}, "not for a moment, through a restart"
    station.run(12.0)
    assert energised()
    station.stop()
    assert not energised()


def test_the_led_tells_the_kinds_of_alarm_apart(station, pins):
    station.start(PINS)
    assert blinks(pins, "ok")
    station.status = replace(WELL, problems={"storage": "full"})
    station.tick()
    assert blinks(pins, "appliance")
    station.run(700.0)
    assert blinks(pins, "transmitter")
    for alarm in station.alarm_state.open.values():
        acknowledgements.acknowledge(
            station.site, station.log, station.clock.now(), "technician", alarm.id
        )
    station.tick()
    assert blinks(pins, "acknowledged")


def test_maintenance_holds_the_relay_up(station, pins):
    start_maintenance(station.log, station.clock.now(), "technician", "MUX1", "New exciter", 1)
    station.start(PINS).run(700.0)
    assert pins[RELAY][-1]
    station.tick(3600)
    assert not pins[RELAY][-1]


def test_a_full_disk_drops_the_relay_and_is_logged_afterwards(station, pins, hook, monkeypatch):
    def replacing(path, **options):
        if path.parent != station.site.data_dir:
            return files.replacing(path, **options)
        raise OSError(errno.ENOSPC, "No space left on device")

    def appending(now):
        raise StoreError("database or disk is full")

    station.start(PINS + hook.table)
    with monkeypatch.context() as full:
        full.setattr("appliance.ipc.lock.replacing", replacing)
        full.setattr(station.log, "appending", appending)
        full.setattr(health, "LEAST_FREE_BYTES", 1e30)
        station.tick()
        assert not pins[RELAY][-1]
        station.tick()
        eventually(lambda: len(hook.got) >= 2)
        assert [each["alarm"]["name"] for each in hook.got[:2]] == ["disk", "storage"]
        assert station.start().open == ["disk/", "storage/"], "the run folder took the alarm state"
    station.tick()
    assert station.logged == [("raised", "disk"), ("raised", "storage")]
    assert list(run_dir(station.site).iterdir()) == []


def test_a_dip_of_the_supply_between_two_rounds_is_caught(station, monkeypatch):
    readings = [False, False, True]
    monkeypatch.setattr(relay_led, "supply_is_low", lambda site: readings and readings.pop())
    station.start("")
    eventually(lambda: not readings)
    station.tick()
    assert station.open == ["under_voltage/"]


def test_pins_that_cannot_be_opened_are_an_alarm_and_are_tried_again(station, pins, monkeypatch):
    def missing():
        raise DeviceMissingError("the GPIO pins need lgpio")

    monkeypatch.setattr(relay_led, "pi_pins", missing)
    station.start(PINS, REAL_SITE).tick()
    station.tick(300)
    assert station.alarm_state.open["relay/"].text == "the GPIO pins need lgpio"
    monkeypatch.setattr(relay_led, "pi_pins", lambda: nullcontext(rf_path.mock_pins()))
    monkeypatch.setattr(relay_led, "outputs_outlive_their_program", lambda: False)
    for seconds in (0, 0, 600):
        station.tick(seconds)
    assert pins[RELAY][-1]


def test_a_relay_that_would_outlive_a_crash_is_never_energised(station, pins, monkeypatch):
    monkeypatch.setattr(relay_led, "pi_pins", lambda: nullcontext(rf_path.mock_pins()))
    monkeypatch.setattr(relay_led, "outputs_outlive_their_program", lambda: True)
    station.start(PINS, REAL_SITE).tick()
    station.tick(300)
    assert "strict_gpiod" in station.alarm_state.open["relay/"].text
    assert not any(pins[RELAY])
