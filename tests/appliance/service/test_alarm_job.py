from dataclasses import replace

import pytest

from appliance.alarms import evaluation
from appliance.instruments.ownership import own_instruments
from appliance.ipc.lock import SERVICE
from appliance.ipc.status import write_status
from appliance.service import alarm_job
from tests.alarms import PINS, RELAY, WELL, blinks


def test_a_long_run_holds_the_relay_and_a_hung_scheduler_drops_it(station, pins, monkeypatch):
    station.start(PINS)
    with own_instruments(station.site, SERVICE):
        write_status(station.site, replace(WELL, step="MUX1: sweeping"))
        monkeypatch.setattr(alarm_job, "SILENCE_S", 0)
        assert blinks(pins, "ok")
        assert pins[RELAY][-1]
        monkeypatch.setattr("appliance.ipc.status._BUSY_SILENCE_S", 0)
        assert blinks(pins, "stopped")
        assert not pins[RELAY][-1]


def test_a_fault_in_the_alarms_themselves_drops_the_relay(station, pins, monkeypatch):
    station.start(PINS)
    monkeypatch.setattr(evaluation, "findings_of", lambda run: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        station.run(12.0)
    assert blinks(pins, "stopped")
    assert not pins[RELAY][-1]
