from types import SimpleNamespace

import pytest

from appliance.instruments import analyzer
from appliance.instruments.rack import POWER_CYCLE_PAUSE_S, Rack
from hal.errors import DeviceError, UnsupportedError
from hal.protocols import Identity
from tests.sites import FakeClock, small_site


@pytest.fixture
def seen(monkeypatch):
    """What happens to an analyzer whose `sweep` raises what it is given, and which cannot close."""
    events = []

    def sweep(error):
        if error:
            raise error

    def open_device(wiring):
        events.append("opened")
        wiring.cleanup.callback(sweep, OSError("gone"))
        return SimpleNamespace(identity=Identity("stub"), sweep=sweep)

    monkeypatch.setattr(analyzer, "open_device", open_device)
    monkeypatch.setattr(analyzer, "power_cycle", lambda wiring: events.append("cycled"))
    return events


@pytest.fixture
def rack(tmp_path, seen):
    with Rack(small_site(tmp_path), FakeClock(), lambda: seen.append("answered")) as opened:
        yield opened


def fail(rack, error, raised=DeviceError):
    rack.retry_now()
    with pytest.raises(raised):
        rack.analyzer().sweep(error)
    rack.settle()


def test_a_driver_that_breaks_is_opened_afresh(rack, seen):
    fail(rack, IndexError())
    assert "report this" in rack.faults()["analyzer"]
    rack.analyzer().sweep(None)
    assert (seen, rack.faults()) == (["opened", "opened", "answered"], {})


def test_a_refused_request_is_no_fault_of_the_device(rack, seen):
    fail(rack, UnsupportedError("too wide"), UnsupportedError)
    assert (seen, rack.faults()) == (["opened"], {})


def test_the_power_is_not_cut_again_while_the_analyzer_boots(rack, seen):
    for cycles in (1, 2):
        for _ in range(6):
            fail(rack, DeviceError("hung"))
        assert seen.count("cycled") == cycles
        rack.clock.sleep(POWER_CYCLE_PAUSE_S)
